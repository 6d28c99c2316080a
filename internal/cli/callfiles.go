package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"time"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/internal/analysis/replay"
	reportcall "github.com/voxkeel/voxkeel/internal/analysis/report/call"
	"github.com/voxkeel/voxkeel/internal/analysis/wiretap"
	"github.com/voxkeel/voxkeel/internal/audio/wav"
	"github.com/voxkeel/voxkeel/internal/call/phone"
	"github.com/voxkeel/voxkeel/live"
	"github.com/voxkeel/voxkeel/quality"
)

// More hints than this are left out of a report.
const reportedHints = 10_000

// callFiles are the files of one call.
type callFiles struct {
	line                   *line
	wav, pcap, report, log *output // nil if not asked for; log is never committed
	audio                  interface {
		Write([]int16) error
		Close() error
	}

	mu      sync.Mutex
	capture *wiretap.Pcap
	packets *wiretap.Log
	replay  replay.Config // for the report
}

// createFiles starts the files of a line's nth call. From the second on, out.wav gives out-2.wav.
func (l *line) createFiles(n int) (f *callFiles, err error) {
	f = &callFiles{line: l}
	create := func(path string) (o *output) {
		if path == "" || path == standardStream || err != nil {
			return nil
		}
		if info, missing := os.Stat(path); n > 1 && (missing != nil || info.Mode().IsRegular()) {
			extension := filepath.Ext(path)
			path = fmt.Sprintf("%s-%d%s", strings.TrimSuffix(path, extension), n, extension)
		}
		o, err = createOutput(path, l.stdout, l.sound.inputs...)
		return o
	}
	if f.wav, f.pcap, f.report = create(l.audio.record), create(l.pcap), create(l.report); f.report != nil {
		f.log = &output{path: f.report.path}
		if f.log.File, err = scratchFile(); err == nil {
			f.replay.Receiver, err = l.receiver.config()
		}
	}
	if err != nil {
		f.discard()
	}
	return f, err
}

// start is told the rate of what is heard, before anything arrives.
func (f *callFiles) start(rate int, state phone.State) {
	if f.wav != nil {
		f.audio = wav.NewWriter(f.wav, rate)
	} else if f.line.audio.record == standardStream {
		f.audio = newPCMWriter(f.line.stdout)
	}
	if f.pcap != nil {
		f.capture = wiretap.NewPcap(f.pcap)
	}
	if f.log != nil {
		f.packets = wiretap.NewLog(f.log)
	}
	f.replay.Receiver.SampleRate = rate
	f.replay.Codec, _ = quality.CodecNamed(codecOf(state).Name, codecOf(state).SampleRate)
	f.agreed(state)
}

func (f *callFiles) agreed(state phone.State) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.capture != nil {
		f.capture.Describe(time.Now(), state.Path.Local, state.Path.Remote, state.Description)
	}
	f.replay.Receiver = wiretap.Accepting(f.replay.Receiver, state.Media.Receive)
}

func (f *callFiles) save(pcm []int16) error {
	if f.audio == nil {
		return nil
	}
	if f.wav == nil {
		return f.audio.Write(pcm)
	}
	return f.wav.explain(f.audio.Write(pcm))
}

func (f *callFiles) arrived(arrival live.Arrival) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.capture != nil {
		f.capture.Add(arrival)
	}
	if f.packets != nil {
		f.packets.Add(arrival)
	}
}

func (f *callFiles) hinted(hint voxkeel.Hint) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.packets != nil && len(f.replay.Hints) < reportedHints {
		f.replay.Hints = append(f.replay.Hints, replay.Hint{At: f.packets.Since(time.Now()), Hint: hint})
	}
}

// commit completes each file that it can, once the media has ended, and names it in the record.
func (f *callFiles) commit(record *callRecord, about reportcall.About) error {
	var failures []error
	finish := func(o *output, complete func() error) (path string) {
		if o == nil {
			return ""
		}
		err := o.explain(complete())
		if err == nil {
			err = o.Commit()
		}
		if failures = append(failures, err); err != nil {
			return ""
		}
		return o.path
	}
	if f.wav == nil && f.audio != nil {
		failures = append(failures, f.audio.Close())
	}
	record.WAV = finish(f.wav, func() error { return f.audio.Close() })
	record.Pcap = finish(f.pcap, func() error { return f.capture.Flush() })
	record.Report = finish(f.report, func() error { return f.writeReport(about) })
	return errors.Join(failures...)
}

func (f *callFiles) writeReport(about reportcall.About) error {
	recorder, err := reportcall.NewRecorder(f.replay, nil)
	if err != nil {
		return err
	}
	ctx := context.Background() // Ctrl-C has ended the call, and its report is still wanted
	if err := f.packets.Each(func(at time.Duration, packet []byte) error { return recorder.Push(ctx, at, packet) }); err != nil {
		return err
	}
	if _, err := recorder.Finish(ctx); err != nil {
		return err
	}
	return recorder.Page(about).Write(f.report)
}

func (f *callFiles) discard() {
	for _, o := range []*output{f.wav, f.pcap, f.report, f.log} {
		if o != nil {
			o.Discard()
		}
	}
}

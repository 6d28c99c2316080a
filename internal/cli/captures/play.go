package captures

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/voxkeel/voxkeel/internal/analysis/capture/streams"
	"github.com/voxkeel/voxkeel/internal/analysis/replay"
	"github.com/voxkeel/voxkeel/internal/analysis/report"
	"github.com/voxkeel/voxkeel/internal/analysis/report/call"
	"github.com/voxkeel/voxkeel/internal/analysis/trace"
	"github.com/voxkeel/voxkeel/internal/cli/command"
	"github.com/voxkeel/voxkeel/internal/util/format"
)

// How many calls play at once; a capture with more is read again for the rest.
// Each has a receiver and an open file, and for a report holds up to 25 MB.
const maxPlaying, maxReporting = 48, 4

// A result is what came of playing a call.
type result struct {
	call    *streams.Call
	summary replay.Summary
	wav     string // the file that was written, if any
}

// A filePlayer plays a call into the files that were asked for.
type filePlayer struct {
	replay.Sink
	wav         *command.Output
	writeReport func() error
}

func (r *replayRun) newPlayer(config replay.Config, wavPath, reportPath string, about call.About) (*filePlayer, error) {
	wav, err := r.Create(wavPath)
	if err != nil {
		return nil, err
	}
	wav.StartWAV(config.Receiver.SampleRate)
	config.OnFrame = wav.WriteFrame
	var recorder *call.Recorder
	p := &filePlayer{wav: wav, writeReport: func() error {
		return r.WriteFile(reportPath, func(w io.Writer) error { return recorder.Page(about).Write(w) })
	}}
	if reportPath == "" {
		p.Sink, err = replay.New(config)
	} else {
		about.Facts = append(about.Facts, call.Fact("settings", "policy %s, profile %s, concealment %s", r.receiver.Policy, r.receiver.Profile, r.receiver.Conceal))
		recorder, err = call.NewRecorder(config, nil)
		p.Sink = recorder
	}
	if err != nil {
		wav.Discard()
	}
	return p, err
}

// Finish also completes the files.
func (p *filePlayer) Finish(ctx context.Context) (replay.Summary, error) {
	summary, err := p.Sink.Finish(ctx)
	if err == nil {
		err = p.writeReport()
	}
	if err == nil {
		err = p.wav.Commit(nil)
	}
	return summary, err
}

func titleOf(in *command.Input) string { return format.Printable(filepath.Base(in.Name)) }

func (r *replayRun) playTrace(in *command.Input, t *trace.Trace, speech []int16) (replay.Summary, error) {
	ctx, stop := r.Interruptible()
	defer stop()
	receiver, _ := r.receiver.Config() // it has been checked
	p, err := r.newPlayer(replay.TraceConfig(t, receiver), r.wav, r.report, call.About{Title: titleOf(in), Subtitle: "Speech sent through this trace as PCMU"})
	if err != nil {
		return replay.Summary{}, err
	}
	defer p.wav.Discard()
	return replay.Trace(ctx, t, speech, p)
}

// playCalls is the second pass. It returns the results in the order of the streams.
func (r *replayRun) playCalls(in *command.Input, calls []*streams.Call, hints []replay.Hint) (results []result, _ error) {
	ctx, stop := r.Interruptible()
	defer stop()
	playing := map[*streams.Call]*filePlayer{}
	defer func() {
		for _, p := range playing {
			p.wav.Discard()
		}
	}()
	deliver := func(d streams.Datagram) (err error) {
		p := playing[d.Call]
		if p == nil {
			if p, err = r.newCallPlayer(in, d.Call, hints); err != nil {
				return err
			}
			playing[d.Call] = p
		}
		if err := d.Play(ctx, p); err != nil || !d.Last {
			return err
		}
		defer p.wav.Discard()
		delete(playing, d.Call)
		summary, err := p.Finish(ctx)
		results = append(results, result{d.Call, summary, p.wav.Path})
		return err
	}
	atOnce := maxPlaying
	if r.report != "" {
		atOnce = maxReporting
	}
	batches := streams.Batches(calls, atOnce)
	for i, batch := range batches {
		label := "playing"
		if len(batches) > 1 {
			label = fmt.Sprintf("playing, pass %d of %d", i+1, len(batches))
		}
		if err := extract(ctx, in, label, batch, deliver); err != nil {
			return nil, err
		}
	}
	slices.SortFunc(results, func(a, b result) int { return cmp.Compare(numberOf(a.call), numberOf(b.call)) })
	return results, nil
}

func (r *replayRun) newCallPlayer(in *command.Input, c *streams.Call, hints []replay.Hint) (*filePlayer, error) {
	receiver, _ := r.receiver.Config() // it has been checked
	config := replay.Config{Receiver: c.Configure(receiver), Hints: hints}
	number, main, wavPath := numberOf(c), c.Main(), ""
	if c.Audible() {
		wavPath = r.wavPath(number)
	}
	return r.newPlayer(config, wavPath, r.reportPath(number), call.About{
		Title: titleOf(in), Subtitle: fmt.Sprintf("Stream %d, from %v to %v", number, main.Source, main.Destination), NoAudio: r.inaudible(c),
		Facts: []report.Row{call.Fact("SSRC", "0x%08X", main.SSRC), call.Fact("codec", "%s", codecs(c.Streams...))},
	})
}

func (r *replayRun) wavPath(stream int) string { return r.streamPath(r.wav, ".wav", stream) }

func (r *replayRun) reportPath(stream int) string { return r.streamPath(r.report, ".html", stream) }

// streamPath returns the file for a stream. With --all, call.wav gives call-1.wav,
// and a directory gives stream-1.wav in it.
func (r *replayRun) streamPath(path, usualExtension string, stream int) string {
	if !r.all || path == "" || path == os.DevNull {
		return path
	}
	if info, err := os.Stat(path); err == nil && info.IsDir() || os.IsPathSeparator(path[len(path)-1]) {
		return filepath.Join(path, fmt.Sprintf("stream-%d%s", stream, usualExtension))
	}
	extension := filepath.Ext(path)
	return fmt.Sprintf("%s-%d%s", strings.TrimSuffix(path, extension), stream, cmp.Or(extension, usualExtension))
}

package calls

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/voxkeel/voxkeel/internal/analysis/wiretap"
	"github.com/voxkeel/voxkeel/internal/call/phone/softphone"
	"github.com/voxkeel/voxkeel/internal/cli/command"
)

// callFiles are the files of one call.
type callFiles struct {
	wav, pcap, report *command.Output
	pipe              *softphone.PipeWriter // for --record -, or else nil
	log               *os.File              // of the packets for the report, or else nil
	tap               *wiretap.Tap
}

// createFiles starts the files of a run's nth call. From the second on, out.wav
// gives out-2.wav. Call discard when done with them, even after an error.
func (r *phoneRun) createFiles(n int) (f *callFiles, err error) {
	create := func(path string) *command.Output {
		if info, missing := os.Stat(path); path == command.StandardStream {
			path = ""
		} else if path != "" && n > 1 && (missing != nil || info.Mode().IsRegular()) {
			path = fmt.Sprintf("%s-%d%s", strings.TrimSuffix(path, filepath.Ext(path)), n, filepath.Ext(path))
		}
		o, failure := r.Create(path)
		err = cmp.Or(err, failure)
		return o
	}
	f = &callFiles{wav: create(r.record), pcap: create(r.pcap), report: create(r.report)}
	if err == nil && r.report != "" {
		f.log, err = command.NewScratch()
	}
	f.tap = wiretap.New(f.pcap.File, f.log)
	return f, err
}

func (f *callFiles) record(pcm []int16) error {
	if f.pipe != nil {
		return f.pipe.Write(pcm)
	}
	return f.wav.WritePCM(pcm)
}

// commit completes each file that it can, once the media has ended, and names it in the record.
func (f *callFiles) commit(record *callRecord, writeReport func(io.Writer) error) (err error) {
	commit := func(o *command.Output, finish func(io.Writer) error) (path string) {
		if failure := o.Commit(finish); failure != nil {
			err = errors.Join(err, failure)
			return ""
		}
		return o.Path
	}
	if f.pipe != nil {
		err = f.pipe.Close()
	}
	record.WAV = commit(f.wav, nil)
	record.Pcap = commit(f.pcap, func(io.Writer) error { return f.tap.FlushCapture() })
	record.Report = commit(f.report, writeReport)
	return err
}

func (f *callFiles) discard() {
	f.wav.Discard()
	f.pcap.Discard()
	f.report.Discard()
	command.RemoveScratch(f.log)
}

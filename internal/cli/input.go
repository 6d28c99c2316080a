package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"runtime/debug"

	"github.com/spf13/cobra"

	"github.com/voxkeel/voxkeel/internal/analysis/capture"
	"github.com/voxkeel/voxkeel/internal/analysis/capture/payload"
	"github.com/voxkeel/voxkeel/internal/analysis/capture/secure"
	"github.com/voxkeel/voxkeel/internal/analysis/capture/streams"
)

// captureFlags are what a user can add to a capture.
type captureFlags struct{ payloads, keys []string }

func (f *captureFlags) register(cmd *cobra.Command) {
	cmd.Flags().StringSliceVar(&f.payloads, "payload", nil,
		"name a payload type that no SDP does, as `TYPE=CODEC[/RATE]`, such as 111=opus; may be repeated")
	cmd.Flags().StringArrayVar(&f.keys, "srtp-key", nil,
		"decrypt SRTP with this master `KEY` and salt, in base64 or hex; may be repeated")
	complete(cmd, "payload")
	complete(cmd, "srtp-key")
}

func (f *captureFlags) options() (streams.Options, error) {
	options := streams.Options{Formats: map[uint8]payload.Format{}}
	for _, text := range f.payloads {
		payloadType, format, err := payload.ParseMapping(text)
		if err != nil {
			return options, wrongCall("--payload %q: %w", text, err)
		}
		if other, ok := options.Formats[payloadType]; ok && other != format {
			return options, wrongCall("--payload gives type %d twice", payloadType)
		}
		options.Formats[payloadType] = format
	}
	for _, text := range f.keys {
		key, err := secure.ParseKey(text)
		if err != nil {
			return options, wrongCall("--srtp-key: %w", err)
		}
		options.Keys = append(options.Keys, key)
	}
	return options, nil
}

// An input is a capture, in a file or on standard input.
type input struct {
	name   string
	info   fs.FileInfo // nil if it is no file
	stderr io.Writer

	// Either pipe is set, or file holds size bytes from start.
	pipe        io.Reader
	file        *os.File
	start, size int64

	cleanups []func()
}

func openInput(cmd *cobra.Command, path string) (*input, error) {
	in := &input{name: "standard input", stderr: cmd.ErrOrStderr(), pipe: cmd.InOrStdin(), size: -1}
	if path != standardStream {
		file, err := os.Open(path)
		if err != nil {
			return nil, fmt.Errorf("cannot read %s: %w", path, withoutPath(err))
		}
		in.name, in.pipe = path, file
		in.cleanups = append(in.cleanups, func() { _ = file.Close() })
	} else if isTerminal(in.pipe) {
		return nil, wrongCall("standard input is a terminal: pipe a capture in, or name a file")
	}
	if file, ok := in.pipe.(*os.File); ok {
		in.info, _ = file.Stat()
		if start, err := file.Seek(0, io.SeekCurrent); err == nil && in.info != nil && in.info.Mode().IsRegular() {
			// Every pass ends at the same byte, even if tcpdump is still writing.
			in.pipe, in.file, in.start, in.size = nil, file, start, in.info.Size()-start
		}
	}
	return in, nil
}

func (in *input) close() {
	for _, cleanup := range in.cleanups {
		cleanup()
	}
}

// spool makes the first pass over a pipe keep a copy on disk for the next.
func (in *input) spool() (err error) {
	if in.pipe == nil {
		return nil
	}
	if in.file, err = scratchFile(); err != nil {
		return fmt.Errorf("cannot keep %s: %w", in.name, err)
	}
	in.cleanups = append(in.cleanups, func() { removeScratch(in.file) })
	in.pipe = io.TeeReader(in.pipe, in.file)
	return nil
}

// pass reads the capture from its start, with a progress bar that has the label.
func (in *input) pass(ctx context.Context, label string, read func(*capture.Reader) error) error {
	source := in.pipe
	if source == nil {
		source = io.NewSectionReader(in.file, in.start, in.size)
	}
	bar := newProgress(readerFunc(func(b []byte) (int, error) {
		if err := context.Cause(ctx); err != nil {
			return 0, err
		}
		n, err := source.Read(b)
		if path, ok := errors.AsType[*fs.PathError](err); ok && path.Op == "read" {
			err = path.Err
		}
		return n, err
	}), in.stderr, label, in.size)
	defer func() {
		if bar.clear(); in.pipe != nil {
			in.pipe, in.size = nil, bar.read
		}
	}()
	r, err := capture.NewReader(bar)
	if err != nil {
		return fmt.Errorf("%s: %w", in.name, err)
	}
	return read(r)
}

type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(b []byte) (int, error) { return f(b) }

// limitMemory makes the collector work harder near 64 MB, until restore is called.
// At its limits a survey holds some 50 MB, and the heap would grow to twice that.
func limitMemory() (restore func()) {
	const softLimit = 64 << 20
	before := debug.SetMemoryLimit(-1)
	debug.SetMemoryLimit(min(softLimit, before))
	return func() { debug.SetMemoryLimit(before) }
}

// survey is the first pass. It warns of what it had to leave out.
func (in *input) survey(ctx context.Context, options streams.Options) (survey *streams.Survey, err error) {
	defer limitMemory()()
	err = in.pass(ctx, "finding streams", func(r *capture.Reader) (err error) {
		if survey, err = streams.Find(r, options); err != nil {
			return fmt.Errorf("%s: %w", in.name, err)
		}
		return nil
	})
	switch {
	case err != nil:
		return nil, err
	case survey.Damage != nil && survey.Frames == 0:
		return nil, fmt.Errorf("%s: %w", in.name, survey.Damage)
	case survey.Foreign > 0 && survey.Foreign == survey.Frames:
		return nil, fmt.Errorf("%s: link type %d is not one of Ethernet, Linux cooked, null and raw IP", in.name, survey.ForeignLink)
	}
	if survey.Damage != nil {
		warn(in.stderr, "%s: %v; using the %s before that", in.name, survey.Damage, count(survey.Frames, "frame"))
	}
	if survey.Foreign > 0 {
		warn(in.stderr, "%s: skipped %s of link type %d", in.name, count(survey.Foreign, "frame"), survey.ForeignLink)
	}
	if survey.Overflow {
		warn(in.stderr, "%s: only the first %d streams are read; split the capture for the rest", in.name, streams.MaxStreams)
	}
	return survey, nil
}

// noStreams says why a survey may have found nothing.
func (in *input) noStreams(survey *streams.Survey) error {
	switch {
	case survey.Frames == 0:
		return fmt.Errorf("%s: no RTP streams: the capture has no packets", in.name)
	case survey.Datagrams == 0:
		return fmt.Errorf("%s: no RTP streams: there is no UDP in its %s", in.name, count(survey.Frames, "frame"))
	}
	return fmt.Errorf("%s: no RTP streams in its %s", in.name, count(survey.Datagrams, "UDP datagram"))
}

package command

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"time"

	"github.com/schollz/progressbar/v3"

	"github.com/voxkeel/voxkeel/internal/analysis/trace"
	"github.com/voxkeel/voxkeel/internal/audio/speech"
	"github.com/voxkeel/voxkeel/internal/audio/wav"
	"github.com/voxkeel/voxkeel/internal/util/format"
)

// Protect keeps any output from replacing a file that is being read.
func (e *Env) Protect(file *os.File) {
	if info, err := file.Stat(); err == nil {
		e.inputs = append(e.inputs, info)
	}
}

// CannotRead explains an error in opening or reading the file at path.
func CannotRead(path string, err error) error {
	return fmt.Errorf("cannot read %s: %w", path, format.WithoutPath(err))
}

// parseFile parses the file at path, which no output may then replace.
func (e *Env) parseFile(path string, parse func(io.Reader) error) error {
	file, err := os.Open(path)
	if err != nil {
		return CannotRead(path, err)
	}
	defer func() { _ = file.Close() }()
	e.Protect(file)
	if err := parse(file); err != nil {
		return fmt.Errorf("%s: %w", path, format.WithoutPath(err))
	}
	return nil
}

// ReadEvents reads a file of hints.
func (e *Env) ReadEvents(path string) (events []trace.Event, err error) {
	err = e.parseFile(path, func(file io.Reader) error {
		events, err = trace.ReadEvents(file)
		return err
	})
	return events, err
}

// ReadSpeech reads a WAV file, or for no path returns the built-in reading.
func (e *Env) ReadSpeech(path string) (pcm []int16, rate int, err error) {
	if path == "" {
		return speech.Sample(), speech.Rate, nil
	}
	err = e.parseFile(path, func(file io.Reader) error {
		if pcm, rate, err = wav.Decode(file); err == nil && len(pcm) == 0 {
			return errors.New("it has no audio")
		}
		return err
	})
	return pcm, rate, err
}

// An Input is a capture or a trace, in a file or on standard input.
type Input struct {
	Name string

	env     *Env
	path    string
	pipe    io.Reader         // nil if there is content
	content *io.SectionReader // of a regular file, or of a pipe after its first pass
	spool   *os.File          // nil unless a pipe is being copied
}

// WithInput opens the input at path for as long as use runs. No output may then replace it.
func (e *Env) WithInput(path string, use func(*Input) error) error {
	in := &Input{Name: "standard input", env: e, path: path, pipe: e.Cmd.InOrStdin()}
	defer func() { RemoveScratch(in.spool) }()
	if path != StandardStream {
		file, err := os.Open(path)
		if err != nil {
			return CannotRead(path, err)
		}
		defer func() { _ = file.Close() }()
		in.Name, in.pipe = path, file
	} else if IsTerminal(in.pipe) {
		return WrongCall("standard input is a terminal: pipe a capture in, or name a file")
	}
	if file, ok := in.pipe.(*os.File); ok {
		e.Protect(file)
		info, _ := file.Stat()
		if start, err := file.Seek(0, io.SeekCurrent); err == nil && info != nil && info.Mode().IsRegular() {
			// Every pass ends at the same byte, even if tcpdump is still writing.
			in.pipe, in.content = nil, io.NewSectionReader(file, start, info.Size()-start)
		}
	}
	return use(in)
}

// fromStart returns a reader of the input, and its size or else -1.
func (in *Input) fromStart() (io.Reader, int64) {
	if in.pipe != nil {
		return in.pipe, -1
	}
	return io.NewSectionReader(in.content.Outer()), in.content.Size()
}

// Peek returns up to n bytes from the start, and leaves them unread.
func (in *Input) Peek(n int) []byte {
	source, _ := in.fromStart()
	buffered := bufio.NewReaderSize(source, n)
	if in.pipe != nil {
		in.pipe = buffered
	}
	head, _ := buffered.Peek(n) // an error comes again when the input is read in earnest
	return head
}

// ReadTrace reads the input as a trace, and adds the events as AddEvents does.
func (in *Input) ReadTrace(eventsPath string) (*trace.Trace, error) {
	source, _ := in.fromStart()
	t, err := trace.Read(source)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", in.Name, format.WithoutPath(err))
	}
	return t, in.AddEvents(t, eventsPath)
}

// AddEvents gives t the events in the file at path, or for no path those in NAME.events.csv, if the input has that beside it.
func (in *Input) AddEvents(t *trace.Trace, path string) error {
	if path == "" && in.path == StandardStream {
		return nil
	}
	events, err := in.env.ReadEvents(cmp.Or(path, trace.EventsPath(in.path)))
	if path == "" && errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	t.SetEvents(events)
	return err
}

// Spool makes the first pass over a pipe keep a copy on disk for the next.
func (in *Input) Spool() (err error) {
	if in.pipe == nil {
		return nil
	}
	if in.spool, err = NewScratch(); err != nil {
		return fmt.Errorf("cannot keep %s: %w", in.Name, err)
	}
	in.pipe = io.TeeReader(in.pipe, in.spool)
	return nil
}

// Pass reads the input from its start until ctx ends, with a progress bar that has the label.
func (in *Input) Pass(ctx context.Context, label string, read func(io.Reader) error) error {
	source, size := in.fromStart()
	p := newProgress(ctx, source, size, in.env.stderr, label)
	err := read(p)
	if p.clear(); in.pipe != nil && in.spool != nil {
		in.pipe, in.content = nil, io.NewSectionReader(in.spool, 0, p.read)
	}
	return err
}

// Work that is done sooner needs no bar.
const progressAfter = 200 * time.Millisecond

// A progress is a reader that shows on a terminal how much has been read, and fails once its context ends.
type progress struct {
	ctx    context.Context
	source io.Reader
	stderr io.Writer
	read   int64
	began  time.Time
	bar    *progressbar.ProgressBar // nil without a terminal
}

func newProgress(ctx context.Context, source io.Reader, size int64, stderr io.Writer, label string) *progress {
	p := &progress{ctx: ctx, source: source, stderr: stderr, began: time.Now()}
	if IsTerminal(stderr) {
		p.bar = progressbar.NewOptions64(size,
			progressbar.OptionSetWriter(p),
			progressbar.OptionSetDescription(label),
			progressbar.OptionShowBytes(true),
			progressbar.OptionShowCount(),
			progressbar.OptionSetWidth(20),
			progressbar.OptionThrottle(100*time.Millisecond),
			progressbar.OptionSetSpinnerChangeInterval(0),
			progressbar.OptionClearOnFinish())
	}
	return p
}

func (p *progress) Read(b []byte) (int, error) {
	if err := context.Cause(p.ctx); err != nil {
		return 0, err
	}
	n, err := p.source.Read(b)
	if p.read += int64(n); p.bar != nil {
		_ = p.bar.Set64(p.read) // a bar that cannot be drawn harms nothing
	}
	if path, ok := errors.AsType[*fs.PathError](err); ok && path.Op == "read" {
		err = path.Err // the caller names the input
	}
	return n, err
}

// Write draws the bar, once the work has gone on for a while.
func (p *progress) Write(b []byte) (int, error) {
	if time.Since(p.began) < progressAfter {
		return len(b), nil
	}
	return p.stderr.Write(b)
}

// clear takes the bar off the terminal.
func (p *progress) clear() {
	if p.bar != nil {
		_ = p.bar.Finish()
	}
}

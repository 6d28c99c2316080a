package softphone

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"time"

	"github.com/voxkeel/voxkeel/internal/audio/device"
	"github.com/voxkeel/voxkeel/internal/util/format"
)

// ErrNotRaw says that a pipe of raw PCM carries a WAV file.
var ErrNotRaw = errors.New("standard input is a WAV file")

var errStalled = errors.New("standard output is not being read")

// A PipeReader reads raw PCM from standard input ahead, as such a read cannot be called off.
type PipeReader struct {
	live  bool
	steps chan []int16
	err   error // set before steps is closed
}

// NewPipeReader starts to read audio at rate Hz. A live pipe is a microphone:
// it sets its own pace, and what it carries outside a call is dropped.
func NewPipeReader(stdin io.Reader, rate int, live bool) *PipeReader {
	p := &PipeReader{live: live, steps: make(chan []int16, stepsPerSecond)}
	go func() {
		defer close(p.steps)
		raw := make([]byte, 2*(rate/stepsPerSecond))
		n, err := io.ReadFull(stdin, raw)
		if bytes.HasPrefix(raw, []byte("RIFF")) {
			p.err = ErrNotRaw
			return
		}
		for ; n > 0; n, err = io.ReadFull(stdin, raw) {
			if len(p.steps) == cap(p.steps) {
				p.dropStale() // no call is taking it
			}
			if p.steps <- device.FromBytes(nil, raw[:n]); err != nil {
				break
			}
		}
		if !errors.Is(err, io.EOF) && !errors.Is(err, io.ErrUnexpectedEOF) {
			p.err = fmt.Errorf("cannot read standard input: %w", format.WithoutPath(err))
		}
	}()
	return p
}

// read returns one call's steps of audio. They end when ctx does, or when the pipe does with its error in err.
func (p *PipeReader) read(ctx context.Context, err *error) iter.Seq[[]int16] {
	return func(yield func([]int16) bool) {
		for p.dropStale(); ; {
			select {
			case pcm, open := <-p.steps:
				if !open {
					*err = p.err
				}
				if !open || !yield(pcm) {
					return
				}
			case <-ctx.Done():
				return
			}
		}
	}
}

// dropStale empties a live pipe's queue.
func (p *PipeReader) dropStale() {
	for open := p.live; open; {
		select {
		case _, open = <-p.steps:
		default:
			return
		}
	}
}

// A PipeWriter writes raw PCM to standard output on a goroutine of its own,
// so that a reader that stalls cannot hold up the call.
type PipeWriter struct {
	steps  chan []byte
	failed chan error
}

// NewPipeWriter starts a writer, which must be closed.
func NewPipeWriter(stdout io.Writer) *PipeWriter {
	const keptSteps = 60 * stepsPerSecond
	w := &PipeWriter{steps: make(chan []byte, keptSteps), failed: make(chan error, 1)}
	go func() {
		defer close(w.failed)
		for raw := range w.steps {
			if _, err := stdout.Write(raw); err != nil {
				w.failed <- fmt.Errorf("cannot write standard output: %w", format.WithoutPath(err))
				return
			}
		}
	}()
	return w
}

// Write queues audio. It fails once a minute of it is waiting.
func (w *PipeWriter) Write(pcm []int16) error {
	select {
	case err := <-w.failed:
		return err
	case w.steps <- device.ToBytes(nil, pcm):
		return nil
	default:
		return errStalled
	}
}

// Close waits for what is left to be written, for as long as the reader keeps taking it.
func (w *PipeWriter) Close() error {
	const timeout = 2 * time.Second
	close(w.steps)
	for left := cap(w.steps) + 1; len(w.steps) < left; {
		left = len(w.steps)
		select {
		case err := <-w.failed:
			return err
		case <-time.After(timeout):
		}
	}
	return errStalled
}

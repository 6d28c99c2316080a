package cli

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/voxkeel/voxkeel/internal/audio/device"
)

// A pcmPipe reads raw PCM ahead, as a read of standard input cannot be called off.
type pcmPipe struct {
	live  bool
	steps chan []int16
	err   error // set before steps is closed
}

func newPCMPipe(in io.Reader, rate int, live bool) *pcmPipe {
	p := &pcmPipe{live: live, steps: make(chan []int16, audioStepsPerSecond)}
	go func() {
		defer close(p.steps)
		raw := make([]byte, 2*(rate/audioStepsPerSecond))
		for first := true; p.err == nil; first = false {
			n, err := io.ReadFull(in, raw)
			switch {
			case first && bytes.HasPrefix(raw, []byte("RIFF")):
				p.err = errors.New("standard input is a WAV file, but --play - takes raw PCM; use --play /dev/stdin")
				return
			case errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF):
				p.err = io.EOF
			case err != nil:
				p.err = fmt.Errorf("cannot read standard input: %w", withoutPath(err))
			}
			if live && len(p.steps) == cap(p.steps) {
				p.dropWaiting() // no call is taking it
			}
			p.steps <- device.FromBytes(nil, raw[:n])
		}
	}()
	return p
}

// next returns a step of audio, or nothing if ctx is done first.
func (p *pcmPipe) next(ctx context.Context) ([]int16, error) {
	select {
	case pcm, open := <-p.steps:
		if !open {
			return nil, p.err
		}
		return pcm, nil
	case <-ctx.Done():
		return nil, nil
	}
}

func (p *pcmPipe) dropWaiting() {
	for open := true; open; {
		select {
		case _, open = <-p.steps:
		default:
			return
		}
	}
}

// A pcmWriter writes raw PCM on a goroutine of its own, so that a reader that stalls cannot hold up the call.
type pcmWriter struct {
	steps  chan []byte
	failed chan error
}

func newPCMWriter(out io.Writer) *pcmWriter {
	const keptSteps = 60 * audioStepsPerSecond
	w := &pcmWriter{steps: make(chan []byte, keptSteps), failed: make(chan error, 1)}
	go func() {
		defer close(w.failed)
		for raw := range w.steps {
			if _, err := out.Write(raw); err != nil {
				w.failed <- fmt.Errorf("cannot write standard output: %w", withoutPath(err))
				return
			}
		}
	}()
	return w
}

func (w *pcmWriter) Write(pcm []int16) error {
	select {
	case err := <-w.failed:
		return err
	case w.steps <- device.ToBytes(nil, pcm):
		return nil
	default:
		return errStalledOutput
	}
}

var errStalledOutput = errors.New("standard output is not being read")

// Close waits for what is left to be written, for as long as the reader keeps taking it.
func (w *pcmWriter) Close() error {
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
	return errStalledOutput
}

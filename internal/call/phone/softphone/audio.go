// Package softphone connects a live call to this machine: to its sound devices,
// files and pipes, to a keypad, and to its sources of link hints.
package softphone

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"io"
	"slices"
	"time"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/internal/audio/device"
	"github.com/voxkeel/voxkeel/internal/audio/resample"
	"github.com/voxkeel/voxkeel/internal/audio/wav"
	"github.com/voxkeel/voxkeel/internal/util/problem"
	"github.com/voxkeel/voxkeel/live"
)

const (
	// DefaultRate is that of devices and raw PCM: wideband, which is all that the codecs send.
	DefaultRate = 16000

	// MaxRate is the highest sample rate of a call.
	MaxRate = 48000
	minRate = 8000

	// Files and pipes move audio in steps of 10 ms.
	stepsPerSecond = 100
)

// Media is the part of a [live.Call] that carries audio and digits.
type Media interface {
	Write(pcm []int16) error
	WriteNow(pcm []int16) error
	Read(pcm []int16) (int, error)
	ReadNow(pcm []int16) voxkeel.Frame
	SendDigit(key rune, duration time.Duration) error
}

// Audio is a source and a speaker, which any number of calls use in turn. With no source it sends silence.
type Audio struct {
	Microphone, Speaker device.Device // nil if not in use
	Pipe                *PipeReader   // nil if not in use
	Rate                int           // of the source

	file []int16
}

// LoadWAV makes a WAV file the source, and sets the rate to the nearest that a call can have.
func (a *Audio) LoadWAV(file io.Reader) error {
	pcm, rate, err := wav.Decode(bufio.NewReader(file))
	if err != nil {
		return err
	}
	if a.file, a.Rate = pcm, min(max(minRate, rate), MaxRate); a.Rate != rate {
		a.file = resample.New(rate, a.Rate).Append(nil, pcm)
	}
	return nil
}

// Send sends the source until ctx is done, and silence in its place while muted
// says so. When a file or a pipe has ended, it calls played and goes on with silence.
func (a *Audio) Send(ctx context.Context, media Media, muted func() bool, played func()) (err error) {
	orSilence := func(pcm []int16) []int16 {
		if muted() {
			return make([]int16, len(pcm))
		}
		return pcm
	}
	if a.Microphone != nil {
		return a.Microphone.Run(ctx, a.Rate, func(pcm []int16) { _ = media.WriteNow(orSilence(pcm)) }) // it fails only at the end
	}
	steps, write := slices.Chunk(a.file, a.Rate/stepsPerSecond), media.Write
	if a.Pipe != nil {
		if steps = a.Pipe.read(ctx, &err); a.Pipe.live {
			write = media.WriteNow
		}
	}
	for pcm := range steps {
		if err = write(orSilence(pcm)); err != nil || ctx.Err() != nil {
			break
		}
	}
	if err == nil && ctx.Err() == nil {
		played()
	}
	for silence := make([]int16, a.Rate/stepsPerSecond); err == nil && ctx.Err() == nil; {
		err = media.Write(silence)
	}
	if errors.Is(err, live.ErrEnded) {
		return nil
	}
	return err
}

// Receive takes the peer's audio at rate Hz until ctx is done, and gives it to the speaker and to record.
func (a *Audio) Receive(ctx context.Context, media Media, rate int, record func([]int16) error) (err error) {
	if a.Speaker != nil {
		ctx, stop := context.WithCancel(ctx)
		defer stop()
		broken := a.Speaker.Run(ctx, rate, func(pcm []int16) {
			if media.ReadNow(pcm); err == nil {
				if err = record(pcm); err != nil {
					stop()
				}
			}
		})
		return cmp.Or(err, broken)
	}
	for pcm := make([]int16, rate/stepsPerSecond); err == nil && ctx.Err() == nil; err = record(pcm) {
		if n, _ := media.Read(pcm); n == 0 {
			break
		}
	}
	return err
}

const (
	// DigitKeys are the keys that a call can send.
	DigitKeys = "0123456789*#ABCD"

	// A key lasts 100 ms, and menus want as long between two.
	digitInterval = 200 * time.Millisecond

	// For a comma, and before the first key, as a peer may not be listening yet.
	digitPause = 500 * time.Millisecond
)

// SendDigit sends one key.
func SendDigit(media Media, key rune) error {
	if err := media.SendDigit(key, 0); err != nil {
		return problem.Errorf("cannot send %c: %v", key, err)
	}
	return nil
}

// SendDigits sends keys at a pace that a menu can follow, until ctx is done. A comma is a pause.
func SendDigits(ctx context.Context, media Media, keys string) error {
	for _, key := range "," + keys {
		wait := digitInterval
		if key == ',' {
			wait = digitPause
		} else if err := SendDigit(media, key); err != nil {
			return err
		}
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(wait):
		}
	}
	return nil
}

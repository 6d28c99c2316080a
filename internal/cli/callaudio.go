package cli

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"github.com/spf13/cobra"

	"github.com/voxkeel/voxkeel/internal/audio/device"
	"github.com/voxkeel/voxkeel/internal/audio/resample"
	"github.com/voxkeel/voxkeel/internal/audio/wav"
	"github.com/voxkeel/voxkeel/live"
)

const (
	// Of devices and raw PCM: wideband, which is all that the codecs send.
	usualCallRate = 16000

	leastCallRate, greatestCallRate = 8000, 48000

	// Files and pipes move audio in steps of 10 ms.
	audioStepsPerSecond = 100
)

// audioFlags say where a call's audio comes from and goes to.
type audioFlags struct {
	play, record      string
	mic, speaker      string
	live, untilPlayed bool
}

func (f *audioFlags) register(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&f.play, "play", "", "send a WAV `FILE` in place of the microphone, and then silence; - for raw PCM on standard input")
	flags.StringVar(&f.record, "record", "", "save the peer's audio to a WAV `FILE` in place of the speaker; - for raw PCM on standard output")
	flags.StringVar(&f.mic, "mic", "", "the microphone's `NAME`, or default; needed to have one beside --record")
	flags.StringVar(&f.speaker, "speaker", "", "the speaker's `NAME`, or default; needed to have one beside --play or --record")
	flags.BoolVar(&f.live, "live-input", false, "standard input is a microphone: send it as it comes, and drop what comes outside a call")
	flags.BoolVar(&f.untilPlayed, "until-played", false, "hang up when --play has ended")
	complete(cmd, "mic", device.Default)
	complete(cmd, "speaker", device.Default)
}

// check finds a wrong call, and chooses the devices if there are no files.
func (f *audioFlags) check() error {
	switch {
	case f.play != "" && f.mic != "":
		return wrongCall("--play takes the place of the microphone, so it cannot go with --mic")
	case f.live && f.play != standardStream:
		return wrongCall("--live-input needs --play -")
	case f.untilPlayed && f.play == "":
		return wrongCall("--until-played needs --play")
	case f.play == "" && f.record == "":
		f.mic, f.speaker = cmp.Or(f.mic, device.Default), cmp.Or(f.speaker, device.Default)
	}
	return nil
}

// inRoom reports whether a caller may be heard by, or may hear, whoever is in the room.
func (f *audioFlags) inRoom() bool {
	return f.mic != "" || f.speaker != "" || f.play == standardStream || f.record == standardStream
}

// A sound is the sources and the speaker, which all of a command's calls use in turn.
type sound struct {
	mic, speaker device.Device // nil if not in use
	file         []int16
	pipe         *pcmPipe
	rate         int // of the source
	inputs       []fs.FileInfo
}

// open finds the devices, without opening them, and reads the file to play.
func (f *audioFlags) open(stdin io.Reader, rate int) (s sound, err error) {
	s.rate = cmp.Or(rate, usualCallRate)
	if f.mic != "" {
		s.mic, err = device.Find(device.Microphone, f.mic)
	}
	if f.speaker != "" && err == nil {
		s.speaker, err = device.Find(device.Speaker, f.speaker)
	}
	switch {
	case err != nil:
		return s, fmt.Errorf("%w.\nWithout one, use --play IN.wav and --record OUT.wav, or give either - for raw PCM on a pipe", err)
	case f.play == standardStream:
		s.pipe = newPCMPipe(stdin, s.rate, f.live)
	case f.play != "":
		if err := s.readFile(f.play); err != nil {
			return s, fmt.Errorf("cannot play %s: %w", f.play, withoutPath(err))
		}
	}
	return s, nil
}

func (s *sound) readFile(path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	pcm, rate, err := wav.Decode(bufio.NewReader(file))
	if err != nil {
		return err
	}
	if s.file, s.rate = pcm, min(max(leastCallRate, rate), greatestCallRate); s.rate != rate {
		s.file = resample.New(rate, s.rate).Append(nil, pcm)
	}
	info, err := file.Stat()
	s.inputs = append(s.inputs, info)
	return err
}

// speak sends the source until ctx is done. played is called when a file or a pipe has ended.
func (s *sound) speak(ctx context.Context, media *live.Call, muted func() bool, played func()) error {
	silence := make([]int16, s.rate/audioStepsPerSecond)
	orSilence := func(pcm []int16) []int16 {
		if muted() {
			return make([]int16, len(pcm))
		}
		return pcm
	}
	if s.mic != nil {
		return s.mic.Run(ctx, s.rate, func(pcm []int16) { _ = media.WriteNow(orSilence(pcm)) }) // fails only at the end
	}
	write, next := media.Write, s.pipe.next
	if s.pipe == nil {
		rest := s.file
		next = func(context.Context) ([]int16, error) {
			step := rest[:min(len(rest), len(silence))]
			if rest = rest[len(step):]; len(step) == 0 {
				return nil, io.EOF
			}
			return step, nil
		}
	} else if s.pipe.live {
		write = media.WriteNow
		s.pipe.dropWaiting()
	}
	for ctx.Err() == nil {
		pcm, err := next(ctx)
		if errors.Is(err, io.EOF) {
			played()
			pcm, write, next = silence, media.Write, func(context.Context) ([]int16, error) { return silence, nil }
		} else if err != nil {
			return err
		}
		if err := write(orSilence(pcm)); err != nil && !errors.Is(err, live.ErrEnded) {
			return err
		}
	}
	return nil
}

// listen takes the peer's audio at rate Hz until ctx is done, and gives it to the speaker and to save.
func (s *sound) listen(ctx context.Context, media *live.Call, rate int, save func([]int16) error) error {
	if s.speaker != nil {
		ctx, fail := context.WithCancel(ctx)
		defer fail()
		var unsaved error
		err := s.speaker.Run(ctx, rate, func(pcm []int16) {
			if media.ReadNow(pcm); unsaved == nil {
				if unsaved = save(pcm); unsaved != nil {
					fail()
				}
			}
		})
		return cmp.Or(unsaved, err)
	}
	pcm := make([]int16, rate/audioStepsPerSecond)
	for ctx.Err() == nil {
		if n, _ := media.Read(pcm); n == 0 {
			break
		}
		if err := save(pcm); err != nil {
			return err
		}
	}
	return nil
}

// miniaudio takes about a minute to compile, and on Linux is needed only without a sound server.

//go:build cgo && (!linux || alsa)

package device

import (
	"context"
	"errors"
	"fmt"
	"os"
	"runtime"
	"time"

	"github.com/gen2brain/malgo"
)

// A nativeDevice is miniaudio's, which loads the system's libraries only when it runs.
type nativeDevice struct {
	kind     Kind
	backends []malgo.Backend
	id       *malgo.DeviceID // nil for the default
}

func findNative(kind Kind, name string) (Device, error) {
	// Without a card, ALSA fills the terminal with complaints.
	if _, err := os.Stat("/dev/snd"); runtime.GOOS == "linux" && err != nil {
		return nil, errors.New("there is no sound card")
	}
	// All but the backend that pretends to be a device.
	return findIn([]malgo.Backend{
		malgo.BackendWasapi, malgo.BackendDsound, malgo.BackendWinmm, malgo.BackendCoreaudio,
		malgo.BackendSndio, malgo.BackendAudio4, malgo.BackendOss, malgo.BackendAlsa,
	}, kind, name)
}

func findIn(backends []malgo.Backend, kind Kind, name string) (Device, error) {
	d := nativeDevice{kind: kind, backends: backends}
	err := d.withSystem(func(system malgo.Context) error {
		all, err := system.Devices(d.deviceType())
		if err != nil || len(all) == 0 {
			return fmt.Errorf("the system has no %v", kind)
		}
		var names []string
		for _, info := range all {
			if names = append(names, info.Name()); info.Name() == name {
				d.id = &info.ID
			}
		}
		if d.id == nil && name != Default {
			return fmt.Errorf("the system has no %v %q, but %q", kind, name, names)
		}
		return nil
	})
	return d, err
}

func (d nativeDevice) deviceType() malgo.DeviceType {
	if d.kind == Microphone {
		return malgo.Capture
	}
	return malgo.Playback
}

func (d nativeDevice) withSystem(use func(malgo.Context) error) error {
	system, err := malgo.InitContext(d.backends, malgo.ContextConfig{}, nil)
	if err != nil {
		return fmt.Errorf("the system's sound cannot be opened: %w", err)
	}
	defer system.Free()
	defer func() { _ = system.Uninit() }()
	return use(system.Context)
}

func (d nativeDevice) Run(ctx context.Context, rate int, use func([]int16)) error {
	config := malgo.DefaultDeviceConfig(d.deviceType())
	config.SampleRate, config.PeriodSizeInMilliseconds = uint32(rate), uint32(step/time.Millisecond)
	config.Capture.Format, config.Capture.Channels = malgo.FormatS16, 1
	if d.id != nil {
		config.Capture.DeviceID = d.id.Pointer()
	}
	config.Playback = config.Capture
	running, fail := context.WithCancel(ctx)
	defer fail()
	var pcm []int16
	move := func(out, in []byte, samples uint32) {
		if pcm = FromBytes(pcm[:0], in); d.kind == Speaker {
			pcm = append(pcm[:0], make([]int16, samples)...)
		}
		if use(pcm); d.kind == Speaker {
			ToBytes(out[:0], pcm)
		}
	}
	err := d.withSystem(func(system malgo.Context) error {
		device, err := malgo.InitDevice(system, config, malgo.DeviceCallbacks{Data: move, Stop: malgo.StopProc(fail)})
		if err != nil {
			return err
		}
		defer device.Uninit()
		if err := device.Start(); err != nil {
			return err
		}
		if <-running.Done(); ctx.Err() == nil {
			return errGone
		}
		return nil
	})
	if err != nil {
		return fmt.Errorf("the %v: %w", d.kind, err)
	}
	return nil
}

// Package device records from a microphone and plays to a speaker, in mono.
//
// It uses PulseAudio's protocol, which PipeWire speaks too. Without such a
// server it uses the system's own sound through miniaudio, which needs cgo, and
// on Linux the build tag alsa.
package device

import (
	"context"
	"errors"
	"fmt"
)

// Default is the name of the device that the user has chosen in the system.
const Default = "default"

// A Kind is a microphone or a speaker.
type Kind int

// The kinds.
const (
	Microphone Kind = iota
	Speaker
)

func (k Kind) String() string { return [...]string{Microphone: "microphone", Speaker: "speaker"}[k] }

// A Device has been found, but is open only while it runs.
type Device interface {
	// Run calls use with each stretch of audio at rate Hz, at the device's pace:
	// a microphone's to take, a speaker's to fill. It returns nil when ctx is
	// done, or an error if the device fails. use is not called after that.
	Run(ctx context.Context, rate int, use func(pcm []int16)) error
}

var errNoServer = errors.New("no PulseAudio or PipeWire server answers")

// Find returns the device with a name, or says why there is none.
func Find(kind Kind, name string) (Device, error) {
	d, err := findPulse(kind, name)
	if errors.Is(err, errNoServer) {
		var native error
		if d, native = findNative(kind, name); native != nil {
			return nil, fmt.Errorf("no sound device: %w, and %w", err, native)
		}
		return d, nil
	}
	return d, err
}

// Package payloadtype says what each of a stream's RTP payload types carries.
package payloadtype

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/voxkeel/voxkeel/codec"
)

// The numbers that RFC 3550 and RFC 3551 fix.
const (
	highest     = 127
	staticNoise = 13
	staticClock = 8000 // of that comfort noise, in Hz
)

// The rates that the signal processing is built for, in Hz.
const (
	MinSampleRate = 8000
	MaxSampleRate = 48000

	// Any clock in use is well within these, and arithmetic on them cannot overflow.
	minClockRate = 1000
	maxClockRate = 1_000_000
)

// A Kind says what a payload type carries.
type Kind int

// The kinds.
const (
	Audio Kind = iota
	Noise
	Digits
	Redundancy
	Parity
)

// A Format is one payload type. Only audio has a codec.
type Format struct {
	PayloadType uint8
	Kind        Kind
	Codec       codec.Codec
	ClockRate   int
}

// Static returns the format that RFC 3551 gives a payload type, if there is one that can be played.
func Static(payloadType uint8) (Format, bool) {
	if c, ok := codec.Static(payloadType); ok {
		return Format{payloadType, Audio, c, c.Info().ClockRate}, true
	}
	return Format{payloadType, Noise, nil, staticClock}, payloadType == staticNoise
}

// LooksLikeRTCP reports whether a payload type, with the marker set, reads as a packet type of RTCP (RFC 5761).
func LooksLikeRTCP(payloadType uint8) bool { return payloadType >= 64 && payloadType <= 95 }

// A List has the formats of one direction, in the order of preference.
type List []Format

// Find returns the first format of a kind, on the given clock unless that is zero. It returns the zero value if there is none.
func (l List) Find(kind Kind, clockRate int) Format {
	for _, f := range l {
		if f.Kind == kind && (clockRate == 0 || f.ClockRate == clockRate) {
			return f
		}
	}
	return Format{}
}

// With returns a copy with more formats, each in place of any that had its payload type.
func (l List) With(more List) List {
	return append(slices.DeleteFunc(slices.Clone(l), func(f Format) bool { return more.has(f.PayloadType) }), more...)
}

func (l List) has(payloadType uint8) bool {
	return slices.ContainsFunc(l, func(f Format) bool { return f.PayloadType == payloadType })
}

// Complete fills in the codec of each static type that has none, and the clock rates that are missing.
func (l List) Complete() {
	for i := range l {
		f := &l[i]
		if static, ok := Static(f.PayloadType); ok && f.Kind == Audio && f.Codec == nil {
			f.Codec = static.Codec
		}
		if f.Kind == Audio && f.Codec != nil {
			f.ClockRate = f.Codec.Info().ClockRate
		} else if f.PayloadType == staticNoise {
			f.ClockRate = cmp.Or(f.ClockRate, staticClock)
		}
	}
	for i := range l {
		l[i].ClockRate = cmp.Or(l[i].ClockRate, l.Find(Audio, 0).ClockRate, staticClock)
	}
}

// Check returns why the formats cannot be played.
func (l List) Check() error {
	for i, f := range l {
		if f.PayloadType > highest {
			return fmt.Errorf("payload type %d is over RTP's limit of %d", f.PayloadType, highest)
		}
		if l[:i].has(f.PayloadType) {
			return fmt.Errorf("payload type %d is given twice", f.PayloadType)
		}
		if err := f.check(); err != nil {
			return fmt.Errorf("payload type %d: %w", f.PayloadType, err)
		}
	}
	return nil
}

func (f Format) check() error {
	switch {
	case f.Kind < Audio || f.Kind > Parity:
		return fmt.Errorf("unknown kind %d", f.Kind)
	case f.Kind == Audio && f.Codec == nil:
		return errors.New("the codec is nil")
	case f.Kind == Audio:
		info := f.Codec.Info()
		if f.ClockRate = info.ClockRate; info.SampleRate < MinSampleRate || info.SampleRate > MaxSampleRate {
			return fmt.Errorf("the sample rate must be from %d to %d Hz, not %d", MinSampleRate, MaxSampleRate, info.SampleRate)
		}
	}
	if f.ClockRate < minClockRate || f.ClockRate > maxClockRate {
		return fmt.Errorf("the clock rate must be from %d to %d Hz, not %d", minClockRate, maxClockRate, f.ClockRate)
	}
	return nil
}

// CheckAgreed is Check for the formats of a call, which has a codec, and may send RTCP on the same port.
func (l List) CheckAgreed() error {
	for _, f := range l {
		if LooksLikeRTCP(f.PayloadType) {
			return fmt.Errorf("payload type %d: 64 to 95 cannot be told from RTCP", f.PayloadType)
		} else if f.PayloadType == 0 && f.Kind > Audio && f.Kind <= Parity {
			return errors.New("payload type 0: it belongs to PCMU")
		}
	}
	if err := l.Check(); err != nil || l.Find(Audio, 0).Codec != nil {
		return err
	}
	return errors.New("there is no codec")
}

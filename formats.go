package voxkeel

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/voxkeel/voxkeel/codec"
	"github.com/voxkeel/voxkeel/internal/receive/engine"
)

const (
	maxPayloadType  = 127
	staticNoiseType = 13

	// Any rate in use is well within these, and arithmetic on them cannot overflow.
	minClockRate = 1000
	maxClockRate = 1_000_000
)

// A role is what a payload type carries.
type role int

const (
	roleAudio role = iota
	roleNoise
	roleDigit
	roleRedundancy
	roleParity
)

type format struct {
	payloadType uint8
	role        role
	clockRate   int           // of digits
	track       *engine.Track // of audio
}

// formats are the payload types that a receiver knows. There are few, so a
// list is quicker than a map. Static ones are added when first seen.
type formats []format

func newFormats(c ReceiverConfig) (formats, error) {
	var all formats
	for _, payloadType := range slices.Sorted(maps.Keys(c.Codecs)) {
		if err := checkCodec(c.Codecs[payloadType]); err != nil {
			return nil, fmt.Errorf("payload type %d: %w", payloadType, err)
		}
		all = append(all, format{payloadType: payloadType, track: engine.NewTrack(c.Codecs[payloadType])})
	}
	for _, payloadType := range slices.Sorted(maps.Keys(c.DigitTypes)) {
		rate := c.DigitTypes[payloadType]
		if err := checkClockRate(rate); err != nil {
			return nil, fmt.Errorf("payload type %d: %w", payloadType, err)
		}
		all = append(all, format{payloadType: payloadType, role: roleDigit, clockRate: rate})
	}
	for _, payloadType := range c.RedundancyTypes {
		all = append(all, format{payloadType: payloadType, role: roleRedundancy})
	}
	for _, payloadType := range c.ParityTypes {
		all = append(all, format{payloadType: payloadType, role: roleParity})
	}
	for _, payloadType := range c.NoiseTypes {
		all = append(all, format{payloadType: payloadType, role: roleNoise})
	}
	for i, f := range all {
		if f.payloadType > maxPayloadType {
			return nil, fmt.Errorf("payload type %d is over RTP's limit of %d", f.payloadType, maxPayloadType)
		}
		if slices.ContainsFunc(all[:i], func(g format) bool { return g.payloadType == f.payloadType }) {
			return nil, fmt.Errorf("payload type %d is given twice", f.payloadType)
		}
	}
	return all, nil
}

func checkCodec(c codec.Codec) error {
	if c == nil {
		return errors.New("the codec is nil")
	}
	info := c.Info()
	if info.SampleRate < minSampleRate || info.SampleRate > maxSampleRate {
		return fmt.Errorf("the sample rate must be from %d to %d Hz, not %d", minSampleRate, maxSampleRate, info.SampleRate)
	}
	return checkClockRate(info.ClockRate)
}

func checkClockRate(rate int) error {
	if rate < minClockRate || rate > maxClockRate {
		return fmt.Errorf("the clock rate must be from %d to %d Hz, not %d", minClockRate, maxClockRate, rate)
	}
	return nil
}

func (all *formats) find(payloadType uint8) (format, bool) {
	for _, f := range *all {
		if f.payloadType == payloadType {
			return f, true
		}
	}
	f := format{payloadType: payloadType, role: roleNoise}
	if c, ok := codec.Static(payloadType); ok {
		f.role, f.track = roleAudio, engine.NewTrack(c)
	} else if payloadType != staticNoiseType {
		return format{}, false
	}
	*all = append(*all, f)
	return f, true
}

package streams

import (
	"cmp"
	"slices"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/codec"
	"github.com/voxkeel/voxkeel/internal/analysis/capture/payload"
)

// lowestRate is that of a call with no audio that we can decode.
const lowestRate = 8000

// A plan says how a receiver is to take a call's payload types.
type plan struct {
	tracks []*Track // one for each payload type

	// blind gives each type of audio a spare type, for the packets that are
	// encrypted or cut short. They play as silence of the right length.
	blind map[uint8]uint8
}

func (c *Call) plan() plan {
	p := plan{blind: map[uint8]uint8{}}
	for _, s := range c.Streams {
		for _, t := range s.Tracks {
			if i := slices.IndexFunc(p.tracks, func(u *Track) bool { return u.PayloadType == t.PayloadType }); i < 0 {
				p.tracks = append(p.tracks, t)
			} else if p.tracks[i].Format.Unknown() {
				p.tracks[i] = t
			}
		}
	}
	spare := uint8(127)
	for _, t := range p.tracks {
		for slices.ContainsFunc(p.tracks, func(u *Track) bool { return u.PayloadType == spare }) {
			spare--
		}
		const firstDynamic = 96
		if kind := t.Format.Kind; spare >= firstDynamic && t.Format.ClockRate > 0 && (kind == payload.Voice || kind == payload.Redundancy) {
			p.blind[t.PayloadType] = spare
			spare--
		}
	}
	return p
}

// Configure sets a receiver's payload types for the packets that [Extract]
// gives, and its sample rate, if that is zero, to the highest of the codecs'.
func (c *Call) Configure(config voxkeel.ReceiverConfig) voxkeel.ReceiverConfig {
	config.Codecs, config.DigitTypes = map[uint8]codec.Codec{}, map[uint8]int{}
	config.NoiseTypes, config.RedundancyTypes = nil, nil
	p, rate := c.plan(), lowestRate
	for _, t := range p.tracks {
		switch t.Format.Kind {
		case payload.Voice:
			decoder, ok := t.Format.Codec()
			if !ok {
				decoder = t.Format.StandIn(t.usualTicks())
			}
			config.Codecs[t.PayloadType], rate = decoder, max(rate, decoder.Info().SampleRate)
		case payload.Digits:
			config.DigitTypes[t.PayloadType] = cmp.Or(t.Format.ClockRate, c.Main().Main().Format.ClockRate, lowestRate)
		case payload.ComfortNoise:
			config.NoiseTypes = append(config.NoiseTypes, t.PayloadType)
		case payload.Redundancy:
			config.RedundancyTypes = append(config.RedundancyTypes, t.PayloadType)
		case payload.Video, payload.Other:
		}
		if spare, ok := p.blind[t.PayloadType]; ok {
			config.Codecs[spare] = t.Format.Blind(t.usualTicks())
		}
	}
	config.SampleRate = cmp.Or(config.SampleRate, rate)
	return config
}

// Audible reports whether any of the stream's audio can be decoded.
func (s *Stream) Audible() bool {
	return s.Kind() == payload.Voice && !s.Encrypted && !s.MostlyTruncated() && slices.ContainsFunc(s.Tracks, func(t *Track) bool {
		_, ok := t.Format.Codec()
		return ok
	})
}

// MostlyTruncated reports whether the capture lacks the end of most packets.
func (s *Stream) MostlyTruncated() bool { return 2*s.Truncated > s.Packets }

// Audible reports whether any of the call's audio can be decoded.
func (c *Call) Audible() bool { return slices.ContainsFunc(c.Streams, (*Stream).Audible) }

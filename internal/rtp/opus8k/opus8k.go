// Package opus8k is Voxkeel's own payload format for Opus on an RTP clock of 8 kHz.
//
// Standard Opus has a clock of 48 kHz, so a stream cannot change to it from G.711
// or G.722 without a new offer. In this format it can, from one packet to the next.
package opus8k

import (
	"github.com/voxkeel/voxkeel/codec"
	"github.com/voxkeel/voxkeel/codec/opus"
)

// Name and ClockRate are those of the format's rtpmap line.
const (
	Name      = "x-voxkeel-opus"
	ClockRate = 8000
)

const wideband = 16000

// New returns the codec for a stream whose other audio has a sample rate. Its own is 8 kHz, or 16 kHz for any higher one.
func New(sampleRate int) codec.Codec {
	config := opus.Config{SampleRate: ClockRate}
	if sampleRate > ClockRate {
		config.SampleRate = wideband
	}
	c, _ := opus.New(config) // Opus has both rates
	return reclocked{c}
}

// All returns every codec that [New] can.
func All() []codec.Codec { return []codec.Codec{New(ClockRate), New(wideband)} }

type reclocked struct{ codec.Codec }

func (c reclocked) Info() codec.Info {
	info := c.Codec.Info()
	info.ClockRate = ClockRate
	return info
}

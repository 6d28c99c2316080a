package engine

import (
	"fmt"
	"time"

	"github.com/voxkeel/voxkeel/codec"
	"github.com/voxkeel/voxkeel/internal/audio/dsp"
	"github.com/voxkeel/voxkeel/internal/receive/rating"
)

// A Track is the audio of one payload type: its codec, and the decoder's state.
type Track struct {
	codec     codec.Codec
	rate      dsp.Rate
	clockRate int
	coding    rating.Coding

	decoder   codec.Decoder   // nil until the first packet
	concealer codec.Concealer // the same decoder, if it can
	recoverer codec.Recoverer

	primer        codec.Encoder // nil until the decoder needs priming
	primerPayload []byte
	primerPCM     []int16
}

// NewTrack returns a track for a codec whose rates have been checked.
func NewTrack(c codec.Codec) *Track {
	info := c.Info()
	return &Track{codec: c, rate: dsp.Rate(info.SampleRate), clockRate: info.ClockRate, coding: rating.NewCoding(info)}
}

// Info describes the track's codec.
func (t *Track) Info() codec.Info { return t.codec.Info() }

// ClockRate returns the rate of the track's timestamps, in Hz.
func (t *Track) ClockRate() int { return t.clockRate }

// Duration returns the length of the audio in a payload, or why it cannot be played.
func (t *Track) Duration(payload []byte) (time.Duration, error) {
	samples, err := t.codec.Samples(payload)
	if err != nil {
		return 0, err
	}
	if samples < 0 || samples > t.rate.Samples(longestPacket) {
		return 0, fmt.Errorf("%d samples at %d Hz are outside the limit of %v", samples, t.rate, longestPacket)
	}
	if t.decoder == nil {
		decoder, err := t.codec.NewDecoder()
		if err != nil {
			return 0, err
		}
		t.decoder = decoder
		t.concealer, _ = decoder.(codec.Concealer)
		t.recoverer, _ = decoder.(codec.Recoverer)
	}
	return t.rate.Duration(samples), nil
}

// recoverable returns the length of the earlier audio that a payload carries.
func (t *Track) recoverable(payload []byte) time.Duration {
	if t.recoverer == nil {
		return 0
	}
	return min(t.rate.Duration(t.recoverer.Recoverable(payload)), longestPacket)
}

// decode fills pcm from a packet, and reports whether it could.
func (t *Track) decode(pcm []int16, p *packet) bool {
	var n int
	var err error
	if p.inBand {
		n, err = t.recoverer.Recover(pcm, p.Bytes)
	} else {
		n, err = t.decoder.Decode(pcm, p.Bytes)
	}
	return err == nil && n == len(pcm)
}

package payload

import (
	"cmp"
	"errors"
	"io"

	"github.com/voxkeel/voxkeel/codec"
	"github.com/voxkeel/voxkeel/quality"
)

// Codec returns the codec that decodes the format, if there is one.
func (f Format) Codec() (codec.Codec, bool) {
	switch f.Name {
	case pcmu:
		return codec.PCMU(), true
	case pcma:
		return codec.PCMA(), true
	case g722:
		return codec.G722(), true
	case gsm:
		return codec.GSM(), true
	case opusRTP:
		return fullOpus, true
	case l16:
		c, err := codec.L16(f.ClockRate, f.Channels)
		return c, err == nil
	}
	return nil, false
}

// Rating returns what the E-model knows of the format. One that it does not know is rated as G.711.
func (f Format) Rating() quality.Codec {
	rating, _ := quality.CodecNamed(f.Name, f.ClockRate)
	return rating
}

// SilentCodec returns a codec that plays a format that we cannot decode as silence
// of the right length. Where a payload does not tell, it lasts usualTicks.
// A clock that the SDP has left out is taken to be 8 kHz.
func (f Format) SilentCodec(usualTicks int) codec.Codec {
	f.ClockRate = cmp.Or(f.ClockRate, narrowband)
	return silentCodec{f, func(payload []byte) int {
		if ticks, ok := f.ticks(payload); ok {
			return ticks
		}
		return usualTicks
	}}
}

// SilentCodecByLength is like [Format.SilentCodec] for payloads of which only the length means
// anything, and that may include an SRTP tag.
func (f Format) SilentCodecByLength(usualTicks int) codec.Codec {
	frame := f.framing()
	return silentCodec{f, func(payload []byte) int {
		if frame.bytes > maxTag {
			return len(payload) / frame.bytes * frame.ticks
		}
		return usualTicks
	}}
}

type silentCodec struct {
	format Format
	ticks  func(payload []byte) int
}

// Silence needs no more than the lowest rate.
func (s silentCodec) Info() codec.Info {
	return codec.Info{Name: s.format.Name, SampleRate: narrowband, ClockRate: s.format.ClockRate}
}

func (s silentCodec) Samples(payload []byte) (int, error) {
	return s.ticks(payload) * narrowband / s.format.ClockRate, nil
}

func (s silentCodec) NewDecoder() (codec.Decoder, error) { return s, nil }

func (s silentCodec) NewEncoder() (codec.Encoder, error) { return nil, errors.ErrUnsupported }

func (s silentCodec) Decode(pcm []int16, payload []byte) (int, error) {
	n, _ := s.Samples(payload)
	if n > len(pcm) {
		return 0, io.ErrShortBuffer
	}
	clear(pcm[:n])
	return n, nil
}

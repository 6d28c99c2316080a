// Package codec defines what Voxkeel needs of an audio codec, and provides
// G.711, G.722, GSM full rate and L16. Opus is in the subpackage opus, so that
// only the programs that import it pay for it.
//
// All audio is mono, signed 16-bit PCM at the codec's sample rate.
package codec

import (
	"fmt"
	"io"
)

// A Codec is one RTP payload format. It holds no stream state and is safe for
// concurrent use; its decoders and encoders each serve one stream and are not.
type Codec interface {
	// Info describes the codec. It returns the same value on every call.
	Info() Info

	// Samples reports how many samples payload decodes to, without decoding
	// it. It returns 0 for a payload that only says that the sender is silent,
	// and an error for one that is malformed.
	Samples(payload []byte) (int, error)

	// NewDecoder returns a decoder in its initial state.
	NewDecoder() (Decoder, error)

	// NewEncoder returns an encoder in its initial state.
	NewEncoder() (Encoder, error)
}

// Info describes a codec.
type Info struct {
	// Name is the encoding name in SDP, such as "PCMU".
	Name string

	// SampleRate is the rate of the PCM, in Hz.
	SampleRate int

	// ClockRate is the rate of the RTP timestamps, in Hz.
	ClockRate int
}

// A Decoder turns a stream's payloads, given in order, into audio.
// It may also be a [Concealer] or a [Recoverer].
type Decoder interface {
	// Decode writes the audio in payload to pcm and returns the number of
	// samples. It fails if pcm is shorter than [Codec.Samples] reports.
	Decode(pcm []int16, payload []byte) (int, error)
}

// A Concealer is a [Decoder] that can make up audio for a lost packet, and
// whose state suffers unless it is told of the loss.
type Concealer interface {
	// Conceal fills pcm with a continuation of the audio decoded so far.
	// The length of pcm is a multiple of 10 ms.
	Conceal(pcm []int16) error
}

// A Recoverer is a [Decoder] whose payloads may carry a copy of the audio
// just before them (in-band forward error correction).
type Recoverer interface {
	// Recoverable reports how many samples of earlier audio payload carries.
	// It does not change the decoder's state.
	Recoverable(payload []byte) int

	// Recover writes that earlier audio to pcm and returns the number of
	// samples. It takes the place of decoding the lost packet, so payload
	// itself is decoded next.
	Recover(pcm []int16, payload []byte) (int, error)
}

// An Encoder turns audio into a stream's payloads. It may also be a [Tuner].
type Encoder interface {
	// Encode writes one packet's worth of audio to payload and returns the
	// number of bytes. It fails if payload is too short, or if the codec has
	// no packet of pcm's length.
	Encode(payload []byte, pcm []int16) (int, error)
}

// A Tuner is an [Encoder] whose rate can change between packets.
type Tuner interface {
	// Bitrates returns the range of its payloads' rate, in bits a second.
	Bitrates() (least, most int)

	// Tune sets a rate within that range, which its payloads keep to on average, and
	// the share of packets expected to be lost. Above zero, that turns on
	// in-band FEC as far as the codec has it at that rate.
	Tune(bitrate int, expectedLoss float64) error
}

// Static returns the codec that RFC 3551 assigns to a payload type: PCMU for 0,
// GSM for 3, PCMA for 8, G.722 for 9, and L16 at 44.1 kHz for 10 (stereo) and
// 11 (mono). It reports false for any other type.
func Static(payloadType uint8) (Codec, bool) {
	switch payloadType {
	case 0:
		return PCMU(), true
	case 3:
		return GSM(), true
	case 8:
		return PCMA(), true
	case 9:
		return G722(), true
	case 10:
		return l16{rate: 44100, channels: 2}, true
	case 11:
		return l16{rate: 44100, channels: 1}, true
	}
	return nil, false
}

func shortPCM(name string, samples int, pcm []int16) error {
	return fmt.Errorf("%s: %d samples do not fit in %d: %w", name, samples, len(pcm), io.ErrShortBuffer)
}

func shortPayload(name string, bytes int, payload []byte) error {
	return fmt.Errorf("%s: %d bytes do not fit in %d: %w", name, bytes, len(payload), io.ErrShortBuffer)
}

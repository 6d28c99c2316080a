// Package opus provides the Opus codec (RFC 6716, and RFC 7587 for RTP) in pure
// Go, over github.com/thesyncim/gopus.
//
// The decoder plays every Opus packet: any mode and bandwidth, 2.5 to 120 ms,
// mono or stereo, which it mixes down. It is a [codec.Concealer] and a
// [codec.Recoverer].
//
// The encoder is for speech. It sends mono packets of 20, 40 or 60 ms with at
// most 8 kHz of audio bandwidth, whatever the sample rate.
package opus

import (
	"cmp"
	"fmt"

	"github.com/voxkeel/voxkeel/codec"
)

const (
	// clockRate is the RTP clock of all Opus streams, whatever their audio.
	clockRate = 48000

	minBitrate = 6000  // the least that Opus has
	maxBitrate = 64000 // wideband speech gains nothing from more

	// defaultBitrate carries wideband speech with room for in-band FEC.
	defaultBitrate = 32000

	// minFECBitrate is the least at which gopus sends in-band FEC at any loss.
	minFECBitrate = 24000
)

// Config sets up the codec. The zero value is 48 kHz audio, sent at 32 kb/s
// without FEC or DTX. Only SampleRate affects decoding.
type Config struct {
	// SampleRate is the rate of the PCM: 8000, 12000, 16000, 24000 or 48000 Hz.
	// It need not match the other end's. Zero means 48000.
	SampleRate int

	// Bitrate is the target for payloads, from 6000 to 64000 bits a second,
	// including FEC. Zero means 32000.
	Bitrate int

	// ExpectedLoss is the share of packets expected to be lost, from 0 to 1.
	// Above zero, packets of speech carry a rougher copy of the packet before
	// (in-band FEC), which needs a Bitrate of at least 24000.
	ExpectedLoss float64

	// DTX makes the encoder return payloads of 1 or 2 bytes for most of a
	// silence. They need not be sent.
	DTX bool
}

// New returns Opus, or an error that names the setting that is out of range.
func New(config Config) (codec.Codec, error) {
	config.SampleRate = cmp.Or(config.SampleRate, clockRate)
	config.Bitrate = cmp.Or(config.Bitrate, defaultBitrate)
	if err := config.check(); err != nil {
		return nil, err
	}
	return opusCodec{config}, nil
}

func (c Config) check() error {
	switch c.SampleRate {
	case 8000, 12000, 16000, 24000, 48000:
	default:
		return fmt.Errorf("opus: SampleRate must be 8000, 12000, 16000, 24000 or 48000 Hz, not %d", c.SampleRate)
	}
	if c.Bitrate < minBitrate || c.Bitrate > maxBitrate {
		return fmt.Errorf("opus: Bitrate must be from %d to %d bits a second, not %d", minBitrate, maxBitrate, c.Bitrate)
	}
	if inRange := c.ExpectedLoss >= 0 && c.ExpectedLoss <= 1; !inRange {
		return fmt.Errorf("opus: ExpectedLoss must be from 0 to 1, not %v", c.ExpectedLoss)
	}
	if c.ExpectedLoss > 0 && c.Bitrate < minFECBitrate {
		return fmt.Errorf("opus: ExpectedLoss asks for in-band FEC, which needs a Bitrate of at least %d, not %d", minFECBitrate, c.Bitrate)
	}
	return nil
}

type opusCodec struct{ config Config }

func (c opusCodec) Info() codec.Info {
	return codec.Info{Name: "opus", SampleRate: c.config.SampleRate, ClockRate: clockRate}
}

func (c opusCodec) Samples(payload []byte) (int, error) {
	p, err := parsePacket(payload)
	return p.frames * p.frameSamples(c.config.SampleRate), err
}

func (c opusCodec) NewDecoder() (codec.Decoder, error) { return newDecoder(c.config.SampleRate) }
func (c opusCodec) NewEncoder() (codec.Encoder, error) { return newEncoder(c.config) }

// contain, when deferred, turns a panic in gopus into an error, and resets the
// state that the panic left half changed. One stream must not end a process.
func contain(state interface{ Reset() }, err *error) {
	if cause := recover(); cause != nil {
		state.Reset()
		*err = fmt.Errorf("opus: gopus panicked: %v", cause)
	}
}

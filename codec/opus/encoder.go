package opus

import (
	"errors"
	"fmt"
	"io"
	"math"
	"time"

	"github.com/thesyncim/gopus"

	"github.com/voxkeel/voxkeel/codec"
)

// encoder keeps gopus v0.1.1 to what libopus decodes cleanly: SILK at wideband
// or below, in frames of 20, 40 or 60 ms. gopus corrupts packets in hybrid
// mode, and with FEC on 10 ms frames.
type encoder struct {
	state      *gopus.Encoder
	sampleRate int
	most       int // the configured bitrate
	rate       rateControl
	bandwidth  bandwidthControl

	// Given a short buffer, gopus would lower the quality and not say so.
	packet [1 + maxFrameBytes]byte
}

func newEncoder(c Config) (codec.Encoder, error) {
	state, err := gopus.NewEncoder(gopus.EncoderConfig{SampleRate: c.SampleRate, Channels: 1, Application: gopus.ApplicationVoIP})
	if err != nil {
		return nil, fmt.Errorf("opus: %w", err)
	}
	state.SetDTX(c.DTX)
	e := &encoder{state: state, sampleRate: c.SampleRate, most: c.Bitrate}
	if err := errors.Join(state.SetMode(gopus.EncoderModeSILK), state.SetSignal(gopus.SignalVoice)); err != nil {
		return nil, fmt.Errorf("opus: %w", err)
	}
	if err := e.Tune(c.Bitrate, c.ExpectedLoss); err != nil {
		return nil, err
	}
	return e, nil
}

func (e *encoder) Bitrates() (least, most int) { return minBitrate, e.most }

func (e *encoder) Tune(bitrate int, expectedLoss float64) error {
	if inRange := expectedLoss >= 0 && expectedLoss <= 1; !inRange || bitrate < minBitrate || bitrate > e.most {
		return fmt.Errorf("opus: the bitrate must be from %d to %d and the loss from 0 to 1, not %d and %v", minBitrate, e.most, bitrate, expectedLoss)
	}
	percent, least := 0, minBitrate
	if expectedLoss > 0 && bitrate >= minFECBitrate {
		percent, least = max(int(math.Round(100*expectedLoss)), 1), minFECBitrate // 0 would turn FEC off
	}
	e.state.SetFEC(percent > 0)
	if err := e.state.SetPacketLoss(percent); err != nil {
		return fmt.Errorf("opus: %w", err)
	}
	e.rate.bitrate, e.rate.least = bitrate, least
	e.bandwidth.tune(bitrate, e.most)
	return nil
}

// Follow makes the next packet a copy that can stand in for primary, which another encoder made
// of the same audio. From then on the bandwidth is the latest primary's, whatever the rate. A copy of
// another bandwidth would reset the decoder twice, and sound no better than the loss.
func (e *encoder) Follow(primary []byte) {
	if p, err := parsePacket(primary); err == nil {
		e.bandwidth.follow(p)
	}
}

func (e *encoder) Encode(payload []byte, pcm []int16) (n int, err error) {
	if unit := e.sampleRate / 50; len(pcm) != unit && len(pcm) != 2*unit && len(pcm) != 3*unit {
		return 0, fmt.Errorf("opus: the encoder takes 20, 40 or 60 ms (%d, %d or %d samples), not %d samples", unit, 2*unit, 3*unit, len(pcm))
	}
	defer contain(e.state, &err)
	if len(pcm) != e.state.FrameSize() {
		if err := e.state.SetFrameSize(len(pcm)); err != nil {
			return 0, fmt.Errorf("opus: %w", err)
		}
	}
	if err := errors.Join(e.state.SetBandwidth(e.bandwidth.next()), e.state.SetBitrate(e.rate.target())); err != nil {
		return 0, fmt.Errorf("opus: %w", err)
	}
	size, err := e.state.EncodeInt16(pcm, e.packet[:])
	if err != nil {
		return 0, fmt.Errorf("opus: %w", err)
	}
	length := time.Duration(len(pcm)) * time.Second / time.Duration(e.sampleRate)
	p, _ := parsePacket(e.packet[:size]) // a packet that could not be read would count as a pause
	e.rate.encoded(size, length)
	e.bandwidth.encoded(p, length)
	if len(payload) < size {
		return 0, fmt.Errorf("opus: %d bytes do not fit in %d: %w", size, len(payload), io.ErrShortBuffer)
	}
	return copy(payload, e.packet[:size]), nil
}

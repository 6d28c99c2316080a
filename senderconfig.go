package voxkeel

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/voxkeel/voxkeel/internal/rtp/payloadtype"
	"github.com/voxkeel/voxkeel/internal/send"
	"github.com/voxkeel/voxkeel/internal/send/adapt"
	"github.com/voxkeel/voxkeel/internal/session"
	"github.com/voxkeel/voxkeel/internal/util/problem"
	"github.com/voxkeel/voxkeel/quality"
)

const (
	// Above any codec with all its copies: a greater rate is a mistake of units.
	greatestRate = 100_000_000

	defaultOverhead = 28 // IPv4 and UDP
	maxOverhead     = 500
)

// SenderConfig sets up a [Sender]. The zero value sends 8 kHz audio as plain PCMU.
type SenderConfig struct {
	// SampleRate is the rate of the audio written, from 8000 to 48000 Hz,
	// whatever the codec's is. Zero means 8000.
	SampleRate int

	// Media is what has been agreed with the peer.
	Media Media

	// FEC limits the kinds of redundancy, among those that were agreed.
	FEC FEC

	// Method is how redundancy and playout delay are chosen.
	Method Method

	// Utility says what delay costs in that choice.
	Utility quality.Utility

	// MaxRate caps RTP's rate, in bits a second with all headers. Zero means
	// 160,000, or MinRate or the first codec's rate if either is more.
	MaxRate int

	// MinRate is what the sender may use whatever the loss, for a link whose
	// loss is not congestion. Otherwise it backs off as far as its cheapest
	// codec with no redundancy.
	MinRate int

	// Overhead is the bytes that each packet gains after it leaves the sender.
	// Zero means 28, for IPv4 and UDP. IPv6 adds 20, and SRTP its tag.
	Overhead int

	// SendSilence sends pauses as audio even where comfort noise was agreed.
	SendSilence bool

	// SSRC names the stream. Zero means a random one.
	SSRC uint32

	// Seed, unless zero, fixes all that is otherwise random, so that a
	// simulation can be repeated. Leave it zero in a real call.
	Seed uint64
}

// internal returns the settings in force, or what is wrong with them.
func (c SenderConfig) internal() (send.Config, session.Media, error) {
	c.SampleRate, c.Overhead = cmp.Or(c.SampleRate, payloadtype.MinSampleRate), cmp.Or(c.Overhead, defaultOverhead)
	media, mediaErr := c.Media.internal()
	return send.Config{
		SampleRate: c.SampleRate, Media: media.Send, Method: adapt.Method(c.Method), Utility: c.Utility,
		MinRate: c.MinRate, MaxRate: c.MaxRate, Overhead: c.Overhead, SendSilence: c.SendSilence, SSRC: c.SSRC, Seed: c.Seed,
		Copies: c.FEC == FECAuto || c.FEC == FECRED, Parity: c.FEC == FECAuto || c.FEC == FECReedSolomon, InBand: c.FEC == FECAuto,
	}, media, cmp.Or(c.check(), mediaErr)
}

func (c *SenderConfig) check() error {
	var choiceErr error
	if c.MaxRate != 0 && c.MinRate > c.MaxRate {
		choiceErr = problem.Errorf("%v of %d is more than %v of %d", problem.Setting("MinRate"), c.MinRate, problem.Setting("MaxRate"), c.MaxRate)
	} else if c.Utility < quality.Interactive || c.Utility > quality.EchoFree {
		choiceErr = fmt.Errorf("unknown utility %d", c.Utility)
	}
	_, fecErr := c.FEC.MarshalText()
	_, methodErr := c.Method.MarshalText()
	return cmp.Or(
		problem.Within("SampleRate", c.SampleRate, payloadtype.MinSampleRate, payloadtype.MaxSampleRate, " Hz"),
		problem.Within("MaxRate", c.MaxRate, 0, greatestRate, " bits a second"),
		problem.Within("MinRate", c.MinRate, 0, greatestRate, " bits a second"),
		problem.Within("Overhead", c.Overhead, 0, maxOverhead, " bytes"),
		choiceErr, errors.Join(fecErr, methodErr),
	)
}

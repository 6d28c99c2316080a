package voxkeel

import (
	"cmp"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/voxkeel/voxkeel/codec"
	"github.com/voxkeel/voxkeel/internal/audio/dsp"
	"github.com/voxkeel/voxkeel/internal/receive"
	"github.com/voxkeel/voxkeel/internal/receive/digits"
	"github.com/voxkeel/voxkeel/internal/receive/engine"
	"github.com/voxkeel/voxkeel/internal/rtp/payloadtype"
	"github.com/voxkeel/voxkeel/internal/util/problem"
	"github.com/voxkeel/voxkeel/playout"
)

// A typical path within one country.
const defaultNetworkDelay = 20 * time.Millisecond

// ReceiverConfig sets up a [Receiver]. The zero value plays the static payload
// types (PCMU, PCMA, G.722, GSM, L16 and comfort noise) at 8 kHz, for a conversation.
type ReceiverConfig struct {
	// SampleRate is the rate of the output, from 8000 to 48000 Hz, whatever
	// the codec's is. Zero means 8000.
	SampleRate int

	// Codecs gives the codec of each dynamic payload type. An entry for a
	// static type takes the place of the usual codec.
	//
	// Deprecated: Use Formats.
	Codecs map[uint8]codec.Codec

	// DigitTypes gives the clock rate, in Hz, of each payload type that carries
	// telephone events (RFC 4733).
	//
	// Deprecated: Use Formats.
	DigitTypes map[uint8]int

	// RedundancyTypes lists the payload types that carry redundant audio (RFC 2198).
	//
	// Deprecated: Use Formats.
	RedundancyTypes []uint8

	// ParityTypes lists the payload types of the Reed-Solomon parity that a
	// Voxkeel sender puts inside redundant audio.
	//
	// Deprecated: Use Formats.
	ParityTypes []uint8

	// PlayBest plays the copy of a lost packet that has the highest rate, among
	// those in hand at its time. Otherwise the first to arrive is played.
	PlayBest bool

	// NoiseTypes lists the payload types, besides 13, that carry comfort noise (RFC 3389).
	//
	// Deprecated: Use Formats.
	NoiseTypes []uint8

	// Profile says what delay costs, to the default policy.
	Profile playout.Profile

	// Policy chooses the playout delay. Nil means [playout.Auto] with Profile.
	// A policy serves one receiver only.
	Policy playout.Policy

	// MinDelay is the least playout delay, whatever the policy says. It is at most 10 s.
	MinDelay time.Duration

	// MaxDelay, unless zero, is the greatest playout delay. Speech that a
	// stall has put further behind than this is dropped.
	MaxDelay time.Duration

	// NetworkDelay is the one-way delay of the fastest packet, which tells the
	// policy how much more delay the call can bear. Zero means 20 ms.
	// See also [Receiver.SetNetworkDelay].
	NetworkDelay time.Duration

	// Concealment chooses what fills a gap.
	Concealment Concealment

	// OnDigit, unless nil, is called once for each digit, when it has ended.
	// It runs inside Push or Pull, and must call neither.
	OnDigit func(Digit)

	// OnPacket, unless nil, is called once for each packet of audio, when it
	// is played or given up. It runs inside Push or Pull, and must call neither.
	OnPacket func(PacketFate)

	// Formats says what each dynamic payload type carries, as [Media] does. An
	// entry for a static type takes the place of its usual meaning.
	Formats []Format
}

// internal returns the settings in force, or what is wrong with any but the formats.
func (c ReceiverConfig) internal() (receive.Config, error) {
	c.SampleRate, c.NetworkDelay = cmp.Or(c.SampleRate, payloadtype.MinSampleRate), cmp.Or(c.NetworkDelay, defaultNetworkDelay)
	if c.Policy == nil {
		c.Policy = playout.Auto(c.Profile)
	}
	config := receive.Config{Formats: append(formatList(c.Formats), c.deprecatedFormats()...), Engine: engine.Config{
		Rate: dsp.Rate(c.SampleRate), Policy: c.Policy, MinDelay: c.MinDelay, MaxDelay: c.MaxDelay,
		NetworkDelay: c.NetworkDelay, Method: dsp.Method(c.Concealment), PlayBest: c.PlayBest,
	}}
	if onDigit := c.OnDigit; onDigit != nil {
		config.OnDigit = func(origin time.Time, d digits.Digit) {
			onDigit(Digit{Event: d.Event, Began: origin.Add(d.Began), Duration: d.Duration})
		}
	}
	if onPacket := c.OnPacket; onPacket != nil {
		config.OnFate = func(origin time.Time, f engine.Fate) {
			onPacket(PacketFate{
				Outcome: Outcome(f.Outcome), Timestamp: f.Timestamp, MediaTime: f.Start, Duration: f.Duration,
				Arrived: origin.Add(f.Arrival), Waited: f.Waited, Recovered: f.Recovered,
			})
		}
	}
	return config, c.check()
}

func (c *ReceiverConfig) check() error {
	var orderErr error
	if c.MaxDelay != 0 && c.MaxDelay < c.MinDelay {
		orderErr = problem.Errorf("%v of %v is less than %v of %v", problem.Setting("MaxDelay"), c.MaxDelay, problem.Setting("MinDelay"), c.MinDelay)
	}
	_, profileErr := c.Profile.MarshalText()
	_, concealmentErr := c.Concealment.MarshalText()
	return cmp.Or(
		problem.Within("SampleRate", c.SampleRate, payloadtype.MinSampleRate, payloadtype.MaxSampleRate, " Hz"),
		problem.Within("MinDelay", c.MinDelay, 0, receive.LongestDelay, ""),
		problem.Within("NetworkDelay", c.NetworkDelay, 0, receive.LongestDelay, ""),
		orderErr, errors.Join(profileErr, concealmentErr),
	)
}

func (c *ReceiverConfig) deprecatedFormats() (all payloadtype.List) {
	for _, number := range slices.Sorted(maps.Keys(c.Codecs)) {
		all = append(all, payloadtype.Format{PayloadType: number, Codec: c.Codecs[number]})
	}
	for _, number := range slices.Sorted(maps.Keys(c.DigitTypes)) {
		all = append(all, payloadtype.Format{PayloadType: number, Kind: payloadtype.Digits, ClockRate: c.DigitTypes[number]})
	}
	for kind, numbers := range [...][]uint8{FormatNoise: c.NoiseTypes, FormatRedundancy: c.RedundancyTypes, FormatParity: c.ParityTypes} {
		for _, number := range numbers {
			all = append(all, payloadtype.Format{PayloadType: number, Kind: payloadtype.Kind(kind), ClockRate: payloadtype.MinSampleRate})
		}
	}
	return all
}

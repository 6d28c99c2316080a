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

// The errors of [Receiver.Push], for use with [errors.Is]. Playout goes on after any of them.
var (
	// ErrMalformed is for a datagram that is not RTP, whose payload its codec
	// rejects, or which is past the limits of 65,535 bytes and 1 s of audio.
	ErrMalformed = receive.ErrMalformed

	// ErrUnknownPayloadType is for a payload type that is neither static nor in the [ReceiverConfig].
	ErrUnknownPayloadType = receive.ErrUnknownPayloadType

	// ErrBufferFull is for a packet that comes while 2 minutes or 8 MiB of
	// audio are waiting. It can be pushed again once some has been pulled.
	ErrBufferFull = receive.ErrBufferFull
)

// A Receiver turns one RTP stream into steady audio. Give it each packet as it
// arrives, and take audio from it at the pace of the sound card.
//
// Every call takes the time from one clock, real or virtual. A time before
// that of an earlier call counts as that earlier time.
//
// A Receiver is not safe for concurrent use. Once its buffers have grown to
// the stream's needs, Push and Pull allocate nothing.
type Receiver receive.Handle

func (r *Receiver) core() *receive.Receiver { return (*receive.Handle)(r).Receiver() }

// NewReceiver returns a receiver, or an error that names the setting that is wrong.
func NewReceiver(config ReceiverConfig) (*Receiver, error) {
	settings, err := config.internal()
	if err != nil {
		return nil, problem.Public(err)
	}
	core, err := receive.New(settings)
	if err != nil {
		return nil, problem.Public(err)
	}
	return (*Receiver)(receive.NewHandle(core)), nil
}

// Push takes in one RTP packet that has arrived now. It copies what it keeps,
// so the caller may reuse datagram.
//
// A duplicate, a late packet and a packet of another stream are no errors;
// [Stats] counts them. Another stream takes over when the present one stops.
func (r *Receiver) Push(now time.Time, datagram []byte) error {
	return r.core().Push(now, datagram, receive.Live)
}

// PushLate is Push for a packet that was stored on its way, as through an
// outage. Give such packets in order, and before any that were sent after them.
//
// It is played however late it is, within MaxDelay, and its lateness does not
// count as the path's. The receiver then catches up, by shortening pauses and
// by playing speech up to 1.5 times as fast.
func (r *Receiver) PushLate(now time.Time, datagram []byte) error {
	return r.core().Push(now, datagram, receive.Stored)
}

// Pull fills pcm, which may have any length, with the audio that starts to
// play now. If the caller stops pulling for over 500 ms, the audio that comes
// meanwhile goes stale, and is discarded.
func (r *Receiver) Pull(now time.Time, pcm []int16) Frame {
	return frameOf(r.core(), r.core().Pull(now, pcm))
}

// Hint passes on advice about the path. It ignores a nil hint.
func (r *Receiver) Hint(now time.Time, hint Hint) { giveHint(r.core(), now, hint) }

// SetNetworkDelay corrects [ReceiverConfig.NetworkDelay], for example to half
// of the least round trip that RTCP has measured. It is held between 0 and 10 s.
func (r *Receiver) SetNetworkDelay(delay time.Duration) { r.core().SetNetworkDelay(delay) }

// Stats returns the figures so far.
func (r *Receiver) Stats() Stats { return statsOf(r.core()) }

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
	config := receive.Config{Formats: append(formatList(c.Formats), c.deprecatedFormats()...), Profile: c.Profile, Engine: engine.Config{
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

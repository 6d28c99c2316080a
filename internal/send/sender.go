// Package send turns audio into one RTP stream, at the rate and with the redundancy that the peer's reports call for.
package send

import (
	"cmp"
	cryptorand "crypto/rand"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/voxkeel/voxkeel/internal/audio/dsp"
	"github.com/voxkeel/voxkeel/internal/receive"
	"github.com/voxkeel/voxkeel/internal/rtp/feedback"
	"github.com/voxkeel/voxkeel/internal/rtp/payloadtype"
	"github.com/voxkeel/voxkeel/internal/send/adapt"
	"github.com/voxkeel/voxkeel/internal/send/transmit"
	"github.com/voxkeel/voxkeel/internal/util/problem"
	"github.com/voxkeel/voxkeel/internal/util/stopwatch"
	"github.com/voxkeel/voxkeel/quality"
)

const (
	// As much may wait to be sent as may wait in a Receiver.
	maxUnsent = 2 * time.Minute

	// SourceStopped is how late audio must come for its source to have stopped. It did not wait in a buffer that long.
	SourceStopped = 500 * time.Millisecond

	defaultDigit = 100 * time.Millisecond
)

// A Sender does no I/O, and is not safe for concurrent use.
type Sender struct {
	Stream  *transmit.Stream
	Control *adapt.Controller
	Clock   stopwatch.Stopwatch
	Random  *rand.Rand

	Writing    bool      // it has been given audio
	LastReport time.Time // about the stream
	PeerRating float64

	config  Config
	codecs  []transmit.Codec
	written time.Duration // when the audio written so far ends
}

// New returns a sender, or why its codecs cannot be sent.
func New(config Config) (*Sender, error) {
	s := &Sender{Random: newRandom(config.Seed), Control: adapt.NewController()}
	s.Stream = transmit.New(s.Random, config.SSRC)
	return s, s.Configure(config)
}

// newRandom returns the source of the stream's SSRC, counters and CNAME. With no seed, none of them tells anything of the others.
func newRandom(seed uint64) *rand.Rand {
	if seed != 0 {
		return rand.New(rand.NewPCG(seed, 0))
	}
	var key [32]byte
	_, _ = cryptorand.Read(key[:]) // never fails
	return rand.New(rand.NewChaCha8(key))
}

// Config returns the settings in force. Only Configure may change them.
func (s *Sender) Config() *Config { return &s.config }

// Configure takes new settings. The stream keeps its SSRC and its counters. After an error the old ones still hold.
func (s *Sender) Configure(config Config) error {
	stream, control, err := config.parts()
	if err != nil {
		return err
	}
	s.config, s.codecs = config, stream.Codecs
	s.Stream.Configure(stream)
	s.Control.Configure(s.Clock.Elapsed(), control)
	return nil
}

// Write takes in audio whose last sample was spoken now.
func (s *Sender) Write(now time.Time, pcm []int16) error {
	at, length := s.Clock.Read(now), dsp.Rate(s.config.SampleRate).Duration(len(pcm))
	if length+time.Duration(s.Stream.Outbox.Len())*s.config.Media.PacketTime > maxUnsent {
		return receive.ErrBufferFull
	}
	if missing := at - length - s.written; s.Writing && missing > SourceStopped {
		s.Stream.Skip(missing)
		s.Control.Idle(missing)
	}
	s.prepare(at, length)
	return problem.Public(s.Stream.Write(pcm))
}

// prepare brings the plan up to date for audio of that length which ends now.
func (s *Sender) prepare(at, length time.Duration) {
	s.Writing, s.written = true, at
	// Other software may leave comfort noise out of its reports.
	if media := &s.config.Media; media.Hold || !media.Voxkeel && !s.Stream.Talking() {
		s.Control.Idle(length)
	} else {
		s.Control.Sending(at)
	}
	// In whole percent, which is all that Opus takes.
	s.Stream.Use(s.Control.Plan().Scheme, math.Ceil(100*s.Control.Loss())/100, s.Control.Allowed())
}

// Forward is Write for a packet of someone else's stream. It reports false, and does nothing, for audio
// in another codec than the sender's. With asIs it is not encoded again, whatever the path calls for.
func (s *Sender) Forward(now time.Time, p receive.Packet, asIs bool) bool {
	if !s.Stream.Carries(p) {
		return false
	}
	at := s.Clock.Read(now)
	idle := at - s.written
	if idle > SourceStopped {
		s.Control.Idle(idle)
	}
	s.prepare(at, p.Duration)
	_ = s.Stream.Forward(p, idle, asIs) // only its redundancy can fail, and the packet does without
	return true
}

// SendDigit queues a key. A duration of zero means the default.
func (s *Sender) SendDigit(key rune, duration time.Duration) error {
	event := strings.IndexRune("0123456789*#ABCD", unicode.ToUpper(key))
	if event < 0 {
		return problem.Public(fmt.Errorf("%q is not a key: want 0 to 9, *, # or A to D", key))
	}
	return problem.Public(s.Stream.Press(uint8(event), cmp.Or(duration, defaultDigit)))
}

// Reported takes in what a message says of the stream, and returns the round
// trip if it tells one. stamp is now on the clock of the sender reports.
func (s *Sender) Reported(now, stamp time.Time, m *feedback.Message) time.Duration {
	if m.Metrics != nil && m.Metrics.RFactor <= 100 {
		s.PeerRating = float64(m.Metrics.RFactor)
	}
	if m.Reception == nil {
		return 0
	}
	report := adapt.Report{
		Highest:   m.Reception.LastSequenceNumber,
		Lost:      int32(m.Reception.TotalLost<<8) >> 8, // 24 bits with a sign
		Bytes:     s.Stream.BytesThrough(uint16(m.Reception.LastSequenceNumber)),
		RoundTrip: feedback.RoundTrip(stamp, m.Reception),
	}
	if s.config.Media.Voxkeel {
		report.Channel = m.Channel
	}
	s.LastReport = now
	s.Control.Reported(s.Clock.Read(now), report)
	return report.RoundTrip
}

// TimestampAt returns the RTP timestamp of the audio being spoken at a time.
func (s *Sender) TimestampAt(at time.Duration) uint32 {
	return s.Stream.Timestamp() + s.Stream.Ticks(at-s.written)
}

// CodingName names a codec, with its rate if it has several.
func (s *Sender) CodingName(coding adapt.Coding) string {
	c := s.codecs[coding.Codec]
	if c.Least == c.Most {
		return c.Info().Name
	}
	return fmt.Sprintf("%s %.0fk", c.Info().Name, float64(coding.Bitrate)/1000)
}

const (
	// G.711 with one full copy fits in this.
	defaultMaxRate = 160_000

	// Three codecs leave the search within its millisecond.
	maxCodecs = 3
)

// Media is what the peer has agreed to be sent. It has been checked.
type Media struct {
	Formats                  payloadtype.List
	PacketTime               time.Duration
	Hold, InBandFEC, Voxkeel bool
}

// Config sets up a [Sender]. It is the root package's SenderConfig, checked and with its defaults filled in.
type Config struct {
	SampleRate       int
	Media            Media
	Method           adapt.Method
	Utility          quality.Utility
	MinRate, MaxRate int
	Overhead         int
	SendSilence      bool
	SSRC             uint32
	Seed             uint64

	Copies, Parity, InBand bool // the kinds of redundancy that may be used
}

// parts returns the settings of the stream and of its controller.
func (c Config) parts() (transmit.Config, adapt.Config, error) {
	m := c.Media
	codecs, ladder, err := m.codecs()
	if err != nil {
		return transmit.Config{}, adapt.Config{}, err
	}
	clockRate := codecs[0].Info().ClockRate
	// Many peers offer digits only at 8 kHz, and take them beside any codec.
	digits := m.Formats.Find(payloadtype.Digits, clockRate)
	if digits.PayloadType == 0 {
		digits = m.Formats.Find(payloadtype.Digits, 0)
	}
	stream := transmit.Config{
		Rate: c.SampleRate, PacketTime: m.PacketTime, Codecs: codecs, Overhead: c.Overhead, Hold: m.Hold,
		RED: m.Formats.Find(payloadtype.Redundancy, clockRate).PayloadType, Digits: digits.PayloadType, DigitClock: digits.ClockRate,
	}
	if !c.SendSilence {
		stream.Noise = m.Formats.Find(payloadtype.Noise, clockRate).PayloadType
	}
	means := adapt.Means{Ladder: ladder, PacketTime: m.PacketTime, Headers: c.Overhead + transmit.HeaderBytes}
	means.InBand = m.InBandFEC && ladder.Continuous && c.InBand
	if stream.RED != 0 && c.Copies {
		// Other software is only sure to take one copy.
		if means.Copies = 1; m.Voxkeel {
			means.Copies = adapt.MaxCopies
		}
	}
	if stream.RED != 0 && c.Parity {
		stream.Parity = m.Formats.Find(payloadtype.Parity, clockRate).PayloadType
		means.Parity = stream.Parity != 0
	}
	control := adapt.Config{
		Means: means, Method: c.Method, Utility: c.Utility, Voxkeel: m.Voxkeel,
		MinRate: c.MinRate, MaxRate: cmp.Or(c.MaxRate, max(defaultMaxRate, c.MinRate, means.Plain())),
	}
	if control.MaxRate < means.Floor() {
		return stream, control, problem.Errorf("%v of %d is under the %d bits a second that the cheapest codec needs with its headers", problem.Setting("MaxRate"), c.MaxRate, means.Floor())
	}
	return stream, control, nil
}

// codecs returns those that the sender may use, the preferred one first, and their rates.
func (m Media) codecs() ([]transmit.Codec, adapt.Ladder, error) {
	f := m.Formats.Find(payloadtype.Audio, 0)
	first, err := transmit.Try(f.PayloadType, f.Codec, m.PacketTime)
	if err != nil {
		return nil, adapt.Ladder{}, fmt.Errorf("payload type %d: %w", f.PayloadType, err)
	}
	codecs := []transmit.Codec{first}
	if first.Least < first.Most {
		return codecs, adapt.ContinuousLadder(first.Least, first.Most), nil
	}
	var others []transmit.Codec
	for _, other := range m.Formats {
		// The peer accepts a codec that has no packet of this length, but it is of no use.
		if other.Kind == payloadtype.Audio && other.ClockRate == f.ClockRate {
			if c, err := transmit.Try(other.PayloadType, other.Codec, m.PacketTime); err == nil {
				others = append(others, c)
			}
		}
	}
	slices.SortStableFunc(others, func(a, b transmit.Codec) int { return cmp.Compare(b.Most, a.Most) })
	for _, c := range others {
		if c.Most < codecs[len(codecs)-1].Most && len(codecs) < maxCodecs {
			codecs = append(codecs, c)
		}
	}
	return codecs, ladderOf(codecs), nil
}

// ladderOf rates codecs that are in order of falling rate.
func ladderOf(codecs []transmit.Codec) (l adapt.Ladder) {
	// A codec that the peer put lower counts as at least this much worse.
	const preference = 1
	least := 0.0
	for i, c := range codecs {
		known, ok := quality.CodecNamed(c.Info().Name, c.Info().SampleRate)
		if !ok || known.Wideband { // the utilities are narrowband
			known.Impairment = quality.BitRateImpairment(c.Most)
		}
		impairment := max(known.Impairment, least)
		l.Rungs = slices.Insert(l.Rungs, 0, adapt.Rung{Coding: adapt.Coding{Codec: i, Bitrate: c.Most}, Impairment: impairment})
		least = impairment + preference
	}
	return l
}

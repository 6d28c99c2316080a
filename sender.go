package voxkeel

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"time"
	"unicode"

	"github.com/voxkeel/voxkeel/internal/audio/dsp"
	"github.com/voxkeel/voxkeel/internal/rtp/feedback"
	"github.com/voxkeel/voxkeel/internal/send/adapt"
	"github.com/voxkeel/voxkeel/internal/send/transmit"
)

const (
	// As much may wait to be sent as may wait in a Receiver.
	maxUnsent = 2 * time.Minute

	// Audio that comes this late did not wait in a buffer: its source had stopped.
	sourceStopped = 500 * time.Millisecond

	defaultDigit = 100 * time.Millisecond
)

// A Sender turns audio into one RTP stream. Write audio to it as it is spoken,
// and after each Write send what Next returns. Given the peer's reports, it
// keeps to a TCP-friendly rate and adds the redundancy that the path calls for.
//
// Every call takes the time from one clock, real or virtual. A Sender is not
// safe for concurrent use.
type Sender struct {
	config  SenderConfig
	random  *rand.Rand
	stream  *transmit.Stream
	codecs  []transmit.Codec
	control *adapt.Controller
	clock   stopwatch

	writing bool
	written time.Duration // when the audio written so far ends

	heard      time.Time // the last report about the stream
	peerRating float64
}

// NewSender returns a sender, or an error that names the setting that is wrong.
func NewSender(config SenderConfig) (*Sender, error) {
	s := &Sender{random: rand.New(rand.NewPCG(cmp.Or(config.Seed, rand.Uint64()), 0)), control: adapt.NewController()}
	s.stream = transmit.New(s.random, config.SSRC)
	if err := s.configure(config); err != nil {
		return nil, err
	}
	return s, nil
}

func (s *Sender) configure(config SenderConfig) error {
	config, err := config.withDefaults()
	if err != nil {
		return fmt.Errorf("voxkeel: %w", err)
	}
	stream, control, err := config.parts()
	if err != nil {
		return fmt.Errorf("voxkeel: %w", err)
	}
	s.config, s.codecs = config, stream.Codecs
	s.stream.Configure(stream)
	s.control.Configure(s.clock.elapsed, control)
	return nil
}

// SetMedia takes a new agreement, as after a re-INVITE. The stream keeps its
// SSRC and its counters. After an error the old agreement still holds.
func (s *Sender) SetMedia(media Media) error {
	config := s.config
	config.Media = media
	return s.configure(config)
}

// Write takes in audio of any length whose last sample was spoken now. Keep
// writing through silence and on hold; a break of over 500 ms is sent as a pause.
//
// It fails with [ErrBufferFull], and takes nothing, if over 2 minutes of audio would be waiting for Next.
func (s *Sender) Write(now time.Time, pcm []int16) error {
	at, length := s.clock.read(now), dsp.Rate(s.config.SampleRate).Duration(len(pcm))
	if length+time.Duration(s.stream.Outbox.Len())*s.config.Media.PacketTime > maxUnsent {
		return ErrBufferFull
	}
	if missing := at - length - s.written; s.writing && missing > sourceStopped {
		s.stream.Skip(missing)
		s.control.Idle(missing)
	}
	s.prepare(at, length)
	if err := s.stream.Write(pcm); err != nil {
		return fmt.Errorf("voxkeel: %w", err)
	}
	return nil
}

// prepare brings the plan up to date for audio of that length which ends now.
func (s *Sender) prepare(at, length time.Duration) {
	s.writing, s.written = true, at
	// Other software may leave comfort noise out of its reports.
	if media := &s.config.Media; media.Hold || !media.Voxkeel && !s.stream.Talking() {
		s.control.Idle(length)
	} else {
		s.control.Sending(at)
	}
	// In whole percent, which is all that Opus takes.
	s.stream.Use(s.control.Plan().Scheme, math.Ceil(100*s.control.Loss())/100, s.control.Allowed())
}

// Next returns the next RTP packet to send, or false if there is none. The
// packet is valid until the next Write.
func (s *Sender) Next() ([]byte, bool) { return s.stream.Outbox.Take() }

// SendDigit queues a key: 0 to 9, *, # or A to D. It takes the place of the
// audio written meanwhile, for a duration of 40 ms to 10 s; zero means 100 ms.
// It fails on hold, and if the peer takes no telephone events.
func (s *Sender) SendDigit(key rune, duration time.Duration) error {
	event := strings.IndexRune("0123456789*#ABCD", unicode.ToUpper(key))
	if event < 0 {
		return fmt.Errorf("voxkeel: %q is not a key: want 0 to 9, *, # or A to D", key)
	}
	if err := s.stream.Press(uint8(event), cmp.Or(duration, defaultDigit)); err != nil {
		return fmt.Errorf("voxkeel: %w", err)
	}
	return nil
}

// Feedback takes in an RTCP packet from the peer, for a sender that is used
// without a [Session]. The round trip is known only if whoever sends this
// stream's sender reports stamps them by the same clock as now.
func (s *Sender) Feedback(now time.Time, datagram []byte) error {
	m, err := feedback.Parse(datagram, s.stream.SSRC)
	if err != nil {
		return fmt.Errorf("%w: %w", ErrMalformed, err)
	}
	s.reported(now, now, &m)
	return nil
}

// reported takes in what a message says of the stream, and returns the round
// trip if it tells one. stamp is now on the clock of the sender reports.
func (s *Sender) reported(now, stamp time.Time, m *feedback.Message) time.Duration {
	if m.Metrics != nil && m.Metrics.RFactor <= 100 {
		s.peerRating = float64(m.Metrics.RFactor)
	}
	if m.Reception == nil {
		return 0
	}
	report := adapt.Report{
		Highest:   m.Reception.LastSequenceNumber,
		Lost:      int32(m.Reception.TotalLost<<8) >> 8, // 24 bits with a sign
		Bytes:     s.stream.BytesThrough(uint16(m.Reception.LastSequenceNumber)),
		RoundTrip: feedback.RoundTrip(stamp, m.Reception),
	}
	if s.config.Media.Voxkeel {
		report.Channel = m.Channel
	}
	s.heard = now
	s.control.Reported(s.clock.read(now), report)
	return report.RoundTrip
}

// timestampAt returns the RTP timestamp of the audio being spoken at a time.
func (s *Sender) timestampAt(at time.Duration) uint32 {
	return s.stream.Timestamp() + s.stream.Ticks(at-s.written)
}

// A stopwatch counts the time since its first reading. It never goes back, and
// takes a clock that was set in its stride.
type stopwatch struct {
	first, last time.Time
	elapsed     time.Duration
	started     bool
}

func (w *stopwatch) read(now time.Time) time.Duration {
	if !w.started {
		w.first, w.last, w.started = now, now, true
	}
	if step := now.Sub(w.last); step > 0 || step < -clockSetBack {
		w.elapsed, w.last = w.elapsed+min(max(0, step), longestStep), now
	}
	return w.elapsed
}

// behind returns how long before the latest reading a time was, that has just been read.
func (w *stopwatch) behind(now time.Time) time.Duration { return max(0, w.last.Sub(now)) }

// steady returns the time of the last reading, had the clock never been set.
func (w *stopwatch) steady() time.Time { return w.first.Add(w.elapsed) }

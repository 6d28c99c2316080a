package voxkeel

import (
	"time"

	"github.com/voxkeel/voxkeel/internal/receive"
	"github.com/voxkeel/voxkeel/internal/rtp/feedback"
	"github.com/voxkeel/voxkeel/internal/send"
	"github.com/voxkeel/voxkeel/internal/util/problem"
)

// A Sender turns audio into one RTP stream. Write audio to it as it is spoken,
// and after each Write send what Next returns. Given the peer's reports, it
// keeps to a TCP-friendly rate and adds the redundancy that the path calls for.
//
// Every call takes the time from one clock, real or virtual. A Sender is not
// safe for concurrent use.
type Sender struct{ core *send.Sender }

// NewSender returns a sender, or an error that names the setting that is wrong.
func NewSender(config SenderConfig) (*Sender, error) {
	settings, _, err := config.internal()
	if err != nil {
		return nil, problem.Public(err)
	}
	core, err := send.New(settings)
	if err != nil {
		return nil, problem.Public(err)
	}
	return &Sender{core}, nil
}

// SetMedia takes a new agreement, as after a re-INVITE. The stream keeps its
// SSRC and its counters. After an error the old agreement still holds.
func (s *Sender) SetMedia(media Media) error {
	agreed, err := media.internal()
	if err != nil {
		return problem.Public(err)
	}
	config := *s.core.Config()
	config.Media = agreed.Send
	return problem.Public(s.core.Configure(config))
}

// Write takes in audio of any length whose last sample was spoken now. Keep
// writing through silence and on hold; a break of over 500 ms is sent as a pause.
//
// It fails with [ErrBufferFull], and takes nothing, if over 2 minutes of audio would be waiting for Next.
func (s *Sender) Write(now time.Time, pcm []int16) error { return s.core.Write(now, pcm) }

// Next returns the next RTP packet to send, or false if there is none. The
// packet is valid until the next Write.
func (s *Sender) Next() ([]byte, bool) { return s.core.Stream.Outbox.Take() }

// SendDigit queues a key: 0 to 9, *, # or A to D. It takes the place of the
// audio written meanwhile, for a duration of 40 ms to 10 s; zero means 100 ms.
// It fails on hold, and if the peer takes no telephone events.
func (s *Sender) SendDigit(key rune, duration time.Duration) error {
	return s.core.SendDigit(key, duration)
}

// Feedback takes in an RTCP packet from the peer, for a sender that is used
// without a [Session]. The round trip is known only if whoever sends this
// stream's sender reports stamps them by the same clock as now.
func (s *Sender) Feedback(now time.Time, datagram []byte) error {
	m, err := feedback.Parse(datagram, s.core.Stream.SSRC)
	if err != nil {
		return receive.Malformed(err)
	}
	s.core.Reported(now, now, &m)
	return nil
}

// Stats returns the figures so far.
func (s *Sender) Stats() SenderStats { return senderStatsOf(s.core) }

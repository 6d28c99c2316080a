package voxkeel

import (
	"cmp"
	"fmt"
	"time"

	"github.com/voxkeel/voxkeel/internal/rtp/feedback"
)

const (
	// The network's delay is half the least round trip of the last one or two such spans.
	roundTripSpan = 15 * time.Second

	// VoIP metrics are for people and their logs, who need them no more often.
	metricsInterval = 5 * time.Second
)

// report returns the RTCP to send now.
func (s *Session) report(at time.Duration) *feedback.Message {
	stream, media := s.sender.stream, &s.sender.config.Media
	m := &feedback.Message{SSRC: stream.SSRC, CNAME: s.cname, Goodbye: s.leaving}
	if stream.Packets > s.reported[0] {
		m.Sent = &feedback.Sent{
			NTP:       feedback.NTP(s.sender.clock.steady()),
			Timestamp: s.sender.timestampAt(at),
			Packets:   uint32(stream.Packets),
			Bytes:     uint32(stream.PayloadBytes),
		}
	}
	s.reported = [2]int64{s.reported[1], stream.Packets}
	jitter := s.receiver.engine.Timeline().Jitter()
	m.Reception = s.reception.Block(at, uint32(jitter.Seconds()*float64(s.receiver.clockRate)))
	if m.Reception != nil && (media.ExtendedReports || media.Voxkeel) && (at >= s.nextMetrics || s.leaving) {
		m.Metrics, s.nextMetrics = s.meter.bursts.Metrics(m.Reception.SSRC, s.conditions()), at+metricsInterval
	}
	if !media.Voxkeel {
		return m
	}
	if m.Reception != nil {
		c := s.policy.Channel()
		roundTrip := cmp.Or(s.peerRoundTrip, s.sender.control.RoundTrip(), 2*s.receiver.engine.NetworkDelay())
		c.Loss, c.EventRate, c.PlayBest = s.reception.Gilbert(), s.reception.EventRate(roundTrip), s.listening.PlayBest
		m.Channel = &c
	}
	if m.Sent != nil {
		m.Wait, m.RoundTrip = new(s.sender.control.Wait()), s.sender.control.RoundTrip()
	}
	if s.probing && s.sender.writing {
		// A packet leaves when its last sample has been spoken.
		m.Probe = new(s.sender.timestampAt(at - media.PacketTime))
	}
	return m
}

func (s *Session) pushReport(now time.Time, at time.Duration, datagram []byte) error {
	m, err := feedback.Parse(datagram, s.sender.stream.SSRC)
	if err != nil {
		s.receiver.rejected++
		return fmt.Errorf("%w: %w", ErrMalformed, err)
	}
	waited := s.sender.clock.behind(now) // in a socket, which is no part of a round trip
	// A report that names our stream is the peer's, even under another SSRC than its audio has.
	s.measured(at, s.sender.reported(now, s.sender.clock.steady().Add(-waited), &m))
	if !s.reception.From(m.SSRC) {
		return nil
	}
	if m.Sent != nil {
		s.reception.SenderReported(at-waited, m.SSRC, m.Sent.NTP)
	}
	if m.Goodbye {
		s.peerLeft, s.peerLeftAt = true, at
	}
	if !s.sender.config.Media.Voxkeel {
		return nil
	}
	if m.Wait != nil {
		s.policy.Ask(s.receiver.advance(now), *m.Wait)
		// An end that sends no audio has no round trips of its own.
		s.peerRoundTrip = m.RoundTrip
		s.measured(at, m.RoundTrip)
	}
	if m.Probe != nil {
		s.receiver.Hint(now, RouteProbe{Timestamp: *m.Probe})
	}
	return nil
}

// measured takes in a round trip, unless it is zero.
func (s *Session) measured(at, roundTrip time.Duration) {
	if roundTrip > 0 {
		s.shortest.Add(at, roundTrip)
		s.receiver.SetNetworkDelay(s.shortest.Value() / 2)
	}
}

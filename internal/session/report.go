package session

import (
	"cmp"
	"math"
	"time"

	"github.com/voxkeel/voxkeel/internal/receive"
	"github.com/voxkeel/voxkeel/internal/receive/rating"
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
	stream, media := s.sender.Stream, &s.sender.Config().Media
	m := &feedback.Message{SSRC: stream.SSRC, CNAME: s.cname, Goodbye: s.leaving}
	if stream.Packets > s.reported[0] {
		m.Sent = &feedback.Sent{
			NTP:       feedback.NTP(s.sender.Clock.Steady()),
			Timestamp: s.sender.TimestampAt(at),
			Packets:   uint32(stream.Packets),
			Bytes:     uint32(stream.PayloadBytes),
		}
	}
	s.reported = [2]int64{s.reported[1], stream.Packets}
	jitter := s.receiver.Engine.Timeline().Jitter()
	m.Reception = s.reception.Block(at, uint32(jitter.Seconds()*float64(s.receiver.ClockRate)))
	if m.Reception != nil && (s.extendedReports || media.Voxkeel) && (at >= s.nextMetrics || s.leaving) {
		m.Metrics, s.nextMetrics = s.meter.bursts.Metrics(m.Reception.SSRC, s.conditions()), at+metricsInterval
	}
	if !media.Voxkeel {
		return m
	}
	if m.Reception != nil {
		c := s.policy.Channel()
		roundTrip := cmp.Or(s.peerRoundTrip, s.sender.Control.RoundTrip(), 2*s.receiver.Engine.NetworkDelay())
		c.Loss, c.EventRate, c.PlayBest = s.reception.Gilbert(), s.reception.EventRate(roundTrip), s.receiver.Config().Engine.PlayBest
		m.Channel = &c
	}
	if m.Sent != nil {
		m.Wait, m.RoundTrip = new(s.sender.Control.Wait()), s.sender.Control.RoundTrip()
	}
	if s.probing && s.sender.Writing {
		// A packet leaves when its last sample has been spoken.
		m.Probe = new(s.sender.TimestampAt(at - media.PacketTime))
	}
	return m
}

func (s *Session) pushReport(now time.Time, at time.Duration, datagram []byte) error {
	m, err := feedback.Parse(datagram, s.sender.Stream.SSRC)
	if err != nil {
		s.receiver.Rejected++
		return receive.Malformed(err)
	}
	waited := s.sender.Clock.Behind(now) // in a socket, which is no part of a round trip
	// A report that names our stream is the peer's, even under another SSRC than its audio has.
	s.measured(at, s.sender.Reported(now, s.sender.Clock.Steady().Add(-waited), &m))
	if !s.reception.From(m.SSRC) {
		return nil
	}
	if m.Sent != nil {
		s.reception.SenderReported(at-waited, m.SSRC, m.Sent.NTP)
	}
	if m.Goodbye {
		s.peerLeft, s.peerLeftAt = true, at
	}
	if !s.sender.Config().Media.Voxkeel {
		return nil
	}
	if m.Wait != nil {
		s.policy.Ask(s.receiver.Clock.Read(now), *m.Wait)
		// An end that sends no audio has no round trips of its own.
		s.peerRoundTrip = m.RoundTrip
		s.measured(at, m.RoundTrip)
	}
	if m.Probe != nil {
		s.receiver.HintProbe(now, *m.Probe)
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

// conditions returns what the VoIP metrics report.
func (s *Session) conditions() feedback.Conditions {
	r := s.receiver
	call := s.meter.call(r.Engine)
	totals, lost := r.Engine.Totals(), r.Engine.Timeline().Lost()
	return feedback.Conditions{
		Expected:   r.Received + lost,
		Lost:       lost - totals.Recovered,
		Discarded:  totals.Late + totals.Discarded,
		PacketTime: s.meter.packetTime,
		RoundTrip:  s.sender.Control.RoundTrip(),
		Buffer:     r.Engine.Delay(),
		MostBuffer: s.meter.longest,
		Limit:      cmp.Or(r.Config().Engine.MaxDelay, math.MaxInt64),
		Call:       call,
		R:          rating.R(call),
	}
}

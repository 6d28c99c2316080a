package session

import (
	"cmp"
	"math"
	"time"

	"github.com/voxkeel/voxkeel/internal/send/adapt"

	"github.com/voxkeel/voxkeel/internal/receive"
	"github.com/voxkeel/voxkeel/internal/rtp/feedback"
)

const (
	// The network's delay is half the least round trip of the last one or two such spans.
	roundTripSpan = 15 * time.Second

	// VoIP metrics are for people and their logs, who need them no more often.
	metricsInterval = 5 * time.Second
)

// report returns the RTCP to send now.
func (s *Session) report(now time.Time, at time.Duration) *feedback.Message {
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
	if s.lastReport = at; m.Reception != nil && (media.Voxkeel || media.NACK) {
		s.describeChannel(now, m)
	}
	if !media.Voxkeel {
		return m
	}
	if s.asked = s.sender.Control.Wait(); m.Sent != nil {
		m.Wait, m.RoundTrip = new(s.asked), s.sender.Control.Link.RoundTrip()
		if s.asked.Arrivals {
			m.LeastTrip = s.sender.Control.Link.LeastTrip()
		}
	}
	if s.probing && s.sender.Writing {
		// A packet leaves when its last sample has been spoken.
		m.Probe = new(s.sender.TimestampAt(at - media.PacketTime))
	}
	return m
}

// describeChannel tells a Voxkeel peer of the path to here. For another peer, this end itself chooses how long to wait for resent packets.
func (s *Session) describeChannel(now time.Time, m *feedback.Message) {
	c, config := s.policy.Channel(), s.receiver.Config()
	c.Loss, c.EventRate = s.reception.Gilbert(), s.reception.EventRate(s.roundTrip())
	s.loss = c.Loss.Loss()
	c.PlayBest, c.Profile, c.Detailed = config.Engine.PlayBest, uint8(config.Profile), true
	if s.overdue = c.Jitter.Overdue(); s.sender.Config().Media.Voxkeel {
		m.Channel = &c
		s.addArrivals(now, m)
	} else if s.packetTime > 0 {
		s.policy.Ask(s.receiver.Clock.Elapsed(), adapt.ResendWait(c, s.roundTrip(), s.packetTime))
	}
	s.setRequests()
}

func (s *Session) roundTrip() time.Duration {
	return cmp.Or(s.peerRoundTrip, s.sender.Control.Link.RoundTrip(), 2*s.receiver.Engine.NetworkDelay())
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
		s.peerRoundTrip, s.arrivals = m.RoundTrip, m.Wait.Arrivals
		s.measured(at, cmp.Or(m.LeastTrip, m.RoundTrip))
		s.setRequests()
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
		RoundTrip:  s.sender.Control.Link.RoundTrip(),
		Buffer:     r.Engine.Delay(),
		MostBuffer: s.meter.longest,
		Limit:      cmp.Or(r.Config().Engine.MaxDelay, math.MaxInt64),
		Call:       call,
		R:          call.R(),
	}
}

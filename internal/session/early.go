package session

import (
	"math"
	"time"

	"github.com/voxkeel/voxkeel/internal/receive"
	"github.com/voxkeel/voxkeel/internal/send/congestion"

	"github.com/voxkeel/voxkeel/internal/receive/nack"
	"github.com/voxkeel/voxkeel/internal/rtp/feedback"
)

const (
	// A wait that has changed by this much is told to the peer without waiting for the next regular report,
	// though no sooner than this after the last. On a narrow link, regular reports are seconds apart.
	newWait    = 15 * time.Millisecond
	newWaitGap = 500 * time.Millisecond
)

// hasten brings the next regular report forward if the peer is waiting for the wrong delay.
func (s *Session) hasten() {
	wait := s.sender.Control.Wait()
	if wait.Arrivals && (wait.Kind != s.asked.Kind || wait.Eager != s.asked.Eager || wait.Drained != s.asked.Drained ||
		wait.Kind == feedback.WaitAtLeast && (wait.Delay-s.asked.Delay).Abs() >= newWait) &&
		s.sender.Config().Media.Voxkeel {
		s.schedule.Hasten(s.lastReport + newWaitGap)
	}
}

// follow shows the controller a Voxkeel peer's first packets of audio.
func (s *Session) follow(p *receive.Packet) {
	if config := s.sender.Config(); config.Media.Voxkeel && !p.Stored && !p.Resent && s.sender.Control.Link.Watching() {
		if start, timed := s.receiver.Engine.Placed(); timed {
			s.sender.Control.Incoming(congestion.Packet{Sent: start + p.Duration, Arrived: s.arrival, Bytes: s.size + config.Overhead, Fate: congestion.Delivered})
		}
	}
}

// setRequests has lost packets asked for as far as the peer answers.
func (s *Session) setRequests() {
	settings := nack.Settings{Loss: s.loss}
	if wait := s.policy.Wait(); wait.Resends {
		// The least round trip says whether an answer can be in time, and the mean whether it is likely to be.
		if settings.RoundTrip = (s.roundTrip() + 2*s.receiver.Engine.NetworkDelay() + 1) / 2; wait.Eager {
			settings.Overdue = s.overdue
		}
	}
	s.receiver.Missing.Settings = settings
}

func (s *Session) reportsArrivals() bool { return s.arrivals && s.sender.Config().Media.Voxkeel }

func (s *Session) addArrivals(now time.Time, m *feedback.Message) {
	if s.reportsArrivals() {
		m.MediaSSRC, m.Arrivals = s.reception.SSRC(), s.reception.Arrivals(s.sender.Clock.Read(now))
		s.policy.Early.Rate = s.sender.Control.Link.Allowed()
		s.policy.Early.Sent(s.receiverTime(now))
	}
}

// receiverTime returns a time on the receiver's clock, without moving that on: a relay may yet push packets that came before it.
func (s *Session) receiverTime(now time.Time) time.Duration {
	return now.Sub(s.receiver.Clock.Origin())
}

// nextEarly returns when feedback is due ahead of the regular reports, and false if none is.
func (s *Session) nextEarly() (time.Time, bool) {
	next := s.receiver.Missing.Next()
	if s.reportsArrivals() {
		next = min(next, s.policy.Early.Next())
	}
	return s.receiver.Clock.Origin().Add(next), next < math.MaxInt64
}

// earlyFeedback returns the requests and the arrivals that cannot wait for a regular report (RFC 4585, section 3.5), if there are any.
func (s *Session) earlyFeedback(now time.Time) *feedback.Message {
	if next, due := s.nextEarly(); !due || now.Before(next) {
		return nil
	}
	at := s.receiverTime(now)
	m := &feedback.Message{SSRC: s.sender.Stream.SSRC, CNAME: s.cname, MediaSSRC: s.reception.SSRC(), Reduced: s.sender.Config().Media.Voxkeel}
	if m.NACK = s.receiver.Missing.Due(at, s.receiver.Engine); len(m.NACK) > 0 {
		s.receiver.Engine.ExpectRepair(at)
	}
	if at >= s.policy.Early.Next() {
		s.addArrivals(now, m)
	}
	if len(m.NACK) == 0 && m.Arrivals == nil {
		return nil
	}
	return m
}

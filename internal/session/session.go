// Package session joins a sender and a receiver by RTCP, as one end of a call.
//
// A voxkeel.Session is a [Session] with fewer methods, and a pointer to one
// converts to the other. The root package shows users the side that takes and
// gives audio. The side that works on packets, which a relay needs, is only here.
package session

import (
	"cmp"
	"encoding/base64"
	"encoding/binary"
	"time"

	"github.com/voxkeel/voxkeel/internal/receive"
	"github.com/voxkeel/voxkeel/internal/receive/engine"
	"github.com/voxkeel/voxkeel/internal/rtp/feedback"
	"github.com/voxkeel/voxkeel/internal/rtp/payloadtype"
	"github.com/voxkeel/voxkeel/internal/send"
	"github.com/voxkeel/voxkeel/internal/send/adapt"
	"github.com/voxkeel/voxkeel/internal/util/window"
	"github.com/voxkeel/voxkeel/playout"
	"github.com/voxkeel/voxkeel/quality"
)

// Media is what two ends have agreed on. It has been checked.
type Media struct {
	Send                           send.Media
	Receive                        payloadtype.List
	RapidFeedback, ExtendedReports bool
}

// A Session does no I/O, and is not safe for concurrent use. It must export no
// field, as that would be one of voxkeel.Session too.
type Session struct {
	sender   *send.Sender
	receiver *receive.Receiver
	policy   *adapt.Steered
	final    struct{ playout.Policy } // what the receiver obeys: policy, or one around it
	pass     func(receive.Packet)     // during a Bypass
	overhead int                      // for the next agreement; zero keeps the present one

	reception       feedback.Reception
	schedule        feedback.Schedule
	extendedReports bool
	shortest        window.Min // of the round trips
	meter           meter
	cname           string

	asked               feedback.Wait // of the peer, in the last report
	size                int           // likewise
	arrival             time.Duration // of the packet being pushed
	loss                float64       // likewise
	lastReport          time.Duration
	overdue, packetTime time.Duration // of the peer's packets
	arrivals            bool          // the peer wants them reported

	reported      [2]int64 // the packets sent as of the last two reports
	peerRoundTrip time.Duration
	nextMetrics   time.Duration
	probing       bool
	leaving       bool
	left          bool
	peerLeft      bool
	peerLeftAt    time.Duration
}

// New returns a session. The formats of the media are added to the receiver's own.
func New(media Media, sending send.Config, listening receive.Config) (_ *Session, err error) {
	s := &Session{shortest: window.NewMin(roundTripSpan), extendedReports: media.ExtendedReports, arrivals: true}
	sending.Media = media.Send
	if s.sender, err = send.New(sending); err != nil {
		return nil, err
	}
	s.policy = adapt.Steer(listening.Engine.Policy, listening.Engine.MinDelay, listening.Engine.MaxDelay)
	s.final.Policy, listening.Engine.Policy = s.policy, &s.final
	listening.Formats, listening.OnPlaced = listening.Formats.With(media.Receive), s.placed
	if s.receiver, err = receive.New(listening); err != nil {
		return nil, err
	}
	random := s.sender.Random
	s.schedule = feedback.Schedule{Rapid: media.RapidFeedback, Random: random}
	// 96 random bits name the call and nobody in it (RFC 7022).
	s.cname = base64.StdEncoding.EncodeToString(binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint64(nil, random.Uint64()), random.Uint32()))
	return s, nil
}

// Sender returns the half that sends.
func (s *Session) Sender() *send.Sender { return s.sender }

// Receiver returns the half that plays. Push and Pull through the session, which reports on both.
func (s *Session) Receiver() *receive.Receiver { return s.receiver }

// SetMedia takes a new agreement. After an error nothing has changed.
func (s *Session) SetMedia(media Media) error {
	config := *s.sender.Config()
	config.Media, config.Overhead = media.Send, cmp.Or(s.overhead, config.Overhead)
	if err := s.sender.Configure(config); err != nil {
		return err
	}
	s.receiver.AddFormats(media.Receive)
	if !media.Send.Voxkeel && !media.Send.NACK {
		s.policy.Ask(s.receiver.Clock.Elapsed(), feedback.Wait{})
		s.setRequests()
	}
	s.schedule.Rapid, s.extendedReports = media.RapidFeedback, media.ExtendedReports
	return nil
}

// SetOverhead gives the bytes that each packet gains on its way, from the next SetMedia on.
func (s *Session) SetOverhead(bytes int) { s.overhead = bytes }

// Write takes in audio to send. After Leave it discards it.
func (s *Session) Write(now time.Time, pcm []int16) error {
	if s.leaving {
		return nil
	}
	return s.sender.Write(now, pcm)
}

// SendProbe has Next return a timestamped probe at once.
func (s *Session) SendProbe() { s.probing = true }

// Leave has Next return a goodbye after the packets that are waiting, and then nothing more.
func (s *Session) Leave() { s.leaving = true }

// Next returns the next datagram to send, or false if none is due.
func (s *Session) Next(now time.Time) (datagram []byte, rtcp, due bool) {
	if packet, ok := s.sender.Next(); ok {
		return packet, false, true
	}
	at := s.sender.Clock.Read(now)
	if s.left {
		return nil, false, false
	}
	if s.hasten(); !s.schedule.Due(at) && !s.probing && !s.leaving {
		m := s.earlyFeedback(now)
		if m == nil {
			return nil, false, false
		}
		early, err := m.Marshal()
		s.sender.Charge(len(early))
		return early, true, err == nil
	}
	report, err := s.report(now, at).Marshal()
	s.probing, s.left = false, s.leaving
	s.sender.Charge(len(report))
	s.schedule.Sent(at, len(report)+s.sender.Config().Overhead, s.sender.Control.Link.Allowed())
	return report, true, err == nil
}

// Deadline returns when Next has more, unless audio is written first. Any packet
// that is pushed may bring it forward. It reports false after the goodbye.
func (s *Session) Deadline() (time.Time, bool) {
	at := s.schedule.Next()
	if s.sender.Stream.Waiting() > 0 {
		at = s.sender.Clock.Elapsed()
	}
	next := s.sender.Clock.Origin().Add(at)
	if early, due := s.nextEarly(); due && early.Before(next) {
		next = early
	}
	return next, !s.left
}

// Push takes in an RTP or RTCP packet that has arrived now.
func (s *Session) Push(now time.Time, datagram []byte, mode receive.Mode) error {
	at := s.sender.Clock.Read(now)
	if feedback.IsRTCP(datagram) {
		return s.pushReport(now, at, datagram)
	}
	s.sender.Heard()
	s.size = len(datagram)
	s.arrival = at - s.sender.Clock.Behind(now) // a relay reads some packets a while after they came
	return s.receiver.Push(now, datagram, mode)
}

// placed takes in each packet that the receiver has found to be of its stream.
func (s *Session) placed(p receive.Packet) {
	at := s.sender.Clock.Elapsed()
	// Reports are of the path, so a packet that had to be sent again stays lost in them.
	if !p.Aside && !p.Resent {
		if s.reception.Arrived(s.arrival, p.SSRC, p.Sequence); p.Stored {
			s.reception.Stored(p.Sequence)
		}
	}
	if p.Duration > 0 {
		s.meter.arrived(&p)
		s.packetTime = p.Duration
		s.follow(&p)
	}
	// Audio on its own port may be overtaken by the goodbye (RFC 3550, section 6.2.1).
	if len(p.Payload) > 0 && at-s.peerLeftAt >= send.SourceStopped {
		s.peerLeft = false
	}
	if s.pass != nil {
		s.pass(p)
	}
}

// Pull fills pcm with the audio that starts to play now.
func (s *Session) Pull(now time.Time, pcm []int16) engine.Frame {
	frame := s.receiver.Pull(now, pcm)
	s.meter.pulled(s.receiver.Engine, &frame)
	return frame
}

// Heard returns the conditions of about the last 10 s of speech, and whether any has been played.
func (s *Session) Heard() (quality.Call, bool) {
	return s.meter.call(s.receiver.Engine), s.meter.emitted > 0
}

// Loss returns the share of the peer's packets that the path lost, over about the last 30 s of speech.
func (s *Session) Loss() float64 { return s.reception.Gilbert().Loss() }

// PeerLeft reports whether the peer has sent a goodbye, and no audio since.
func (s *Session) PeerLeft() bool { return s.peerLeft }

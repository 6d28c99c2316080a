package voxkeel

import (
	"cmp"
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"time"

	"github.com/voxkeel/voxkeel/internal/rtp/feedback"
	"github.com/voxkeel/voxkeel/internal/send/adapt"
	"github.com/voxkeel/voxkeel/internal/util/window"
	"github.com/voxkeel/voxkeel/playout"
)

// SessionConfig sets up a [Session]. The zero value is a plain PCMU call at 8 kHz.
type SessionConfig struct {
	// Sender sets up what is sent. Its Media holds for both directions.
	Sender SenderConfig

	// Receiver sets up what is played. The formats of Media are added to its
	// own, and a SampleRate of zero means the sender's.
	Receiver ReceiverConfig
}

// A Datagram is a packet for the caller to send.
type Datagram struct {
	// Bytes is valid until the session's next Write or Next.
	Bytes []byte

	// RTCP says that it belongs on the RTCP port, if there is one.
	RTCP bool
}

// A Session is one end of a call: a [Sender] and a [Receiver], joined by RTCP.
//
// Write the microphone's audio to it and Pull the speaker's. Push every
// datagram that arrives. After each Write, and at least ten times a second,
// send what Next returns until it has no more.
//
// It does no I/O, and takes the time from one clock, real or virtual. It is not safe for concurrent use.
type Session struct {
	sender    *Sender
	receiver  *Receiver
	listening ReceiverConfig // in force
	policy    *adapt.Steered
	final     struct{ playout.Policy } // what the receiver obeys: policy, unless a relay has wrapped it

	reception feedback.Reception
	schedule  feedback.Schedule
	shortest  window.Min // of the round trips
	meter     meter
	cname     string

	reported      [2]int64 // the packets sent as of the last two reports
	peerRoundTrip time.Duration
	nextMetrics   time.Duration
	probing       bool
	leaving       bool
	left          bool
	peerLeft      bool
	peerLeftAt    time.Duration
}

// NewSession returns a session, or an error that names the setting that is wrong.
func NewSession(config SessionConfig) (*Session, error) {
	sender, err := NewSender(config.Sender)
	if err != nil {
		return nil, err
	}
	config.Receiver.SampleRate = cmp.Or(config.Receiver.SampleRate, sender.config.SampleRate)
	listening, err := config.Receiver.accepting(sender.config.Media.Receive).withDefaults()
	if err != nil {
		return nil, fmt.Errorf("voxkeel: %w", err)
	}
	s := &Session{
		sender:   sender,
		policy:   adapt.Steer(listening.Policy, listening.MinDelay, listening.MaxDelay),
		schedule: feedback.Schedule{Rapid: config.Sender.Media.RapidFeedback, Random: sender.random},
		shortest: window.NewMin(roundTripSpan),
	}
	s.final.Policy, listening.Policy = s.policy, &s.final
	if s.receiver, err = NewReceiver(listening); err != nil {
		return nil, err
	}
	s.listening = listening
	// 96 random bits name the call and nobody in it (RFC 7022).
	name := binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint64(nil, sender.random.Uint64()), sender.random.Uint32())
	s.cname = base64.StdEncoding.EncodeToString(name)
	return s, nil
}

// SetMedia takes a new agreement, as after a re-INVITE that holds the call or
// changes its codec. Payload types of earlier agreements are still played,
// unless they have been given a new meaning. After an error nothing has changed.
func (s *Session) SetMedia(media Media) error {
	media, err := media.withDefaults()
	if err != nil {
		return fmt.Errorf("voxkeel: %w", err)
	}
	listening := s.listening.accepting(media.Receive)
	formats, err := newFormats(listening)
	if err != nil {
		return fmt.Errorf("voxkeel: %w", err)
	}
	if err := s.sender.SetMedia(media); err != nil {
		return err
	}
	// A codec that stays keeps its decoder, whose state the next packet needs.
	for i, f := range formats {
		if was, is := s.listening.Codecs[f.payloadType], listening.Codecs[f.payloadType]; was != nil && is != nil && was.Info() == is.Info() {
			formats[i], _ = s.receiver.formats.find(f.payloadType)
		}
	}
	s.listening, s.receiver.formats, s.schedule.Rapid = listening, formats, media.RapidFeedback
	s.receiver.expectParity(len(listening.ParityTypes) > 0)
	return nil
}

// Write takes in audio to send, as [Sender.Write] does. After Leave it discards it.
func (s *Session) Write(now time.Time, pcm []int16) error {
	if s.leaving {
		return nil
	}
	return s.sender.Write(now, pcm)
}

// SendDigit queues a key, as [Sender.SendDigit] does.
func (s *Session) SendDigit(key rune, duration time.Duration) error {
	return s.sender.SendDigit(key, duration)
}

// SendProbe has Next return a timestamped probe at once, which a Voxkeel peer
// takes as a [RouteProbe] hint. Call it when the route has changed. Any other
// peer gets an ordinary report.
func (s *Session) SendProbe() { s.probing = true }

// Leave has Next return an RTCP goodbye after the packets that are waiting, and then nothing more.
func (s *Session) Leave() { s.leaving = true }

// Next returns the next datagram to send, or false if none is due.
func (s *Session) Next(now time.Time) (Datagram, bool) {
	if packet, ok := s.sender.Next(); ok {
		return Datagram{Bytes: packet}, true
	}
	at := s.sender.clock.read(now)
	if s.left || !s.schedule.Due(at) && !s.probing && !s.leaving {
		return Datagram{}, false
	}
	report, err := s.report(at).Marshal()
	s.probing, s.left = false, s.leaving
	s.schedule.Sent(at, len(report)+s.sender.config.Overhead, s.sender.control.Allowed())
	return Datagram{Bytes: report, RTCP: true}, err == nil
}

// Push takes in an RTP or RTCP packet that has arrived now, from either port.
// It copies what it keeps. Its errors are those of [Receiver.Push], and the call goes on after any of them.
func (s *Session) Push(now time.Time, datagram []byte) error {
	return s.push(now, datagram, (*Receiver).Push)
}

// PushLate is Push for a packet that was stored on its way, as [Receiver.PushLate] is.
func (s *Session) PushLate(now time.Time, datagram []byte) error {
	return s.push(now, datagram, (*Receiver).PushLate)
}

func (s *Session) push(now time.Time, datagram []byte, push func(*Receiver, time.Time, []byte) error) error {
	at := s.sender.clock.read(now)
	if feedback.IsRTCP(datagram) {
		return s.pushReport(now, at, datagram)
	}
	r := s.receiver
	before := r.received
	err := push(r, now, datagram)
	if r.received > before {
		s.reception.Arrived(at, r.packet.SSRC, r.packet.SequenceNumber)
		s.meter.arrived(r)
		// Audio on its own port may be overtaken by the goodbye (RFC 3550, section 6.2.1).
		s.peerLeft = s.peerLeft && at-s.peerLeftAt < sourceStopped
	}
	return err
}

// Pull fills pcm with the audio that starts to play now, as [Receiver.Pull] does.
func (s *Session) Pull(now time.Time, pcm []int16) Frame {
	frame := s.receiver.Pull(now, pcm)
	s.meter.pulled(s.receiver, frame)
	return frame
}

// Hint passes on advice about the path, as [Receiver.Hint] does.
func (s *Session) Hint(now time.Time, hint Hint) { s.receiver.Hint(now, hint) }

package voxkeel

import (
	"cmp"
	"time"

	"github.com/voxkeel/voxkeel/internal/receive"
	"github.com/voxkeel/voxkeel/internal/session"
	"github.com/voxkeel/voxkeel/internal/util/problem"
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
// datagram that arrives. After each Write and Push, and at least ten times a
// second, send what Next returns until it has no more. Requests for lost packets
// and their answers wait for Next, so the sooner it is called, the more are in time.
//
// It does no I/O, and takes the time from one clock, real or virtual. It is not safe for concurrent use.
type Session session.Session

func (s *Session) core() *session.Session { return (*session.Session)(s) }

// NewSession returns a session, or an error that names the setting that is wrong.
func NewSession(config SessionConfig) (*Session, error) {
	sending, media, senderErr := config.Sender.internal()
	config.Receiver.SampleRate = cmp.Or(config.Receiver.SampleRate, sending.SampleRate)
	listening, receiverErr := config.Receiver.internal()
	if err := cmp.Or(senderErr, receiverErr); err != nil {
		return nil, problem.Public(err)
	}
	core, err := session.New(media, sending, listening)
	return (*Session)(core), problem.Public(err)
}

// SetMedia takes a new agreement, as after a re-INVITE that holds the call or
// changes its codec. Payload types of earlier agreements are still played,
// unless they have been given a new meaning. After an error nothing has changed.
func (s *Session) SetMedia(media Media) error {
	agreed, err := media.internal()
	if err != nil {
		return problem.Public(err)
	}
	return problem.Public(s.core().SetMedia(agreed))
}

// Write takes in audio to send, as [Sender.Write] does. After Leave it discards it.
func (s *Session) Write(now time.Time, pcm []int16) error { return s.core().Write(now, pcm) }

// SendDigit queues a key, as [Sender.SendDigit] does.
func (s *Session) SendDigit(key rune, duration time.Duration) error {
	return s.core().Sender().SendDigit(key, duration)
}

// SendProbe has Next return a timestamped probe at once, which a Voxkeel peer
// takes as a [RouteProbe] hint. Call it when the route has changed. Any other
// peer gets an ordinary report.
func (s *Session) SendProbe() { s.core().SendProbe() }

// Leave has Next return an RTCP goodbye after the packets that are waiting, and then nothing more.
func (s *Session) Leave() { s.core().Leave() }

// Next returns the next datagram to send, or false if none is due.
func (s *Session) Next(now time.Time) (Datagram, bool) {
	bytes, rtcp, due := s.core().Next(now)
	return Datagram{bytes, rtcp}, due
}

// Push takes in an RTP or RTCP packet that has arrived now, from either port.
// It copies what it keeps. Its errors are those of [Receiver.Push], and the call goes on after any of them.
func (s *Session) Push(now time.Time, datagram []byte) error {
	return s.core().Push(now, datagram, receive.Live)
}

// PushLate is Push for a packet that was stored on its way, as [Receiver.PushLate] is.
func (s *Session) PushLate(now time.Time, datagram []byte) error {
	return s.core().Push(now, datagram, receive.Stored)
}

// Pull fills pcm with the audio that starts to play now, as [Receiver.Pull] does.
func (s *Session) Pull(now time.Time, pcm []int16) Frame {
	return frameOf(s.core().Receiver(), s.core().Pull(now, pcm))
}

// Hint passes on advice about the path, as [Receiver.Hint] does.
func (s *Session) Hint(now time.Time, hint Hint) { giveHint(s.core().Receiver(), now, hint) }

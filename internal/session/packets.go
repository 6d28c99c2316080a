package session

import (
	"time"

	"github.com/voxkeel/voxkeel/internal/receive"
	"github.com/voxkeel/voxkeel/internal/receive/engine"
	"github.com/voxkeel/voxkeel/internal/rtp/payloadtype"
	"github.com/voxkeel/voxkeel/playout"
)

// Bypass is Push for a stream that is not played here. Its packets are counted
// and reported on as ever, and each is given to pass at once.
func (s *Session) Bypass(now time.Time, datagram []byte, pass func(receive.Packet)) error {
	s.pass = pass
	err := s.Push(now, datagram, receive.Bypass)
	s.pass = nil
	return err
}

// Forward is Write for a packet from another session's Bypass, as [send.Sender.Forward] is.
func (s *Session) Forward(now time.Time, p receive.Packet, asIs bool) bool {
	return s.leaving || s.sender.Forward(now, p, asIs)
}

// KeepPayloads has each later Pull say which packet it played, if the frame is just that packet's audio.
func (s *Session) KeepPayloads() { s.receiver.Engine.KeepPayloads() }

// WriteFrame is Write for one packet's worth of audio, and the packet that another session's Pull says it
// was. That payload is sent in place of a new encoding where it can be. It reports whether it is of the right codec.
func (s *Session) WriteFrame(now time.Time, pcm []int16, played engine.Payload) (reused bool, err error) {
	if reused = played.Track != nil && played.Track.Info() == s.sender.Config().Media.Formats.Find(payloadtype.Audio, 0).Codec.Info(); reused {
		s.sender.Stream.Reuse(played.Bytes)
	}
	return reused, s.Write(now, pcm)
}

// WrapPolicy gives the last word on the playout delay to a policy around the session's own.
func (s *Session) WrapPolicy(wrap func(playout.Policy) playout.Policy) {
	s.final.Policy = wrap(s.policy)
}

// TransferState has a new session go on with another's stream, and with what that knows of the path. The other is then of no use.
func (s *Session) TransferState(from *Session) {
	config := *s.sender.Config()
	s.sender, s.reception, s.cname, s.reported = from.sender, from.reception, from.cname, from.reported
	_ = s.sender.Configure(config) // a sender has been made with it
}

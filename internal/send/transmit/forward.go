package transmit

import (
	"encoding/binary"
	"math"
	"time"

	"github.com/voxkeel/voxkeel/codec"
	"github.com/voxkeel/voxkeel/internal/receive/timeline"
	"github.com/voxkeel/voxkeel/internal/rtp/fec"
)

// A Content is what a packet carries.
type Content int

// The contents.
const (
	Nothing Content = iota // a keep-alive, or a format that is not known
	Audio
	Noise
	Digit
)

// A Foreign is a packet of someone else's stream, without its redundancy.
type Foreign struct {
	timeline.Header
	Content    Content
	Codec      codec.Info // of audio
	DigitClock int        // of a digit, in Hz
	Payload    []byte
	Overtaken  bool // a later packet came before it
	AsIs       bool // there is no time to encode it again, whatever the scheme says
	Aside      bool // a digit with counters of its own, as some phones send them
}

const (
	// Concealment has faded after this many packets, so a longer loss may as well pass for a silence.
	mostStandIns = 8

	// RFC 3550's limit: a number from further back is a restart rather than a straggler.
	misorderLimit = 100
)

// A source ties a foreign stream's clock to ours, so that its silences keep their length.
type source struct {
	tied      bool
	ssrc      uint32
	sequence  uint16 // its last
	timestamp uint32 // ours less its own

	theirDigit, ourDigit uint32 // the timestamps of the last digit from aside
}

// Carries reports whether a packet can be forwarded without a change of codec.
func (s *Stream) Carries(p Foreign) bool {
	return p.Content != Audio || p.Codec == s.config.Codecs[0].info
}

// IsStandIn reports whether a packet that a Stream has sent stands for one that was lost before it was forwarded.
func IsStandIn(packet []byte) bool { return len(packet) == HeaderBytes && packet[0] == version2 }

// Forward puts a packet that the stream carries in the outbox at once, with the redundancy that is due.
// Its audio is decoded only if the scheme asks for another coding. idle is the time since the packet before it.
//
// Our numbers have no gaps, as a fallback would wait at them. A packet that is
// missing gets a stand-in with no payload, and is dropped if it comes after all.
func (s *Stream) Forward(p Foreign, idle time.Duration) error {
	c, from := &s.config, &s.source
	step, known := int(int16(p.Sequence-from.sequence)), from.tied && p.SSRC == from.ssrc
	switch {
	case c.Hold || p.Overtaken:
		return nil
	case p.Aside:
		s.insert(p, idle)
		return nil
	case !known:
		s.Skip(max(0, idle-p.Duration))
		*from, step, p.Marker = source{tied: true, ssrc: p.SSRC, timestamp: s.timestamp - p.Timestamp}, 1, true
	case p.Duration == 0 && step <= 0 && step > -misorderLimit:
		return nil
	}
	from.sequence = p.Sequence
	out := s.translate(p)
	for missing := step - 1; missing > 0 && step-1 <= mostStandIns; missing-- {
		s.send(fec.Packet{Timestamp: s.timestamp, PayloadType: c.Codecs[0].payloadType}, nil)
	}
	switch {
	case len(out.Payload) == 0:
	case p.Content == Digit:
		s.send(out, nil)
	case p.Duration == 0:
		s.redundancy.tick(c.PacketTime)
		s.timestamp, s.talking = out.Timestamp, false
		s.send(out, s.redundancy.due(c, s.timestamp, len(out.Payload)))
	default:
		s.redundancy.tick(p.Duration)
		s.encoders.original.set(p.Payload, p.Duration)
		s.encoders.original.asIs = p.AsIs
		s.timestamp = out.Timestamp
		err := s.sendAudio(nil, p.Marker)
		s.timestamp, s.encoders.original.payload = s.timestamp+s.Ticks(p.Duration), nil
		return err
	}
	return nil
}

// insert sends a digit from aside between the source's packets.
func (s *Stream) insert(p Foreign, idle time.Duration) {
	from, out := &s.source, s.translate(p)
	if p.Timestamp != from.theirDigit || from.ourDigit == 0 {
		s.Skip(idle)
		from.theirDigit, from.ourDigit = p.Timestamp, s.timestamp
	}
	if out.Timestamp = from.ourDigit; len(out.Payload) > 0 {
		s.send(out, nil)
	}
}

// translate returns a packet under our payload type and on our clock, with no payload if the peer has no use for it.
func (s *Stream) translate(p Foreign) fec.Packet {
	c := &s.config
	out := fec.Packet{Timestamp: p.Timestamp + s.source.timestamp, PayloadType: c.Codecs[0].payloadType, Marker: p.Marker, Payload: p.Payload}
	switch {
	case p.Content == Audio:
	case p.Content == Noise && c.Noise != 0:
		out.PayloadType = c.Noise
	case p.Content == Digit && c.Digits != 0:
		if out.PayloadType = c.Digits; p.DigitClock != c.DigitClock {
			ticks := int64(binary.BigEndian.Uint16(p.Payload[2:])) * int64(c.DigitClock) / int64(p.DigitClock)
			s.scratch = binary.BigEndian.AppendUint16(append(s.scratch[:0], p.Payload[:2]...), uint16(min(ticks, math.MaxUint16)))
			out.Payload = s.scratch
		}
	default:
		out.Payload = nil
	}
	return out
}

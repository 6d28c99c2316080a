package streams

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/voxkeel/voxkeel/internal/analysis/capture/payload"
	"github.com/voxkeel/voxkeel/internal/analysis/capture/secure"
	"github.com/voxkeel/voxkeel/internal/analysis/capture/signalling"
)

// maxTracks is enough for two codecs, each with its redundancy, parity, noise and digits.
const maxTracks = 12

// A Stream is the RTP packets with one SSRC between two addresses.
type Stream struct {
	// Number counts the streams from 1, in the order of their first packets.
	Number int

	Source, Destination netip.AddrPort
	SSRC                uint32

	// CallID is that of the SIP call, if its SDP was captured.
	CallID string

	// Call is the streams that replay together with this one.
	Call *Call

	// Start and End are the earliest and latest arrival, from the capture's first frame.
	Start, End time.Duration

	// Packets includes Duplicates. Lost counts the sequence numbers that never came.
	Packets, Duplicates, Lost int64

	// MeanJitter and MaxJitter are of the estimate of RFC 3550.
	MeanJitter, MaxJitter time.Duration

	// Tracks has first the payload type that the stream is mainly for.
	Tracks []*Track

	// Encrypted is set for SRTP that no key opens. KeyExchange is then "ZRTP" or
	// "DTLS", if that was seen.
	Encrypted   bool
	KeyExchange string

	// Decrypted and Rejected count the packets that a key opened, and that none did.
	Decrypted, Rejected int64

	// Truncated counts the packets that were captured in part.
	Truncated int64

	firstFrame, lastFrame int64
	numbers               counter
	spans                 spans
	decrypter             secure.Decrypter
	match                 signalling.Match
	revision              int
}

func (s *Stream) key() key { return key{flow{s.Source, s.Destination}, s.SSRC} }

// Main returns the track that the stream is mainly for.
func (s *Stream) Main() *Track { return s.Tracks[0] }

// Kind returns what the stream carries.
func (s *Stream) Kind() payload.Kind {
	if kind := s.Main().Format.Kind; kind != payload.Redundancy {
		return kind
	}
	return payload.Voice
}

// PartlyEncrypted reports whether some packets cannot be read for want of a key.
func (s *Stream) PartlyEncrypted() bool {
	return s.Decrypted > 0 && s.Rejected > 0 && !s.anyTrack((*payload.Encryption).Plain) || s.anyTrack((*payload.Encryption).Partly)
}

func (s *Stream) anyTrack(has func(*payload.Encryption) bool) bool {
	return slices.ContainsFunc(s.Tracks, func(t *Track) bool { return has(&t.encryption) })
}

// track returns the one that a payload type has at a frame, or nil.
func (s *Stream) track(payloadType uint8, frame int64) *Track {
	for _, t := range s.Tracks {
		if t.PayloadType == payloadType && t.since <= frame && frame < t.until {
			return t
		}
	}
	return nil
}

// describe takes a track's format from the SDP, if that has it.
func (s *Stream) describe(t *Track) {
	// Another call may use the same port, so a loose match only fills a gap.
	if format, ok := s.match.Format(t.PayloadType); ok && (!s.match.Loose || t.Origin == Guessed) {
		t.resolve(format, FromSDP)
	}
}

// redefine starts a new track if the SDP has given the type of one a new meaning, as a re-INVITE may.
func (s *Stream) redefine(t *Track) {
	format, ok := s.match.Format(t.PayloadType)
	// An offer changes nothing while the other end's description has the old meaning.
	theirs, _ := s.match.Sender.Format(t.PayloadType)
	if ok && format != t.Format && theirs != t.Format && !s.match.Loose && len(s.Tracks) < maxTracks {
		next := newTrack(t.PayloadType, s.lastFrame, nil)
		next.resolve(format, FromSDP)
		t.until, s.Tracks = s.lastFrame, append(s.Tracks, next)
	}
}

// follow takes note of the latest SDP.
func (s *Stream) follow(match signalling.Match) {
	// The answer may come after the first packets, when only an earlier call's is known.
	const answerTime = 2 * time.Second
	young := s.End-s.Start < answerTime
	s.match = match
	for _, media := range [...]*signalling.Media{match.Sender, match.Receiver} {
		if media != nil {
			s.decrypter.Add(media.Call.Keys)
			if !match.Loose && (young || s.CallID == "") {
				s.CallID = media.Call.ID
			}
		}
	}
	for _, t := range s.Tracks {
		if young || t.Origin != FromSDP || t.Packets == 0 {
			s.describe(t)
		} else if t.until > s.lastFrame {
			s.redefine(t)
		}
	}
}

// settle draws the conclusions once all packets are in.
func (s *Stream) settle() {
	s.Tracks = slices.DeleteFunc(s.Tracks, func(t *Track) bool { return t.Packets == 0 })
	var encrypted, all int64
	for _, t := range s.Tracks {
		if all += t.Packets; t.settle() {
			encrypted += t.Packets
		}
	}
	declared := !s.match.Loose && slices.ContainsFunc([]*signalling.Media{s.match.Receiver, s.match.Sender},
		func(m *signalling.Media) bool { return m != nil && m.Secure })
	s.Encrypted = s.Decrypted == 0 && (2*encrypted > all || declared && !s.anyTrack((*payload.Encryption).Plain))
	s.Lost, s.match = s.numbers.lost(), signalling.Match{}

	// A few stray packets must not name the stream.
	major := func(t *Track) int {
		if t.Origin == Guessed && t.Format.Kind != payload.Digits && 20*t.Packets < all {
			return -1
		}
		return t.rank()
	}
	slices.SortStableFunc(s.Tracks, func(a, b *Track) int {
		return cmp.Or(cmp.Compare(major(b), major(a)), cmp.Compare(b.Packets, a.Packets))
	})
	if main := s.Main(); main.Format.Kind == payload.Redundancy && main.Format.ClockRate == 0 {
		main.Format.ClockRate = main.evidence.ClockRate()
	}
	s.settleJitter()
}

// settleJitter leaves out digits, whose timestamps stand still.
func (s *Stream) settleJitter() {
	var total meter
	for _, t := range s.Tracks {
		if m := t.meter(); m != nil && t.Format.Kind == s.Main().Format.Kind && t.Format.Kind != payload.Digits {
			total.peak, total.sum, total.count = max(total.peak, m.peak), total.sum+m.sum, total.count+m.count
		}
	}
	s.MaxJitter = time.Duration(total.peak * float64(time.Second))
	s.MeanJitter = time.Duration(total.sum / float64(max(1, total.count)) * float64(time.Second))
}

// speech returns about how much audio the stream holds.
func (s *Stream) speech() time.Duration {
	var seconds float64
	for i, t := range s.Tracks {
		if rate := t.Format.ClockRate; rate > 0 && (t.Format.Kind == payload.Voice || i == 0 && s.Kind() == payload.Voice) {
			seconds += float64(t.Packets) * float64(t.usualTicks()) / float64(rate)
		}
	}
	return time.Duration(seconds * float64(time.Second))
}

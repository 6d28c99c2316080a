package voxkeel

import (
	"cmp"
	"math"
	"time"

	"github.com/voxkeel/voxkeel/internal/receive/engine"
	"github.com/voxkeel/voxkeel/internal/rtp/feedback"
	"github.com/voxkeel/voxkeel/quality"
)

// SessionStats describe a call. Rating, Delay, Loss and Concealed are of what
// this end hears at present, for a status line.
type SessionStats struct {
	// Sender and Receiver describe the two directions since the call began.
	Sender   SenderStats
	Receiver Stats

	// Rating is the E-model's R, from 0 to 100 for any codec. It is zero until audio has been played.
	Rating float64

	// Delay is the time from mouth to ear, without the sound devices. The
	// network's part is half the least round trip.
	Delay time.Duration

	// Loss is the share of packets that the path lost, over about the last 30 s of speech.
	Loss float64

	// Concealed is the share of about the last 10 s of speech that was lost or late, after repair.
	Concealed float64

	// PeerLeft says that the peer has sent an RTCP goodbye, and no audio since.
	PeerLeft bool
}

// Stats returns the figures so far.
func (s *Session) Stats() SessionStats {
	call := s.meter.call(s.receiver)
	stats := SessionStats{
		Sender: s.sender.Stats(), Receiver: s.receiver.Stats(),
		Loss: s.reception.Gilbert().Loss(), Concealed: call.Loss, PeerLeft: s.peerLeft,
	}
	if s.meter.emitted > 0 {
		stats.Rating, stats.Delay = feedback.Rating(call), call.Delay
	}
	return stats
}

// conditions returns what the VoIP metrics report.
func (s *Session) conditions() feedback.Conditions {
	stats := s.receiver.Stats()
	return feedback.Conditions{
		Expected:   stats.PacketsReceived + stats.PacketsLost,
		Lost:       stats.PacketsLost - stats.PacketsRecovered,
		Discarded:  stats.PacketsDiscarded,
		PacketTime: s.meter.packetTime,
		RoundTrip:  s.sender.control.RoundTrip(),
		Buffer:     stats.Delay,
		MostBuffer: s.meter.longest,
		Limit:      cmp.Or(s.listening.MaxDelay, math.MaxInt64),
		Call:       s.meter.call(s.receiver),
	}
}

// The rating follows about this much speech: long enough to hold a few losses.
const ratedSpeech = 10 * time.Second

// A meter follows what the listener hears.
type meter struct {
	bursts     feedback.Bursts
	track      *engine.Track
	codec      quality.Codec
	packetTime time.Duration
	longest    time.Duration // playout delay

	emitted, concealed time.Duration // the engine's totals, as far as they have been counted
	speech, missed     float64       // decaying sums, in packets
	gaps               float64
}

// arrived notes the codec and the length of the packet that the receiver has just taken.
func (m *meter) arrived(r *Receiver) {
	primary, _, err := r.unwrap()
	if err != nil {
		return
	}
	f, _ := r.formats.find(primary.PayloadType)
	if f.track == nil {
		return
	}
	if f.track != m.track {
		info := f.track.Info()
		m.track = f.track
		m.codec, _ = quality.CodecNamed(info.Name, info.SampleRate)
	}
	if length, err := f.track.Duration(primary.Payload); err == nil && length > 0 {
		m.packetTime = length
	}
}

// pulled counts the packets' worth of audio that has been played or concealed since the last call.
func (m *meter) pulled(r *Receiver, frame Frame) {
	if m.packetTime == 0 {
		return
	}
	totals := r.engine.Totals()
	heard, lost := (totals.Emitted - m.emitted).Truncate(m.packetTime), (totals.Concealed - m.concealed).Truncate(m.packetTime)
	if heard+lost == 0 {
		return
	}
	m.emitted, m.concealed, m.longest = m.emitted+heard, m.concealed+lost, max(m.longest, frame.Delay)
	played, missed := int64(heard/m.packetTime), int64(lost/m.packetTime)
	m.bursts.Missed(missed)
	m.bursts.Played(played)
	keep := math.Exp(-float64(heard+lost) / float64(ratedSpeech))
	m.speech, m.missed, m.gaps = keep*m.speech+float64(played+missed), keep*m.missed+float64(missed), keep*m.gaps+float64(min(missed, 1))
}

func (m *meter) call(r *Receiver) quality.Call {
	c := quality.Call{Delay: r.engine.NetworkDelay() + m.packetTime + r.engine.Delay(), Codec: m.codec}
	if m.gaps > 0 {
		c.Loss = m.missed / m.speech
		c.BurstRatio = max(1, m.missed/m.gaps*(1-c.Loss))
	}
	return c
}

package voxkeel

import (
	"time"

	"github.com/voxkeel/voxkeel/internal/receive/rating"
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
	core := s.core()
	call, played := core.Heard()
	stats := SessionStats{
		Sender: senderStatsOf(core.Sender()), Receiver: statsOf(core.Receiver()),
		Loss: core.Loss(), Concealed: call.Loss, PeerLeft: core.PeerLeft(),
	}
	if played {
		stats.Rating, stats.Delay = rating.R(call), call.Delay
	}
	return stats
}

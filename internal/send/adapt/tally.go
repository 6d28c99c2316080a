package adapt

import (
	"time"

	"github.com/voxkeel/voxkeel/internal/rtp/feedback"
)

// A tally estimates the channel from ordinary reception reports, which tell only how many packets were lost.
type tally struct {
	begun         bool
	highest       uint32
	total         int32
	packets, lost float64 // decaying sums
	recent        float64 // the share lost between the last two reports
}

// add takes in a report's counts, and reports whether packets have arrived since the last.
func (t *tally) add(highest uint32, total int32) bool {
	packets := float64(int32(highest - t.highest))
	if t.begun && packets <= 0 && packets >= -feedback.MaxMisorder {
		return false
	}
	if t.begun && packets > 0 && packets < feedback.MaxDropout {
		lost, keep := min(max(0, float64(total)-float64(t.total)), packets), max(0, 1-packets/feedback.LossWindow)
		t.packets, t.lost, t.recent = keep*t.packets+packets, keep*t.lost+lost, lost/packets
		if t.lost < 0.5 { // the last loss has left the window
			t.lost = 0
		}
	}
	t.begun, t.highest, t.total = true, highest, total
	return true
}

// channel takes the losses to be independent and each an event of its own,
// and the peer to wait long enough for a copy in one of the next two packets.
func (t *tally) channel(roundTrip, packetTime time.Duration) feedback.Channel {
	return feedback.Channel{
		Loss:      feedback.RandomLoss(t.lost / max(1, t.packets)),
		EventRate: t.recent,
		Base:      roundTrip/2 + packetTime,
		Wanted:    2 * packetTime,
	}
}

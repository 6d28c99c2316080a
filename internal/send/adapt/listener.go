package adapt

import (
	"math"
	"time"

	"github.com/voxkeel/voxkeel/internal/audio/delaycost"
	"github.com/voxkeel/voxkeel/internal/rtp/feedback"
)

const (
	// A gap does more harm than its length says: concealment follows the speech for 20 ms, and hardly for 60.
	concealedWell = 20 * time.Millisecond
	gapExponent   = 0.4

	mismatchCost = 20.0
)

// listenerFor returns the listener on a path, for packets of a length.
func listenerFor(loss feedback.Gilbert, packetTime time.Duration, profile uint8) *Listener {
	gap := float64(packetTime) / max(loss.Q, 1.0/feedback.LongestBurst)
	return &Listener{
		DelayCost: delaycost.Profile(profile).Of,
		GapWeight: math.Pow(max(1, gap/float64(concealedWell)), gapExponent),
		Mismatch:  mismatchCost,
	}
}

// ResendWait returns the wait that a receiver should keep for a sender that answers NACKs and chooses none itself.
func ResendWait(c feedback.Channel, roundTrip, packetTime time.Duration) feedback.Wait {
	limit := min(c.Limit, feedback.MaxDelay)
	p := Problem{
		Means: Means{Ladder: Ladder{Rungs: []Rung{{Coding: Coding{Bitrate: 1}}}}, PacketTime: packetTime, Resend: true},
		Loss:  c.Loss, Jitter: c.Jitter, Base: c.Base, Rate: math.MaxInt32 / 4, RoundTrip: roundTrip,
		MinDelay: min(c.Wanted, limit), MaxDelay: limit, Listener: listenerFor(c.Loss, packetTime, c.Profile),
	}
	if plan := p.Solve(); plan.Resend {
		return feedback.Wait{Kind: feedback.WaitAtLeast, Delay: plan.Delay, Resends: true}
	}
	return feedback.Wait{Resends: true}
}

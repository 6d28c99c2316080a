package compare

import (
	"time"

	"github.com/voxkeel/voxkeel/playout"
)

// A decisionLog stands between the receiver and the policy. It tells the policy
// what only a trace knows, keeps from it the packet that synchronises the
// clocks, and notes when the receiver has nothing to play.
type decisionLog struct {
	playout.Policy
	arrivals int
	network  time.Duration // the true delay of the packet that transits count from
	packet   time.Duration // the length of the newest
	inGap    bool
	gapStart time.Duration
}

func (w *decisionLog) Arrived(a playout.Arrival) {
	if w.arrivals++; w.arrivals == 1 {
		return
	}
	w.network -= a.Rebase
	w.packet, a.NetworkDelay = a.Duration, w.network
	a.Late = a.Late && w.arrivals > 2 // the first has had no playout time yet
	w.Policy.Arrived(a)
}

func (w *decisionLog) Decide(s playout.Status) playout.Decision {
	if w.arrivals < 2 {
		return playout.Decision{}
	}
	if s.Gap > 0 {
		w.inGap, w.gapStart = true, s.Now-s.Gap
	}
	s.BaseDelay = w.network + w.packet
	s.Lead = 0 // no audio is pulled past an arrival
	return w.Policy.Decide(s)
}

package bridge

import (
	"time"

	"github.com/voxkeel/voxkeel/playout"
)

const (
	// By then the default policy has forgotten what it assumed of the path.
	startupLength = 30 * time.Second

	// The margin of a calm path: room for the drift of the clocks.
	calmMargin = 10 * time.Millisecond
)

// startup keeps the default policy from waiting for jitter that it has only assumed.
// A receiver at the ear can afford that caution. A relay's delay comes on top of the phone's own.
type startup struct {
	playout.Policy
	peak time.Duration // the most that a packet has been late
	over bool
}

func (h *startup) Arrived(a playout.Arrival) {
	h.peak = max(h.peak+a.Rebase, a.Transit)
	h.over = h.over || a.Missing > 0 || a.MediaTime > startupLength
	h.Policy.Arrived(a)
}

func (h *startup) Hinted(hint playout.Hint) {
	h.over = true
	h.Policy.Hinted(hint)
}

func (h *startup) Decide(s playout.Status) playout.Decision {
	d := h.Policy.Decide(s)
	if !h.over {
		d.Delay = min(d.Delay, s.Lead+max(calmMargin, h.peak))
	}
	return d
}

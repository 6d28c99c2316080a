package bridge

import (
	"time"

	"github.com/voxkeel/voxkeel/internal/send/adapt"

	"github.com/voxkeel/voxkeel/playout"
)

const (
	// Less than a sample at any rate: closer than this is on the grid.
	exact = 20 * time.Microsecond

	// The receiver leaves an error under this alone. It takes a detour of that length to remove one.
	detour = 8 * time.Millisecond

	// A slack that keeps every change of delay to the pauses.
	pausesOnly = time.Hour

	// One late packet spoils rows of a fax, and delay costs it little. So it waits
	// for twice the slowest packet so far, up to what T.30's timers bear with ease.
	longestFaxWait = 200 * time.Millisecond
)

// A grid rounds a policy's delays to those at which the frames that are pulled
// are the packets that arrived. Only such frames can go on as they came.
//
// A policy allows a frame's length for pulling a frame at once, which a frame
// that is one whole packet does not need. So the grid rounds down further than up.
type grid struct {
	playout.Policy
	least, most time.Duration // the receiver's limits; no most if zero
	frame       time.Duration // zero for no rounding
	phase       time.Duration // a time at which a frame is pulled
	fax         bool

	fastest time.Duration // arrival less media time, of the fastest packet
	slowest time.Duration // transit
	newest  playout.Arrival
	chosen  time.Duration // the time of playout less media time
	astray  bool          // on a detour
}

func (g *grid) Arrived(a playout.Arrival) {
	if !a.Reordered {
		if g.fastest = a.At - a.Transit - a.MediaTime; a.Duration > 0 {
			g.newest = a
		}
	}
	if !a.Recovered {
		g.slowest = max(g.slowest, a.Transit)
	}
	g.Policy.Arrived(a)
}

func (g *grid) Decide(s playout.Status) playout.Decision {
	d := g.Policy.Decide(s)
	if g.fax {
		d = playout.Decision{Delay: max(d.Delay, min(2*g.slowest+s.Lead, longestFaxWait)), Slack: pausesOnly}
	}
	if g.frame == 0 || g.newest.Duration != g.frame || d.Scale != 0 || d.Break {
		return d
	}
	d.Delay = g.round(d.Delay)
	// The detour lasts until the delay is far enough above the grid for the receiver to cut it back.
	off := s.Delay - d.Delay
	switch {
	case s.Gap > 0 || off.Abs() <= exact || off.Abs() >= detour-exact:
		g.astray = false
	case off > -detour/2:
		g.astray = true
	}
	if g.astray {
		d.Delay, d.Slack = d.Delay+detour+max(0, off), pausesOnly
	}
	return d
}

// round returns the delay on the grid that stands for wish. It keeps to the last while that will do.
func (g *grid) round(wanted time.Duration) time.Duration {
	lowest, highest := max(wanted-g.frame*3/4, g.least), wanted+g.frame*2/5
	if g.most > 0 {
		lowest, highest = min(lowest, g.most-g.frame), min(highest, g.most)
	}
	// How far a delay is above the next one on the grid.
	above := func(delay time.Duration) time.Duration {
		return ((g.newest.MediaTime+g.fastest+delay-g.phase)%g.frame + g.frame) % g.frame
	}
	delay := g.chosen - g.fastest
	if delay < lowest || delay > max(highest, lowest+g.frame) || above(delay) != 0 {
		// The margins keep a wish that wanders from undoing the change.
		top := max(lowest+g.frame, highest-g.frame/10)
		delay = top - above(top)
	}
	g.chosen = delay + g.fastest
	return delay
}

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

// ForgetDelays makes it an [adapt.Forgetter], as the default policy is.
func (h *startup) ForgetDelays() {
	if p, ok := h.Policy.(adapt.Forgetter); ok {
		p.ForgetDelays()
	}
}

func (h *startup) Decide(s playout.Status) playout.Decision {
	d := h.Policy.Decide(s)
	if !h.over {
		d.Delay = min(d.Delay, s.Lead+max(calmMargin, h.peak))
	}
	return d
}

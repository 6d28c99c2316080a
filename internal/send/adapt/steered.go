package adapt

import (
	"math"
	"time"

	"github.com/voxkeel/voxkeel/internal/rtp/feedback"
	"github.com/voxkeel/voxkeel/internal/util/window"
	"github.com/voxkeel/voxkeel/playout"
)

const (
	// The path's least delay is that of the last one or two such spans, so a change of path is soon followed.
	floorSpan = 2 * time.Second

	// The delay with no queue is the least of the last one or two such spans. Clocks drift too far over more.
	emptySpan = time.Minute

	// At least this many packets have come since a queue drained, by the time that its sender can say so.
	sinceDrained = 5

	// A sender's wait lapses once four plain reports are missed.
	waitLife = 4 * 5 * time.Second
)

// Steered is a receiver's playout policy under the wait that the sender asks
// for. It also measures the delays that the sender chooses that wait from.
type Steered struct {
	policy   playout.Policy
	least    time.Duration // the receiver's own limits, counted from the fastest packet
	most     time.Duration
	transits feedback.Transits
	floor    window.Min
	empty    window.Min
	length   time.Duration // of the last packet of speech
	offset   time.Duration // which gives all transits one base
	queue    time.Duration // the least since the last report

	// Early follows the delays for the reports of arrivals.
	Early feedback.Early

	wait    feedback.Wait
	expires time.Duration

	zero, base time.Duration // at the last decision: the playout delay and the mouth-to-ear delay at a D of zero
	wanted     time.Duration // the least since the last report; a stall's passing peaks do not count
}

// A Forgetter is a policy that can unlearn the delays so far, which were not the path's but the sender's own doing.
type Forgetter interface{ ForgetDelays() }

// Steer returns policy under a sender's control. A most of zero means no limit.
func Steer(policy playout.Policy, least, most time.Duration) *Steered {
	return &Steered{policy: policy, least: least, most: most, floor: window.NewMin(floorSpan), empty: window.NewMin(emptySpan), wanted: math.MaxInt64, queue: math.MaxInt64}
}

// Ask sets the wait.
func (s *Steered) Ask(now time.Duration, w feedback.Wait) {
	if w.Drained != s.wait.Drained {
		s.transits.Forget(sinceDrained)
		if p, ok := s.policy.(Forgetter); ok {
			p.ForgetDelays()
		}
	}
	s.wait, s.expires = w, now+waitLife
}

// Wait returns the one in force.
func (s *Steered) Wait() feedback.Wait { return s.wait }

// Arrived measures a packet's delay, and passes it on.
func (s *Steered) Arrived(a playout.Arrival) {
	if !a.Recovered {
		if s.floor.Shift(a.Rebase); s.wait.Arrivals {
			s.allowForSize(&a)
		}
		s.floor.Add(a.At, a.Transit)
		s.transits.Add(a.Transit - s.floor.Value())
		s.empty.Shift(a.Rebase)
		s.empty.Add(a.At, a.Transit)
		s.offset -= a.Rebase
		s.Early.Arrived(s.offset+a.Transit, a.Missing > 0)
		s.queue = min(s.queue, a.Transit-s.empty.Value())
	} else if s.wait.Kind != feedback.WaitFree {
		return // the wait allows for redundancy already, and the policy would allow for it again
	}
	s.policy.Arrived(a)
}

// allowForSize keeps the time that a packet's own size takes from counting as jitter. Longer packets come later,
// and on a narrow link comfort noise comes sooner than speech can.
func (s *Steered) allowForSize(a *playout.Arrival) {
	switch {
	case a.Duration == 0:
		a.Transit = max(a.Transit, s.floor.Value())
	case a.Duration > s.length && !a.Reordered:
		s.floor.Reset()
	}
	if a.Duration > 0 && !a.Reordered {
		s.length = a.Duration
	}
}

// Hinted passes a hint on.
func (s *Steered) Hinted(h playout.Hint) { s.policy.Hinted(h) }

// Decide returns the policy's decision with the wait applied.
func (s *Steered) Decide(status playout.Status) playout.Decision {
	d := s.policy.Decide(status)
	s.zero = s.floor.Value() + status.Lead
	s.base, s.wanted = status.BaseDelay+s.zero, min(s.wanted, max(d.Delay, s.least)-s.zero)
	if status.Now > s.expires {
		s.wait = feedback.Wait{}
	}
	switch s.wait.Kind {
	case feedback.WaitAtLeast:
		d.Delay = max(d.Delay, s.zero+s.wait.Delay)
	case feedback.WaitForJitter:
		if d.DropLate {
			d.Delay = max(d.Delay, s.zero+s.wait.Delay)
		}
	case feedback.WaitLonger:
		d.Delay += s.wait.Delay
	case feedback.WaitFree:
	}
	return d
}

// Channel returns the delays of a report, and starts on the next.
func (s *Steered) Channel() feedback.Channel {
	c := feedback.Channel{Jitter: s.transits.Distribution(), Base: s.base, Limit: feedback.MaxDelay}
	if s.most > 0 {
		c.Limit = min(max(s.most-s.zero, delayStep), feedback.MaxDelay)
	}
	if s.wanted < math.MaxInt64 {
		c.Wanted = max(0, s.wanted)
	}
	if s.queue < math.MaxInt64 {
		c.Queue = s.queue
	}
	s.wanted, s.queue = math.MaxInt64, math.MaxInt64
	return c
}

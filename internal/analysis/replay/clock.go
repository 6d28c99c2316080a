package replay

import "time"

const (
	// LongestGap is the longest time without packets that is played out. It
	// keeps a call on hold, but not a clock that was set.
	LongestGap = 30 * time.Minute

	// Gaps over longGap may add up to gapAllowance, so that a few packets cannot
	// make days of silence.
	longGap      = 10 * time.Second
	gapAllowance = time.Hour

	// A capture from several interfaces is out of order by less than this.
	disorder = time.Second

	// No packet of speech is longer.
	longestSpacing = 120 * time.Millisecond
)

// A clock turns arrival times into ones that start at zero, never go back, and do not jump.
type clock struct {
	started bool
	latest  time.Duration // on the caller's clock
	spacing time.Duration // of the last two packets
	now     time.Duration
	elapsed time.Duration // now, and the forward jumps
	idle    time.Duration // in long gaps
}

func (c *clock) advance(at time.Duration) (now, elapsed time.Duration) {
	if !c.started {
		c.started, c.latest = true, at
	}
	gap := at - c.latest
	if gap < 0 && gap > -disorder {
		return c.now, c.elapsed
	}
	// Across a jump the packets keep their pace, so that it does not pass for a stall.
	step := gap
	if gap < 0 || gap > LongestGap || gap > longGap && c.idle+gap > gapAllowance {
		step = min(c.spacing, longestSpacing)
	}
	if step > longGap {
		c.idle += step
	}
	const century = 100 * 365 * 24 * time.Hour // keeps the sum of many jumps from overflowing
	c.latest, c.spacing = at, step
	c.now, c.elapsed = c.now+step, min(c.elapsed+max(min(gap, century), step), c.now+step+century)
	return c.now, c.elapsed
}

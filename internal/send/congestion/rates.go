package congestion

import (
	"math"
	"time"
)

func (c *Control) within(rate int) int {
	return max(min(rate, c.limiter.allowed), min(c.config.Floor, c.config.Ceiling))
}

// Allowed returns the most that speech and its repair may take on this link.
func (c *Control) Allowed() int { return c.within(c.room(linkShare)) }

// room returns a share of the link, less what the call's reports take of it.
func (c *Control) room(share float64) int {
	capacity := c.link.capacity
	if capacity == 0 {
		return math.MaxInt32
	}
	room := max(int(share*float64(capacity))-c.reports.rate(capacity), c.link.trial.spared)
	if c.backlog {
		return room / 2
	}
	if plain := c.config.Plain; c.config.Fixed && plain > room && plain+c.reports.rate(capacity)/2 < capacity {
		return plain
	}
	return room
}

// yieldRate returns the rate to yield at. Longer packets disturb the listener, so they are for a queue that has outlasted a yield.
func (c *Control) yieldRate() int {
	if c.latecomer.deep {
		return c.within(0)
	}
	return c.within(c.config.Least)
}

// Rates are those of the moment, in bits a second with all headers.
type Rates struct {
	Steady    int // to plan for
	Tolerated int // for a plan that is in force; the link's rate is not known to the last few per cent
	Drain     int // while a queue is being drained; otherwise the same as Steady

	// Yields says that Drain holds even at the price of a worse codec.
	Yields bool

	// Probe, unless zero, is a rate to fill up to with redundancy. Until, unless zero, is when these rates end.
	Probe int
	Until time.Duration
}

// Rates returns those of the moment. wanted says that the call would sound better at a higher rate.
func (c *Control) Rates(now time.Duration, wanted bool) Rates {
	l, allowed := &c.link, c.Allowed()
	r := Rates{Steady: allowed, Tolerated: c.within(c.room(toleratedShare)), Drain: allowed}
	switch {
	case c.latecomer.on:
		r.Drain, r.Yields = min(allowed, c.yieldRate()), true
	case l.trial.on:
		r.Drain = min(allowed, c.within(c.room(l.drainShare())))
	case l.capacity == 0:
		if c.config.TCP || !c.config.Fills || !c.detailed && c.tally.begun {
			break
		}
		// At a queue of its own, the call goes back to what has been carried, without waiting for a cut.
		reach, retreats := c.within(l.prober.reach(c.config.Plain, c.Trip())), l.queue >= fullQueue && !c.shows
		if retreats {
			reach = c.within(l.prober.base(c.config.Plain))
		}
		if reach < allowed {
			if r.Steady, r.Drain = reach, reach; retreats {
				r.Tolerated = reach
			} else if wanted {
				r.Probe = reach
			}
		}
	case !wanted || allowed == c.limiter.allowed:
		l.prober.stop()
	default:
		fills := c.config.Fills && c.detailed
		probe, until := l.prober.rate(now, l.capacity, fills && !l.shared)
		if probe = c.within(probe - c.reports.rate(l.capacity)); probe > allowed && fills {
			r.Probe, r.Until = probe, until
		} else if probe > allowed {
			r = Rates{Steady: probe, Tolerated: probe, Drain: probe}
		}
	}
	return r
}

// Floor returns the least rate that is ever allowed.
func (c *Control) Floor() int { return c.config.Floor }

// Fluctuates reports whether the allowed rate is one that moves with each report, as the TCP equation's does.
func (c *Control) Fluctuates() bool {
	allowed := c.Allowed()
	return allowed == c.limiter.allowed && allowed > c.config.Floor && allowed < c.config.Ceiling
}

package adapt

import (
	"math"
	"time"
)

const (
	// Estimates wander on a steady path, and the best plan with them. Another
	// shape of redundancy must gain this many points, and this share of all
	// that the present one falls short by, unless it has kept its lead for as
	// long as the estimates remember...
	switchMargin = 0.5
	switchShare  = 0.12
	lastingLead  = 30 * time.Second

	// ...and this much more just after a change, fading over this time.
	freshMargin = 4.0
	freshFor    = 5 * time.Second

	// A scheme must gain a point more for each such change that it makes to the playout delay.
	delayMargin = 40 * time.Millisecond

	// A new rate or delay for the same shape must gain this much.
	tuneMargin = 0.2
)

// margin returns the gain that it takes to give up the scheme in force.
func (c *Controller) margin(now time.Duration, p *Problem, best, kept *Plan) float64 {
	switch {
	case p.Listener != nil:
		return c.heardMargin(now, best, kept)
	case p.Loss.P == 0:
		return 0
	case sameShape(best.Scheme, kept.Scheme) && p.Ladder.Continuous:
		return tuneMargin
	case now-c.unbeaten >= lastingLead:
		return switchMargin
	}
	shortfall := bestUtility - p.Utility.DelayImpairment(p.Base) - kept.Utility
	return switchMargin + switchShare*shortfall + freshMargin*math.Exp(-float64(now-c.changed)/float64(freshFor))
}

// heardMargin is margin by what a change does to the listener. Another repair is not heard, but another packet time moves the delay.
func (c *Controller) heardMargin(now time.Duration, best, kept *Plan) float64 {
	fresh := math.Exp(-float64(now-c.changed) / float64(freshFor))
	switch {
	case best.PacketTime == 0 && kept.PacketTime != 0 && !c.Link.Congested():
		return 0
	case best.PacketTime != kept.PacketTime:
		return 3*switchMargin + freshMargin*math.Exp(-float64(now-c.repacked)/float64(lastingLead))
	case c.channel.Loss.P == 0:
		return 0
	case sameShape(best.Scheme, kept.Scheme) && c.means.Ladder.Continuous:
		return tuneMargin
	}
	// Another delay is heard too.
	return switchMargin*(1+2*fresh) + float64((best.Delay-kept.Delay).Abs())/float64(delayMargin)
}

// sameShape reports whether two schemes differ in their rates at most.
func sameShape(a, b Scheme) bool {
	for _, s := range [...]*Scheme{&a, &b} {
		s.Primary.Bitrate = 0
		for i := range s.Copies {
			s.Copies[i].Bitrate = 0
		}
	}
	return a == b
}

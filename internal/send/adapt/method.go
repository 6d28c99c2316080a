package adapt

import (
	"cmp"
	"math"

	"github.com/voxkeel/voxkeel/internal/rtp/feedback"
	"github.com/voxkeel/voxkeel/quality"
)

// A Method is one of the paper's four ways to choose redundancy and delay.
type Method int

// The methods.
const (
	N2 Method = iota // both together
	N1               // redundancy, given the receiver's delay
	O1               // redundancy, knowing that the receiver will wait for all of it
	O2               // redundancy, with no regard to delay
)

const (
	// Each copy's worth of redundancy must earn this many points, so a path
	// that loses one packet in a few thousand gets none.
	copyPrice = 0.3

	// Past this loss, resending comes in bursts that a full link cannot take.
	mostResentWhenFull = 0.1

	// O2 sends a frame in at most three packets, the paper's best setting for it.
	blindSpan = 2
)

// problem states the method's problem for the channel as it is now.
func (c *Controller) problem(m *Means, rate int) Problem {
	ch := &c.channel
	limit := min(cmp.Or(ch.Limit, feedback.MaxDelay), feedback.MaxDelay)
	p := Problem{
		Means: *m, Utility: c.config.Utility, Rate: rate, Price: copyPrice, RoundTrip: c.Link.Trip(),
		Loss: ch.Loss, Jitter: ch.Jitter, Base: ch.Base, PlayBest: ch.PlayBest,
		MinDelay: min(ch.Wanted, limit), MaxDelay: limit,
	}
	if c.Link.Interrupted() && !c.config.TCPFriendly {
		p.Loss = feedback.Gilbert{Q: 1} // the rate is better spent on speech that may be heard later
	}
	if p.Resend = p.Resend && ch.Detailed && c.config.Method == N2; !c.config.TCPFriendly && c.config.Method == N2 {
		c.listen(&p)
	}
	if !c.config.Voxkeel && !p.Ladder.Continuous && len(p.Ladder.Rungs) > 1 {
		// Other software expects RED to repeat one codec, the preferred one.
		if top := len(p.Ladder.Rungs) - 1; p.Rate >= p.Plain() {
			p.Ladder.Rungs = p.Ladder.Rungs[top:]
		} else {
			p.Copies = 0
		}
	}
	switch method := c.config.Method; {
	case method == O2:
		p.Jitter, p.Base, p.PlayBest, p.MaxSpan = feedback.Distribution{}, 0, true, blindSpan
		p.MinDelay, p.MaxDelay = blindSpan*p.PacketTime, blindSpan*p.PacketTime
	case method == N1 || !c.steers:
		p.MaxDelay, p.PlayBest = p.MinDelay, false
	case method == O1:
		p.Jitter, p.PlayBest, p.WaitForAll = feedback.Distribution{}, true, true
	}
	// The receiver's figure is of the packets of a while ago. A packet takes its length to fill, and on a full link nearly as long to send.
	if p.Listener != nil && c.Link.Capacity() > 0 {
		p.Base = c.Link.PathDelay() + m.PacketTime*7/4
		// There a resent packet also waits behind the speech, and then holds that up.
		p.RoundTrip, p.Resend = p.RoundTrip+2*m.PacketTime, p.Resend && p.Loss.Loss() < mostResentWhenFull
	} else if p.Base > 0 {
		p.Base += m.PacketTime - c.means.PacketTime
	}
	return p
}

// listen has a problem rated as people hear it.
func (c *Controller) listen(p *Problem) {
	p.Listener = listenerFor(p.Loss, &p.Means, c.channel.Profile)
	if c.config.UseUtility || c.config.Utility != quality.Interactive {
		p.Listener.DelayCost = nil
	}
}

// solve returns the best plan at a rate, and its means.
func (c *Controller) solve(rate int) (best Plan, means *Means) {
	best.Utility = math.Inf(-1)
	cheapest, plain := &c.config.Means, c.config.Plain()
	try := func(m *Means) {
		if m.Floor() < cheapest.Floor() {
			cheapest = m
		}
		if p := c.problem(m, rate); rate >= m.Floor() {
			if plan := p.beat(best.Utility); plan.Primary.Bitrate > 0 {
				best, means = plan, m
			}
		}
	}
	try(&c.config.Means)
	for i := range c.config.Narrow {
		// Longer packets may also make room for repair. Other codecs are only for a link that the first does not fit.
		if m := &c.config.Narrow[i]; rate < plain || rate < 3*plain/2 && m.Ladder.highest().Codec == c.config.Ladder.highest().Codec {
			try(m)
		}
	}
	if means == nil {
		return c.solveWithin(cheapest, rate), cheapest
	}
	return c.labelled(best, means), means
}

// solveWithin returns the best plan with one of the means.
func (c *Controller) solveWithin(m *Means, rate int) Plan {
	p := c.problem(m, rate)
	return c.labelled(p.Solve(), m)
}

// labelled gives a plan the packet time of its means.
func (c *Controller) labelled(plan Plan, m *Means) Plan {
	if m.PacketTime != c.config.PacketTime {
		plan.PacketTime = m.PacketTime
	}
	return plan
}

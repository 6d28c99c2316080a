package adapt

import (
	"cmp"
	"math"
	"time"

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

	// A new rate or delay for the same shape must gain this much.
	tuneMargin = 0.2

	// A change that is not forced leaves this share of the rate unused, so that the next dip does not undo it.
	headroom = 0.1

	// O2 sends a frame in at most three packets, the paper's best setting for it.
	blindSpan = 2

	// Reports cause no more decisions than this, however fast they are sent.
	decisionGap = 100 * time.Millisecond

	// Until one is measured, the round trip is that of a path across a continent.
	usualRoundTrip = 100 * time.Millisecond
)

// Config sets up a Controller.
type Config struct {
	Means
	Method           Method
	Utility          quality.Utility
	MinRate, MaxRate int

	// Voxkeel says that the peer is Voxkeel, and so is sure to send reports. Any
	// other peer's are not missed until it has sent one: many telephones send none.
	Voxkeel bool
}

// A Report is what one RTCP packet says of the stream.
type Report struct {
	Highest   uint32            // extended sequence number
	Lost      int32             // in all
	Bytes     int64             // sent up to that packet, with all headers
	RoundTrip time.Duration     // zero if unknown
	Channel   *feedback.Channel // nil from a peer that is not Voxkeel
}

// A Controller keeps a sender's plan up to date.
type Controller struct {
	config    Config
	limiter   limiter
	link      bottleneck
	tally     tally
	bytes     int64 // at the last report
	channel   feedback.Channel
	steers    bool // the peer takes a Wait
	roundTrip time.Duration

	plan             Plan
	wait             feedback.Wait
	changed, decided time.Duration
	unbeaten         time.Duration // when no scheme last had a lead over the one in force
}

// NewController returns one that must be configured before use.
func NewController() *Controller {
	return &Controller{limiter: newLimiter(), changed: -time.Hour, decided: -time.Hour}
}

// Configure sets or changes what the sender may do. What is known of the path stays.
func (c *Controller) Configure(now time.Duration, config Config) {
	c.config = config
	c.limiter.floor, c.limiter.ceiling = max(config.MinRate, config.Floor()), config.MaxRate
	c.limiter.clear = clearBitrate + config.rateOf(config.Headers)
	c.limiter.set(c.limiter.allowed)
	c.plan = Plan{}
	c.decide(now)
}

// Plan returns the plan in force.
func (c *Controller) Plan() Plan { return c.plan }

// Wait returns what to ask of the receiver.
func (c *Controller) Wait() feedback.Wait { return c.wait }

// Allowed returns the rate that may be used, in bits a second with all headers.
func (c *Controller) Allowed() int { return c.limiter.allowed }

// Cost returns the rate of the plan in force.
func (c *Controller) Cost() int { return c.config.Cost(c.plan.Scheme) }

// Loss returns the share of packets that the path loses.
func (c *Controller) Loss() float64 { return c.channel.Loss.Loss() }

// RoundTrip returns the smoothed round trip, or zero if none has been measured.
func (c *Controller) RoundTrip() time.Duration { return c.roundTrip }

// Idle notes a time in which there was nothing to report on, so that no report is missed for it.
func (c *Controller) Idle(length time.Duration) { c.limiter.deadline += length }

// Sending notes that packets are being sent, and backs off if reports have stopped.
func (c *Controller) Sending(now time.Duration) {
	if c.config.Voxkeel && !c.limiter.expecting {
		c.limiter.expect(now)
	}
	if c.limiter.expired(now, c.Cost()) {
		c.decide(now)
	}
}

// Reported takes in a report. One that shows no new packet is as good as none.
func (c *Controller) Reported(now time.Duration, r Report) {
	if r.RoundTrip > 0 {
		// Reports are too rare for RFC 5348's gain of a tenth.
		c.roundTrip += (r.RoundTrip - cmp.Or(c.roundTrip, r.RoundTrip)) / 4
		c.roundTrip = cmp.Or(c.roundTrip, r.RoundTrip)
	}
	if now-c.decided < decisionGap && c.tally.begun || !c.tally.add(r.Highest, r.Lost) {
		return
	}
	roundTrip := cmp.Or(c.roundTrip, usualRoundTrip)
	if c.steers = r.Channel != nil; c.steers {
		c.channel = *r.Channel
	} else {
		c.channel = c.tally.channel(roundTrip, c.config.PacketTime)
	}
	c.link.reported(now, c.channel.Queue, r.Bytes-c.bytes, c.tally.recent)
	c.bytes = r.Bytes
	c.limiter.reported(now, roundTrip, c.channel.EventRate, c.link.limit())
	c.decide(now)
}

// problem states the method's problem for the channel as it is now.
func (c *Controller) problem() Problem {
	ch := &c.channel
	limit := min(cmp.Or(ch.Limit, feedback.MaxDelay), feedback.MaxDelay)
	p := Problem{
		Means: c.config.Means, Utility: c.config.Utility, Rate: c.limiter.allowed, Price: copyPrice,
		Loss: ch.Loss, Jitter: ch.Jitter, Base: ch.Base, PlayBest: ch.PlayBest,
		MinDelay: min(ch.Wanted, limit), MaxDelay: limit,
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
	return p
}

func (c *Controller) decide(now time.Duration) {
	p := c.problem()
	forced := c.plan.Primary.Bitrate == 0 || c.Cost() > p.Rate
	if p.Rate > c.limiter.floor && p.Rate < c.limiter.ceiling {
		p.Rate = max(int((1-headroom)*float64(p.Rate)), c.limiter.floor, min(p.Rate, p.Plain()))
	}
	best, kept := p.Solve(), Plan{Utility: math.Inf(-1)}
	if !forced {
		kept = p.BestDelay(c.plan.Scheme)
	}
	if best.Utility-kept.Utility <= switchMargin {
		c.unbeaten = now
	}
	if forced || best.Utility-kept.Utility > c.margin(now, &p, &best, &kept) {
		if c.plan.Primary.Bitrate != 0 && !sameShape(best.Scheme, c.plan.Scheme) {
			c.changed = now
		}
		kept, c.unbeaten = best, now
	}
	c.plan, c.decided = kept, now
	c.ask(&p)
}

// margin returns the gain that it takes to give up the scheme in force.
func (c *Controller) margin(now time.Duration, p *Problem, best, kept *Plan) float64 {
	switch {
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

// ask sets the wait that goes with the plan.
func (c *Controller) ask(p *Problem) {
	switch c.config.Method {
	case N2:
		// The receiver's own wish made some delay free of cost, but is no part of what the plan needs.
		p.MinDelay = 0
		needed, kind := p.BestDelay(c.plan.Scheme), feedback.WaitAtLeast
		if needed.Span() == 0 {
			kind = feedback.WaitForJitter
		}
		if c.wait.Kind != kind || c.wait.Delay > p.MaxDelay || (needed.Delay-c.wait.Delay).Abs() > 2*delayStep ||
			needed.Utility-p.Evaluate(c.plan.Scheme, c.wait.Delay).Utility > tuneMargin {
			c.wait = feedback.Wait{Kind: kind, Delay: needed.Delay}
		}
	case O1:
		c.wait = feedback.Wait{Kind: feedback.WaitLonger, Delay: min(time.Duration(c.plan.Span())*p.PacketTime, feedback.MaxDelay)}
	case N1, O2:
	}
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

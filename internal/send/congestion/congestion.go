// Package congestion finds the rate that a sender may use.
//
// From the delay of its packets it estimates the bottleneck's rate and its
// queue, as GCC and NADA (RFC 8698) do. It keeps under a rate that it has found,
// and probes above it now and then. Where a queue stays that is not its own, it
// keeps to the TCP equation. Loss with no queue is the link's, and lowers nothing.
package congestion

import (
	"cmp"
	"math"
	"time"

	"github.com/voxkeel/voxkeel/internal/rtp/feedback"
)

const (
	// Until one is measured, the round trip is that of a path across a continent.
	usualRoundTrip = 100 * time.Millisecond

	// A queue shows once one has stood for over the first share of about this
	// long, and until that falls under the second.
	queueMemory           = 5 * time.Second
	shownAbove, goneBelow = 0.3, 0.1
)

// Config sets up a [Control]. Rates are in bits a second with all headers.
type Config struct {
	// The rate stays between Floor and Ceiling. Reports that stop take it no lower
	// than Clear for the first minute, and no lower than Least after that.
	Floor, Least, Clear, Ceiling int

	// Plain is the rate of the best codec alone. Fixed says that the next is much worse.
	Plain int
	Fixed bool

	// Fills says that the sender can add redundancy to reach any rate.
	Fills bool

	// TCP takes all loss for congestion, and does not look at the link.
	TCP bool
}

// A Fate is what became of a packet.
type Fate uint8

// The fates.
const (
	Lost Fate = iota
	Delivered
	Stored // it arrived, but its time says nothing of the path
)

// A Packet is one that has been reported on.
type Packet struct {
	Sent    time.Duration
	Arrived time.Duration // by the receiver's clock
	Bytes   int           // with all headers, and with those of packets that were resent since the one before
	Fate    Fate
}

// A Report is what an ordinary RTCP report says of the stream.
type Report struct {
	Highest   uint32        // extended sequence number
	Lost      int32         // in all
	Sent      time.Duration // when that packet was, or zero if that is forgotten
	Bytes     int64         // sent up to that packet, with all headers
	RoundTrip time.Duration // zero if unknown
	Jitter    time.Duration
	Channel   *feedback.Channel // nil from a peer that is not Voxkeel
}

// A Control follows one stream. It must be configured before use.
type Control struct {
	config    Config
	limiter   limiter
	link      link
	queue     queueMeter
	loss      lossMeter
	policer   policerTest
	tally     tally
	detailed  bool // the peer reports each packet
	roundTrip time.Duration

	sampled time.Duration // when the newest packet that has been reported on was sent
	queued  float64       // the share of recent time with a standing queue
	shows   bool
}

// New returns a control that knows nothing of the link.
func New() *Control { return &Control{limiter: newLimiter()} }

// Configure sets or changes the limits. What is known of the link stays.
func (c *Control) Configure(config Config) {
	c.config = config
	c.limiter.floor, c.limiter.least, c.limiter.clear, c.limiter.ceiling = config.Floor, config.Least, config.Clear, config.Ceiling
	c.limiter.set(c.limiter.allowed)
}

func (c *Control) within(rate int) int {
	return max(min(rate, c.limiter.allowed), min(c.config.Floor, c.config.Ceiling))
}

// Allowed returns the most that speech and its repair may take on this link.
func (c *Control) Allowed() int { return c.within(c.link.limit(c.config.Plain, c.config.Fixed)) }

// Rates returns the rate to plan for now, and the one to fill up to with redundancy, which is zero unless
// the link is being probed. wanted says that the call would sound better at a higher rate.
func (c *Control) Rates(now time.Duration, wanted bool) (plan, probe int) {
	l, fills := &c.link, c.config.Fills && c.detailed
	switch plan = c.Allowed(); {
	case c.config.TCP:
	case l.capacity == 0 && c.config.Fills && (c.detailed || !c.tally.begun):
		if reach := c.within(l.prober.reach(c.config.Plain, c.Trip())); reach < plan {
			if plan = reach; wanted {
				probe = reach
			}
		}
	case l.capacity == 0:
	case !wanted || l.trial.on || plan == c.limiter.allowed:
		l.prober.stop()
	default:
		if probe = l.prober.rate(now, l.capacity); probe > 0 && fills {
			return plan, c.within(probe)
		}
		return max(plan, c.within(probe)), 0
	}
	return plan, probe
}

// Using takes in the rate that is sent from now on.
func (c *Control) Using(now time.Duration, rate int) {
	c.link.prober.using = rate
	c.policer.sending(now, rate)
}

// Capacity returns the rate at which the link was last found full, or zero.
func (c *Control) Capacity() int { return c.link.capacity }

// Floor returns the least rate that is ever allowed.
func (c *Control) Floor() int { return c.config.Floor }

// Fluctuates reports whether the allowed rate is one that moves with each report, as the TCP equation's does.
func (c *Control) Fluctuates() bool {
	allowed := c.Allowed()
	return allowed == c.limiter.allowed && allowed > c.config.Floor && allowed < c.config.Ceiling
}

// Reported reports whether any ordinary report has come.
func (c *Control) Reported() bool { return c.tally.begun }

// Queue returns how long packets wait at the bottleneck.
func (c *Control) Queue() time.Duration { return c.link.queue }

// RoundTrip returns the smoothed round trip, or zero if none has been measured.
func (c *Control) RoundTrip() time.Duration { return c.roundTrip }

// Trip returns the round trip to reckon with.
func (c *Control) Trip() time.Duration { return cmp.Or(c.roundTrip, usualRoundTrip) }

// Loss returns the path's own loss, without what the call's overloads caused,
// and false if the peer's reports are too coarse to tell them apart.
func (c *Control) Loss() (feedback.Gilbert, bool) { return c.loss.settled.gilbert(), c.detailed }

// CountedLoss returns the loss that ordinary reports show, taken to be independent.
func (c *Control) CountedLoss() feedback.Gilbert {
	return feedback.RandomLoss(c.tally.lost / max(1, c.tally.packets))
}

// Idle notes a time in which there was nothing to report on, so that no report is missed for it.
func (c *Control) Idle(length time.Duration) { c.limiter.deadline += length }

// Sending notes that packets are being sent, to a peer that may be sure to report
// on them. It backs off if reports have stopped, and reports whether they have.
func (c *Control) Sending(now time.Duration, sure bool) bool {
	if sure && !c.limiter.expecting {
		c.limiter.expect(now)
	}
	return c.limiter.expired(now, c.link.prober.using)
}

// OnPackets takes in the fates of packets, in the order of sending and each once.
func (c *Control) OnPackets(now time.Duration, packets []Packet) {
	if c.config.TCP || len(packets) == 0 {
		return
	}
	c.detailed = true
	c.limiter.expect(now)
	l, last := &c.link, c.queue.last
	for _, p := range packets {
		c.queue.add(p)
	}
	if s, fresh := c.queue.sample(l.capacity); fresh {
		c.observe(now, s, c.loss.settled.share())
	}
	// What a queue of the call's own making drops says nothing of the path.
	own := l.trial.on && l.trial.loss == 0 || now >= l.restUntil && c.queue.wait() >= trustedQueue
	for _, p := range packets {
		spacing := p.Sent - last
		if last = p.Sent; !own && (!l.trial.on || p.Sent > l.trial.since) {
			c.loss.add(p.Fate == Lost)
		}
		if spacing <= longestSpacing && !own {
			l.prober.carried(p.Sent, spacing, p.Bytes)
			c.policer.addPacket(p, spacing)
		}
	}
	c.judge(now)
}

// OnReport takes in an ordinary report, and reports whether it shows new packets. One that does not is as good as none.
func (c *Control) OnReport(now time.Duration, r Report) bool {
	interval, fresh := c.tally.add(r)
	if !fresh {
		return false
	}
	events := c.tally.recent
	if r.Channel != nil {
		events = r.Channel.EventRate
	}
	if !c.config.TCP && !c.detailed && (r.Channel == nil || !r.Channel.Detailed) && interval.packets > 0 {
		c.coarse(now, interval, r)
	}
	// Reports that cannot show a queue leave loss as the only sign of one.
	blind := r.Channel == nil && c.roundTrip == 0
	c.limiter.reported(now, c.Trip(), events, c.config.TCP || c.shows || blind)
	return true
}

// OnRoundTrip takes in a measurement, unless it is zero.
func (c *Control) OnRoundTrip(trip time.Duration) {
	if trip > 0 {
		// Reports are too rare for RFC 5348's gain of a tenth.
		c.roundTrip += (trip - cmp.Or(c.roundTrip, trip)) / 4
		c.roundTrip = cmp.Or(c.roundTrip, trip)
	}
}

// coarse makes a sample of the packets between two ordinary reports.
func (c *Control) coarse(now time.Duration, i interval, r Report) {
	queue, known := c.tally.queue(now, r)
	if !known {
		return
	}
	s := i.sample(c.link.queue, queue, c.link.prober.using)
	c.observe(now, s, 0)
	if !c.link.trial.on || c.link.trial.loss > 0 {
		c.link.prober.carried(s.sent, i.length, int(i.bytes))
		c.policer.add(s.sent-i.length/2, i.length, i.packets, i.lost, float64(s.sending)/8*i.length.Seconds()*(1-float64(i.lost)/float64(i.packets)))
	}
	c.judge(now)
}

func (c *Control) observe(now time.Duration, s sample, pathLoss float64) {
	l, elapsed := &c.link, min(max(0, s.sent-c.sampled), queueMemory)
	c.sampled = s.sent
	was := l.trial.on
	if l.observe(now, s, c.config.Plain, pathLoss); l.trial.on != was {
		c.policer.restart(now)
	}
	standing := 0.0
	if s.standing >= emptyQueue && !l.trial.on {
		standing = 1
	}
	c.queued += (standing - c.queued) * -math.Expm1(-float64(elapsed)/float64(queueMemory))
	c.shows = c.queued > shownAbove || c.shows && c.queued > goneBelow || l.restUntil > now && s.standing >= fullQueue
	if calm := s.queue < fullQueue && !l.trial.on; l.capacity == 0 && !s.growing && (calm || now < l.restUntil) {
		l.prober.proven = max(l.prober.proven, s.sending)
	}
	if s.standing < fullQueue && !l.trial.on && (l.capacity == 0 || l.capacity > c.config.Plain) {
		l.carried += elapsed
	}
}

// judge acts on the loss and the probe so far.
func (c *Control) judge(now time.Duration) {
	l := &c.link
	if l.policed(now, &c.policer, c.config.Plain) {
		c.loss = lossMeter{}
	}
	if l.capacity > 0 && !l.trial.on && l.queue < fullQueue {
		l.capacity = l.prober.passed(l.capacity, c.config.Fills && c.detailed)
	}
}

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

	"github.com/voxkeel/voxkeel/internal/util/window"

	"github.com/voxkeel/voxkeel/internal/rtp/feedback"
)

const (
	// Until one is measured, the round trip is that of a path across a continent.
	usualRoundTrip = 100 * time.Millisecond

	// The least round trip is that of the last one or two such spans.
	tripSpan = 30 * time.Second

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
	Bytes   int           // with all headers, and with whatever else the call has sent since the one before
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
	config      Config
	limiter     limiter
	link        link
	queue       queueMeter
	loss, calm  lossMeter // with any queue but the call's own, and with none
	policer     policerTest
	tally       tally
	latecomer   latecomer
	zero        time.Duration // the time of day at time zero
	wayBack     wayBack
	reports     reportLoad
	shortest    window.Min // of the round trips
	detailed    bool       // the peer reports each packet
	roundTrip   time.Duration
	tripDrained uint8 // the link's count when that last began afresh

	progress time.Duration
	sampled  time.Duration // when the newest packet that has been reported on was sent
	standing time.Duration
	queued   float64 // the share of recent time with a standing queue
	shows    bool
	backlog  bool // half of the link is for speech that an outage held up
}

// New returns a control that knows nothing of the link.
func New() *Control { return &Control{limiter: newLimiter(), shortest: window.NewMin(tripSpan)} }

// Configure sets or changes the limits. What is known of the link stays.
func (c *Control) Configure(config Config) {
	c.config, c.link.plain, c.link.clear, c.link.trusted = config, config.Plain, config.Clear, config.Clear
	if config.Fixed {
		c.link.trusted = config.Plain
	}
	c.limiter.floor, c.limiter.least, c.limiter.clear, c.limiter.ceiling = config.Floor, config.Least, config.Clear, config.Ceiling
	c.limiter.set(c.limiter.allowed)
}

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
		r.Drain, r.Yields = min(allowed, c.within(c.config.Least)), true
	case l.trial.on:
		r.Drain = min(allowed, c.within(c.room(l.drainShare())))
	case l.capacity == 0:
		reach := c.within(l.prober.reach(c.config.Plain, c.Trip()))
		if !c.config.TCP && c.config.Fills && (c.detailed || !c.tally.begun) && reach < allowed {
			if r.Steady, r.Drain = reach, reach; wanted && (l.queue < fullQueue || c.shows) {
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

// Drained counts the queues that the call has made and then drained, and wraps.
func (c *Control) Drained() uint8 { return c.link.drained }

// SetBacklog says whether speech that an outage held up is being sent, which then gets half of a link that is full.
func (c *Control) SetBacklog(on bool) { c.backlog = on }

// Congested reports whether the link is known to be full, or a queue shows.
func (c *Control) Congested() bool { return c.link.capacity > 0 || c.shows }

// Progress returns when a report last showed that a new packet had arrived.
func (c *Control) Progress() time.Duration { return c.progress }

// Reporting takes in a packet that the call has sent besides its speech, such as a report.
func (c *Control) Reporting(now time.Duration, bytes int) { c.reports.add(now, bytes) }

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

// LeastTrip returns the round trip of packets that met no queue, or zero if none has been measured.
func (c *Control) LeastTrip() time.Duration { return c.shortest.Value() }

// PathDelay returns the time one way for such a packet.
func (c *Control) PathDelay() time.Duration { return cmp.Or(c.LeastTrip(), usualRoundTrip) / 2 }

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
// on them. zero is the time of day at time zero, since any instant that all calls share.
// It backs off if reports have stopped, and reports whether the rates have changed.
func (c *Control) Sending(now, zero time.Duration, sure bool) bool {
	c.zero = zero
	if sure && !c.limiter.expecting {
		c.limiter.expect(now)
	}
	expired := c.limiter.expired(now, c.link.prober.using)
	return c.latecomer.tick(now, c.queue.least(0, min(c.queue.count, 2*standingPackets))) || expired
}

// OnPackets takes in the fates of packets, in the order of sending and each once.
func (c *Control) OnPackets(now time.Duration, packets []Packet) {
	if c.config.TCP || len(packets) == 0 {
		return
	}
	c.detailed, c.progress = true, now
	c.limiter.expect(now)
	l, last := &c.link, c.queue.last
	for _, p := range packets {
		c.queue.add(p)
	}
	if s, fresh := c.queue.sample(l.capacity, l.cutAt); fresh {
		c.observe(now, s, c.calm.settled.share())
	}
	// What a queue of the call's own making drops says nothing of the path.
	own, calm := l.draining() || !l.shared && c.queue.wait() >= trustedQueue, c.standing < emptyQueue
	// Nor does what is lost beside a queue on a link that is full, though a policer's loss must still be judged.
	dropped := own || !calm && !l.shared && l.capacity > 0
	for _, p := range packets {
		spacing := p.Sent - last
		c.latecomer.add(p.Sent, p.Fate == Lost)
		if last = p.Sent; !dropped && (!l.trial.on || p.Sent > l.trial.since) {
			if c.loss.add(p.Fate == Lost); calm {
				c.calm.add(p.Fate == Lost)
			}
		}
		if spacing <= longestSpacing && !own {
			l.prober.carried(p.Sent, spacing, p.Bytes)
			c.policer.addPacket(p, spacing)
		}
	}
	if c.latecomer.revealed(c.queue.last, &c.queue) {
		l.cut(now, c.config.Least, c.queue.wait(), 0)
		l.crowdedUntil = now + crowdedFor
		c.loss, c.calm = lossMeter{}, lossMeter{}
		c.policer.restart(now)
	}
	c.latecomer.plan(now, c.zero, l.shared)
	c.judge(now)
}

// OnReport takes in an ordinary report, and reports whether it shows new packets. One that does not is as good as none.
func (c *Control) OnReport(now time.Duration, r Report) bool {
	interval, fresh := c.tally.add(r)
	if !fresh {
		return false
	}
	c.progress = now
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

// OnPacketTrip takes in the round trip of a packet and the report of its arrival, unless that is zero. On a
// narrow link it is far shorter than that of two regular reports, which are large and wait behind the speech.
func (c *Control) OnPacketTrip(now, trip time.Duration) {
	if trip > 0 {
		c.shortest.Add(now, trip)
	}
}

// OnRoundTrip takes in a measurement, unless it is zero.
func (c *Control) OnRoundTrip(now, trip time.Duration) {
	if trip > 0 {
		c.shortest.Add(now, trip)
		// A round trip that was measured in the call's own queue is forgotten with it.
		if c.tripDrained != c.link.drained && trip < c.roundTrip {
			c.roundTrip, c.tripDrained = trip, c.link.drained
		}
		// Reports are too rare for RFC 5348's gain of a tenth.
		c.roundTrip += (trip - cmp.Or(c.roundTrip, trip)) / 4
		c.roundTrip = cmp.Or(c.roundTrip, trip)
	}
}

// coarse makes a sample of the packets between two ordinary reports.
func (c *Control) coarse(now time.Duration, i interval, r Report) {
	queue, known := r.queue(c.shortest.Value())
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
	c.sampled, c.standing = s.sent, s.standing
	was := l.trial.on
	if l.observe(now, s, pathLoss); l.trial.on != was {
		c.policer.restart(now)
	}
	if l.trial.on {
		return
	}
	standing := 0.0
	if s.standing >= emptyQueue {
		standing = 1
	}
	c.queued += (standing - c.queued) * -math.Expm1(-float64(elapsed)/float64(queueMemory))
	c.shows = l.shared || c.queued > shownAbove || c.shows && c.queued > goneBelow
	switch {
	case l.capacity > 0:
		l.prober.watch(now, s, l.shared)
	case l.capacity == 0 && !s.growing && (s.queue < fullQueue || c.shows && s.served >= int(toleratedShare*float64(s.offered))):
		l.prober.proven = max(l.prober.proven, s.sending)
	}
	if s.standing < fullQueue && l.roomy() {
		l.carried += elapsed
	}
}

// judge acts on the loss and the probe so far.
func (c *Control) judge(now time.Duration) {
	l := &c.link
	if l.policed(now, &c.policer) {
		c.loss, c.calm = lossMeter{}, lossMeter{}
	}
	if l.capacity > 0 && !l.trial.on && (l.queue < fullQueue || l.shared) {
		l.capacity = l.prober.passed(c.sampled, l.capacity, c.config.Fills && c.detailed)
	}
}

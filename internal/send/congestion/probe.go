package congestion

import "time"

const (
	// On a link that has not been found full, the rate rises past what has been carried by as much as
	// would queue this long before the feedback could stop it, within these factors.
	riskedQueue                         = 120 * time.Millisecond
	leastGrowthFactor, mostGrowthFactor = 1.25, 1.6

	// Feedback on an overload takes about this much longer than the round trip.
	reactionTime = 150 * time.Millisecond

	// A link that was full is probed with this much more than its rate. Each
	// success doubles the step, and once that is past the last the link counts as unknown.
	firstStep, lastStep = 0.12, 0.5

	// A step is at least this many bits a second, so that calls which share a link come to equal shares.
	leastStep = 4000

	// Before those, a short burst asks at little cost whether the link is as narrow as it was.
	burstStep   = 0.3
	burstLength = 160 * time.Millisecond

	// The first probe must outlast the burst that a token bucket lets through. Those after it find that empty.
	firstProbe = 3 * time.Second
	laterProbe = time.Second

	// Each probe that fails disturbs the call a little, so the wait for the next triples.
	firstPause, longestPause = 4 * time.Second, 45 * time.Second

	// A link on which the call's own bursts queue this long is still as narrow as it
	// was. No probe begins until it has been calm for a while, and one under way ends.
	telltaleQueue = 20 * time.Millisecond
	calmFor       = 3 * time.Second

	// A capacity within this factor of the last is the same link.
	sameLink = 1.3
)

// A prober raises the rate in steps that the link has a chance to refuse.
type prober struct {
	proven int // the greatest rate that has been carried with no queue
	using  int // the rate being sent

	failed time.Duration // when the link was last found full
	former int           // the last capacity that was found
	pause  time.Duration
	next   time.Duration // the time of the next probe
	step   float64

	// The probe under way:
	on, burst bool
	level     time.Duration // of a shared queue when it began
	since     time.Duration
	bytes     int64
	length    time.Duration
}

// reach returns the rate that may be tried on a link that has not been found full.
func (p *prober) reach(plain int, roundTrip time.Duration) int {
	growth := min(max(1+float64(riskedQueue)/float64(roundTrip+reactionTime), leastGrowthFactor), mostGrowthFactor)
	return int(growth * float64(p.base(plain)))
}

// base returns the rate to grow from. A call begins with its codec's.
func (p *prober) base(plain int) int {
	if p.former > 0 {
		return p.proven
	}
	return max(p.proven, plain)
}

// resume has the next probe sent soon, after a cut that cured nothing.
func (p *prober) resume(now time.Duration) { p.next = min(p.next, now+firstPause) }

// target returns the rate that a probe tries.
func (p *prober) target(capacity int) int {
	return capacity + max(leastStep, int(p.step*float64(capacity)))
}

// overloaded notes that the link has been found full.
func (p *prober) overloaded(now time.Duration, capacity int) {
	if ratio := float64(capacity) / float64(max(1, p.former)); ratio > sameLink || ratio < 1/sameLink {
		p.pause = 0
	}
	p.pause = min(max(firstPause, 3*p.pause), longestPause)
	p.failed = now
	p.proven, p.former, p.next, p.step, p.on = capacity, capacity, now+p.pause, firstStep, false
}

// watch takes in a sample of a link with a known capacity. In a queue that is shared, only a rise counts.
func (p *prober) watch(now time.Duration, s sample, shared bool) {
	if !shared {
		p.level = 0
	} else if !p.on {
		p.level = s.queue
	}
	queued := s.queue-p.level >= max(telltaleQueue, s.jitter)
	switch {
	case p.on && (queued || p.burst && s.peak >= max(emptyQueue, s.jitter)):
		p.overloaded(now, p.former)
	case queued || s.growing || s.falling:
		p.next = max(p.next, min(now+calmFor, p.failed+2*longestPause))
	}
}

func (p *prober) stop() { p.on = false }

// rate returns that of the probe of a link with a known capacity, or zero if none is due,
// and when it must end if it is a burst. bursts says whether the sender can make one.
func (p *prober) rate(now time.Duration, capacity int, bursts bool) (rate int, until time.Duration) {
	if !p.on && now >= p.next {
		p.on, p.burst, p.since, p.bytes, p.length = true, bursts && p.step == firstStep, now, 0, 0
	}
	switch until = p.since + burstLength; {
	case p.on && !p.burst:
		return p.target(capacity), 0
	case p.on && now < until:
		return int((1 + burstStep) * float64(capacity)), until
	}
	return 0, 0
}

// carried takes in bytes of speech that were sent by a time, over a length of it.
func (p *prober) carried(sent, length time.Duration, bytes int) {
	if p.on && sent > p.since {
		p.bytes, p.length = p.bytes+int64(bytes), p.length+length
	}
}

// passed returns the capacity after a probe that has lasted with no overload, zero for a
// link that no longer counts as full, or else the capacity that it was given.
// sent is the time of the newest packet that has been reported on.
func (p *prober) passed(sent time.Duration, capacity int, filled bool) int {
	if p.on && p.burst {
		// A burst that fell in a pause has shown nothing.
		if sent > p.since+2*burstLength {
			p.on, p.burst, p.since, p.bytes, p.length = p.length > burstLength, false, sent, 0, 0
		}
		return capacity
	}
	if !p.on || p.length < laterProbe || p.step == firstStep && p.length < firstProbe {
		return capacity
	}
	// With no redundancy to fill it, the step was only offered to the codecs.
	reached := p.target(capacity)
	if filled {
		reached = max(capacity, min(reached, rate(p.bytes, p.length)))
	}
	if p.on, p.proven, p.step = false, reached, 2*p.step; p.step > lastStep {
		return 0
	}
	return reached
}

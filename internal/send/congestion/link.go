package congestion

import (
	"time"
)

const (
	// A queue under the first is empty. One over the second that loses packets is full,
	// and on a link whose rate is known it needs draining even if it loses none.
	emptyQueue = 15 * time.Millisecond
	fullQueue  = 40 * time.Millisecond

	// A full queue loses this much more than the path does by itself, and this many packets.
	overflowLoss    = 0.08
	overflowPackets = 3

	// The call takes this share of a link's rate. The rest is for packets that vary, and for the
	// queue to drain by. A plan that is in force stays up to the second share.
	linkShare      = 0.94
	toleratedShare = 0.97

	// A queue is drained in about this time, at no less than this share of the rate.
	drainTime       = time.Second
	leastDrainShare = 0.65

	// A queue that the call has made falls by a quarter in this time, once the call has cut its rate.
	trialTime = 1500 * time.Millisecond

	// One rate is less than another if it is under this share of it.
	clearlyLess = 0.9

	// A queue that drains this many times faster than the link's rate was a stall's.
	stallSpeed = 1.5

	// A link that has carried the codec for this long is trusted to go on, up to this much queue.
	// Mobile links slow down for a moment all the time, and a worse codec would cost more than the wait.
	trustedAfter = 3 * time.Second
	trustedQueue = 250 * time.Millisecond

	// After a cut that cured nothing, no other is tried for this long, and twice as long each time.
	firstRest   = 10 * time.Second
	longestRest = 2 * time.Minute
)

// A link is what is known of the bottleneck's rate.
//
// When the call seems to overload it, the rate that got through is taken for its
// capacity, on trial. If a lower rate cures the queue or the loss, the capacity
// stands. If not, they are other flows' or the path's own, and the cut is undone.
type link struct {
	capacity int           // bits a second, or zero if it has carried all that it was given
	carried  time.Duration // for how long it has carried the codec with no queue
	queue    time.Duration
	prober   prober
	drained  uint8

	trial     trial
	rest      time.Duration
	restUntil time.Duration
}

// A trial is a cut of the rate whose effect is not yet known. The zero value is none.
type trial struct {
	on     bool
	since  time.Duration // packets that were sent before this cannot show it
	peak   time.Duration // of the queue
	loss   float64       // that a policer caused; zero for a queue
	served int

	// What to go back to.
	capacity int
	prober   prober
}

// drainShare returns the share of the capacity at which the queue soon drains.
func (l *link) drainShare() float64 {
	return min(linkShare, max(leastDrainShare, linkShare-float64(l.trial.peak)/float64(drainTime)))
}

// observe takes in a sample. pathLoss is the share that the path is known to lose by itself.
func (l *link) observe(now time.Duration, s sample, plain int, pathLoss float64) {
	l.queue = s.queue
	overflows := s.standing >= fullQueue && s.lost >= overflowPackets && float64(s.lost) >= (pathLoss+overflowLoss)*float64(s.packets)
	switch {
	case l.trial.on && l.trial.loss == 0:
		l.judgeQueue(now, s, plain, overflows)
	case now < l.restUntil:
	case (s.growing || overflows) && s.served > 0:
		if capacity := l.believed(s, plain, overflows); capacity < max(s.sending, l.prober.using) || s.served == capacity {
			l.cut(now, capacity, s.queue, 0)
		}
	case l.capacity > 0 && s.standing >= fullQueue:
		l.cut(now, l.capacity, s.queue, 0)
	}
}

// believed returns the capacity that an overload shows.
func (l *link) believed(s sample, plain int, overflows bool) int {
	if l.carried >= trustedAfter && s.queue < trustedQueue && !overflows {
		return max(s.served, int(float64(plain)/(linkShare-mostLoad)))
	}
	return s.served
}

func (l *link) cut(now time.Duration, capacity int, queue time.Duration, loss float64) {
	if !l.trial.on {
		l.trial = trial{on: true, capacity: l.capacity, prober: l.prober}
		l.prober.overloaded(now, capacity)
	}
	l.capacity, l.trial.since, l.trial.peak, l.trial.loss, l.trial.served = capacity, now, queue, loss, capacity
}

// judgeQueue follows a queue after a cut.
func (l *link) judgeQueue(now time.Duration, s sample, plain int, overflows bool) {
	t := &l.trial
	switch elapsed := s.sent - t.since; {
	case float64(s.served) > stallSpeed*float64(t.served):
		l.undo()
	case s.queue <= emptyQueue && !s.growing:
		l.confirm(plain)
	case elapsed < rateWindow:
		// These were sent at the old rate, and tell the link's better than the first few did.
		if t.peak = max(t.peak, s.queue); s.served > 0 {
			l.capacity = l.believed(s, plain, overflows)
			t.served = max(t.served, l.capacity)
		}
	case s.served > 0 && float64(s.served) < clearlyLess*float64(s.sending):
		l.cut(now, l.believed(s, plain, overflows), s.queue, 0)
	case s.queue <= t.peak*3/4:
		if t.since, t.peak = s.sent-rateWindow, s.queue; s.served > s.sending {
			l.capacity = (l.capacity + l.believed(s, plain, overflows)) / 2
		}
	case elapsed < trialTime:
	case float64(s.sending) > linkShare*float64(l.capacity) && s.sending > plain:
		t.since = now // the rate has not fallen yet
	default:
		l.refute(now)
	}
}

// policed takes in what the test for a policer says.
func (l *link) policed(now time.Duration, test *policerTest, plain int) (cut bool) {
	loss, settled := test.settled()
	switch delivered := test.policed(); {
	case l.trial.on && (l.trial.loss == 0 || !settled):
	case l.trial.on && loss < l.trial.loss/2:
		l.confirm(plain)
	case l.trial.on && delivered == 0:
		l.refute(now)
	case delivered > 0 && now >= l.restUntil && (!l.trial.on || float64(delivered) < clearlyLess*float64(l.capacity)):
		l.cut(now, delivered, 0, loss)
		test.restart(now)
		return true
	case l.trial.on:
		l.refute(now)
	}
	return false
}

func (l *link) confirm(plain int) {
	if l.trial = (trial{}); l.capacity < plain {
		l.carried = 0
	}
	l.rest, l.drained = 0, l.drained+1
}

func (l *link) undo() {
	l.capacity, l.prober, l.trial = l.trial.capacity, l.trial.prober, trial{}
	l.prober.stop()
}

func (l *link) refute(now time.Duration) {
	l.undo()
	l.capacity, l.rest = 0, min(max(firstRest, 2*l.rest), longestRest)
	l.restUntil = now + l.rest
}

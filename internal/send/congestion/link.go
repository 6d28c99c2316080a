package congestion

import "time"

const (
	// A queue under the first is empty. One over the second needs draining.
	emptyQueue = 15 * time.Millisecond
	fullQueue  = 40 * time.Millisecond

	// A queue overflows if it loses this much more than the path does by itself, in this many separate runs.
	overflowLoss = 0.08
	overflowRuns = 3

	// Loss that the deepest cut has not cured after this long is other flows' doing. The call then climbs to its share by the TCP equation.
	incurableAfter = 6 * time.Second

	// The call takes this share of a link's rate. The rest is for packets that vary, and for the
	// queue to drain by. A plan that is in force stays up to the second share.
	linkShare      = 0.94
	toleratedShare = 0.97

	// A queue is drained in about this time, at no less than this share of the rate.
	drainTime       = time.Second
	leastDrainShare = 0.65

	// A queue that the call has made falls by a quarter in this time, once the call has cut its rate.
	// If it does not, other calls may have made it too. They get a few deeper cuts before it counts as TCP's.
	trialTime  = time.Second
	deeperCuts = 3
	deeperCut  = 0.85

	// One rate is less than another if it is under this share of it.
	clearlyLess = 0.9

	// A queue that drains this many times faster than the link's rate was a stall's.
	stallSpeed = 1.5

	// A path that has stalled is allowed such a queue again, and half as much more, up to this.
	longestStall = time.Second

	// A link that has carried the codec for this long is trusted to go on, up to this much queue, or the
	// second if that grows slowly. Mobile links slow down for a moment all the time, and an upload
	// fills a queue whatever the call does. A worse codec would cost more than the wait.
	trustedAfter               = 3 * time.Second
	trustedQueue, bloatedQueue = 250 * time.Millisecond, 600 * time.Millisecond

	// After a cut that cured nothing, the same sign is ignored for this long, and twice as long each time.
	firstRest   = 10 * time.Second
	longestRest = 2 * time.Minute
)

// A link is what is known of the bottleneck's rate.
//
// When the call seems to overload it, the rate that got through is taken for its
// capacity, on trial. If a lower rate cures the queue or the loss, the capacity
// stands. If not, they are other flows' or the path's own, and the cut is undone.
type link struct {
	plain, clear int // as in the config
	trusted      int // the least rate that costs the listener little

	capacity int           // bits a second, or zero if it has carried all that it was given
	carried  time.Duration // for how long it has carried the codec with no queue
	queue    time.Duration
	cutAt    time.Duration
	lossy    bool          // a cut has shown that it loses packets at any rate
	stall    time.Duration // the longest queue that has turned out to be a stall's
	shared   bool          // its queue is other flows'
	prober   prober
	drained  uint8

	measureFrom time.Duration // when the rate was lowered for a queue that is yet to be measured, or zero

	trial               trial
	queueRest, lossRest rest
}

// A trial is a cut of the rate whose effect is not yet known. The zero value is none.
type trial struct {
	on      bool
	since   time.Duration // packets that were sent before this cannot show it
	peak    time.Duration // of the queue
	loss    float64       // that a policer caused; zero for a queue
	served  int           // at the first cut
	deeper  int           // cuts so far
	began   time.Duration
	guessed bool // no report has shown the queue yet
	spared  int  // the rate that the cut leaves in any case, or zero

	// What to go back to.
	capacity int
	prober   prober
}

// A rest is a time for which a sign of overload is ignored.
type rest struct{ length, until time.Duration }

func (r *rest) begin(now time.Duration) {
	r.length = min(max(firstRest, 2*r.length), longestRest)
	r.until = now + r.length
}

// draining reports whether a queue is on trial.
func (l *link) draining() bool { return l.trial.on && l.trial.loss == 0 }

// drainShare returns the share of the capacity at which the queue soon drains.
func (l *link) drainShare() float64 {
	share := max(leastDrainShare, linkShare-float64(l.trial.peak)/float64(drainTime))
	for range l.trial.deeper {
		share *= deeperCut
	}
	return share
}

// observe takes in a sample. pathLoss is the share that the path has lost with no queue in sight.
func (l *link) observe(now time.Duration, s sample, pathLoss float64) {
	l.queue, l.shared = s.queue, l.shared && s.standing >= emptyQueue
	excess := float64(s.lost)/float64(max(1, s.packets)) - pathLoss
	overflows := s.standing >= max(emptyQueue, s.jitter*3/4) && now >= l.lossRest.until &&
		s.runs >= overflowRuns && excess >= overflowLoss
	if overflows && (s.served == 0 || s.served > int(clearlyLess*float64(s.offered)) && (l.trial.deeper > 0 || l.shared || !l.trial.on)) {
		// Among many flows, packets keep their pace and only the loss tells the share.
		s.served = int((1 - excess) * float64(max(s.offered, s.sending)))
	}
	steep := s.served > 0 && s.standing >= fullQueue && float64(s.served) < clearlyLess*float64(s.offered)
	switch {
	case l.draining():
		l.judgeQueue(now, s, overflows)
	case s.served > 0 && (overflows || now >= l.queueRest.until && (steep || s.growing && !l.shared)):
		if spared := l.spared(s, overflows); spared == 0 || spared < l.prober.using {
			l.cut(now, s.served, s.queue, 0)
			l.trial.spared = spared
		}
	case l.capacity == 0 && l.carried < trustedAfter && now >= l.queueRest.until && s.queue >= riskedQueue && s.passed > 0:
		l.cut(now, s.passed, s.queue, 0)
	case l.capacity > 0 && s.standing >= fullQueue && !l.shared && now >= l.queueRest.until:
		l.cut(now, l.capacity, s.queue, 0)
	}
}

// spared returns the rate that an overload must not take the call under, or zero.
func (l *link) spared(s sample, overflows bool) int {
	slow := float64(s.served) > clearlyLess*float64(s.offered)
	switch {
	case overflows:
		return 0
	case l.carried >= trustedAfter && (s.queue < max(trustedQueue, l.stall*3/2) || slow && l.trusted == l.plain && s.queue < bloatedQueue):
		return l.trusted
	case l.shared: // delay alone would starve the call beside TCP
		return l.clear
	}
	return 0
}

func (l *link) cut(now time.Duration, capacity int, queue time.Duration, loss float64) {
	if !l.trial.on {
		l.trial = trial{on: true, began: now, served: capacity, capacity: l.capacity, prober: l.prober}
		l.prober.overloaded(now, capacity)
	}
	l.cutAt = now
	l.capacity, l.trial.since, l.trial.peak, l.trial.loss = max(1, capacity), now, queue, loss
}

// judgeQueue follows a queue after a cut.
func (l *link) judgeQueue(now time.Duration, s sample, overflows bool) {
	t, elapsed := &l.trial, s.sent-l.trial.since
	if t.spared > 0 && (s.served > 0 || overflows) && l.spared(s, overflows) == 0 {
		t.spared, t.since, elapsed = 0, now, 0
	}
	if t.guessed = t.guessed && max(s.queue, s.peak) < fullQueue; t.guessed && elapsed < 0 {
		return
	}
	drained := s.queue <= emptyQueue && !overflows && !s.growing && (elapsed > 0 || t.peak > 2*emptyQueue)
	switch {
	case float64(s.served) > stallSpeed*float64(max(t.served, l.capacity)) && s.served > t.prober.using, drained && t.spared > l.capacity, t.guessed:
		if !t.guessed {
			l.stall = max(l.stall, min(t.peak, longestStall))
		}
		l.undo()
	case drained:
		l.confirm()
	case overflows && now-t.began > incurableAfter:
		l.capacity = max(l.capacity, t.served)
		l.lossRest.begin(now)
		l.share(now)
	case elapsed < rateWindow:
		// These were sent at the old rate, and tell the link's better than the first few did.
		if t.peak = max(t.peak, s.queue); s.served > 0 && t.deeper == 0 {
			l.capacity = s.served
			t.served = max(t.served, l.capacity)
		}
	case s.served > 0 && float64(s.served) < clearlyLess*float64(min(s.sending, s.offered)) && s.served < l.capacity && (elapsed >= trialTime || !overflows):
		l.cut(now, s.served, s.queue, 0)
	case s.queue <= t.peak*3/4 && !overflows:
		if t.since, t.peak = s.sent-rateWindow, s.queue; float64(s.sending) < clearlyLess*float64(s.served) && s.served > l.capacity*3/4 {
			l.capacity = (l.capacity + s.served) / 2
		}
	case elapsed < trialTime:
	case overflows || t.deeper < deeperCuts && !l.shared && t.spared < l.plain:
		t.spared = 0
		t.since, t.peak, t.deeper = now, s.queue, min(t.deeper+1, deeperCuts)
	default:
		l.share(now)
	}
}

// share ends a trial that has cured nothing. The rate climbs again by probes. At
// once, it would swamp the link if the other flows are calls too, or if there are none.
func (l *link) share(now time.Duration) {
	l.capacity, l.trial, l.shared = max(l.capacity, int(float64(l.trial.spared)/(linkShare-mostLoad))), trial{}, true
	l.queueRest.begin(now)
	l.prober.resume(now)
}

// policed takes in what the test for a policer says, and reports whether a cut has just proved that there is one.
// blind says that the reports cannot show a full queue, so that heavy loss must be tried in the same way.
func (l *link) policed(now time.Duration, test *policerTest, blind bool) bool {
	loss, settled := test.settled()
	switch delivered := test.policed(blind && !l.lossy); {
	case l.draining() || l.trial.on && !settled:
	case l.trial.on && loss < l.trial.loss/2:
		l.confirm()
		return true
	case delivered > 0 && now >= l.lossRest.until && (!l.trial.on || float64(delivered) < clearlyLess*float64(l.capacity) && loss < clearlyLess*l.trial.loss):
		l.cut(now, delivered, 0, loss)
		test.restart(now)
	case l.trial.on:
		l.undo()
		l.lossy = true
		l.lossRest.begin(now)
	}
	return false
}

// roomy reports whether the link has room to spare for the codec, as far as is known.
func (l *link) roomy() bool {
	return l.capacity == 0 || float64(l.plain) < (linkShare-mostLoad)*float64(l.capacity)
}

func (l *link) confirm() {
	if l.trial = (trial{}); !l.roomy() {
		l.carried, l.stall = 0, 0
	}
	l.queueRest.length, l.drained = 0, l.drained+1
}

func (l *link) undo() {
	l.capacity, l.prober, l.trial = l.trial.capacity, l.trial.prober, trial{}
	l.prober.stop()
}

// measured takes in the rate at which a queue that has now drained was served, unless that is zero.
func (l *link) measured(capacity int) {
	if l.measureFrom = 0; capacity > 0 && l.capacity > 0 {
		l.capacity, l.prober.proven, l.prober.former = capacity, capacity, capacity
	}
}

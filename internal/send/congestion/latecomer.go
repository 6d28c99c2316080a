package congestion

import "time"

const (
	// Calls yield for this long, at a multiple of the period on the time of day. They do it again only if the delay fell a little.
	yieldTime   = 400 * time.Millisecond
	yieldPeriod = 4 * time.Second
	mostYields  = 3

	// A call that has seen a queue stand yields at this little loss, and rests only after this many yields that show nothing.
	crowdedLoss = 0.03
	mostMisses  = 6

	// A call that has had this many good packets in a row has seen the link without a full queue.
	cleanRun = 75

	// If a queue has drained, the least delay falls by this much, and the loss by a third.
	revealedQueue = 10 * time.Millisecond
)

// A latecomer is a call that may have started into a queue which was full already. It takes that queue
// for the path's own delay and the loss for a radio's, and its redundancy keeps the queue full.
//
// So a call that has lost packets from its start yields for a moment, as BBR does to find the round trip.
// One call in twenty would drain nothing, so all yield at the same time of day, by clocks that NTP keeps
// close enough. If the delay and the loss then fall, there was a queue.
type latecomer struct {
	loss    lossCount // of late, whatever its cause
	run     int       // of good packets
	cleared bool
	crowded bool          // a yield has shown a queue
	misses  int           // yields in a row that showed nothing
	rested  time.Duration // after so many, none is made until then
	yields  int

	from   time.Duration // of the next yield, or zero
	least  time.Duration // the delay of the fastest packet before it
	on     bool
	deep   bool      // it goes down to the floor
	during lossCount // once it has had a moment to act
}

// add takes in the fate of a packet.
func (l *latecomer) add(sent time.Duration, lost bool) {
	if l.from > 0 && sent >= l.from+yieldTime/3 && sent < l.from+yieldTime {
		l.during.add(lost, false)
	}
	l.loss.add(lost, l.run == 0)
	l.loss.fade(recentPackets)
	if l.run++; lost {
		l.run = 0
	}
	l.cleared = l.cleared || l.run >= cleanRun
}

// plan sets the time of the next yield, if there is cause for one. zero is the time of day at the call's time zero.
func (l *latecomer) plan(now, zero time.Duration, shared bool) {
	// Overflow drops packets one at a time. A call that knows of other flows yields with them for as long as that goes on.
	loss, least := &l.loss, overflowLoss
	if shared = shared || l.crowded; shared {
		least = crowdedLoss
	}
	suspect := loss.share() >= least && loss.bursts >= max(overflowRuns, loss.lost*2/5)
	switch {
	case l.on || l.from > 0 && now >= l.from:
	case !suspect || now < l.rested || !shared && (l.cleared || l.yields >= mostYields):
		l.from = 0
	case l.from == 0:
		l.from = now + yieldPeriod - ((zero+now)%yieldPeriod+yieldPeriod)%yieldPeriod
		l.deep = shared && l.misses > 0 && loss.share() >= overflowLoss
	}
}

// tick reports whether a yield has just begun or ended.
func (l *latecomer) tick(now, least time.Duration) bool {
	was := l.on
	if l.on = l.from > 0 && now >= l.from && now < l.from+yieldTime; l.on && !was {
		l.least, l.during, l.yields = least, lossCount{}, l.yields+1
	}
	return l.on != was
}

// revealed reports whether a yield has just shown a queue. sent is the time of the newest packet that has been reported on.
// On a link that has been found full, one yield that shows nothing may have been too little to drain it.
func (l *latecomer) revealed(sent time.Duration, m *queueMeter, full bool) bool {
	if l.from == 0 || sent < l.from+yieldTime {
		return false
	}
	fall := l.least - m.leastSince(l.from)
	l.cleared = l.cleared || !full && fall < revealedQueue/4
	found := l.during.packets > 0 && l.during.share() <= l.loss.share()*2/3 && fall >= revealedQueue
	if l.misses++; found {
		l.misses = 0
	} else if l.misses >= mostMisses {
		l.rested = sent + longestRest
	}
	l.from, l.during, l.crowded = 0, lossCount{}, l.crowded || found
	return found
}

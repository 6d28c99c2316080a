package feedback

import (
	"math"
	"time"
)

const (
	// A delay that has risen this much since the last report may be a queue that grows.
	alarmingRise = 12 * time.Millisecond

	// The delay is the least of this many packets', so that one late packet raises no alarm.
	risePackets = 2

	// While packets are being lost, the sender is choosing its repair, and hears this often.
	lossInterval = 300 * time.Millisecond

	// On a narrow link regular reports are seconds apart. A probe cannot wait for them, and one report of so many packets would be a queue.
	longestGap   = 1200 * time.Millisecond
	freshPackets = 15

	// Early reports are this far apart at least, and no more than one for each
	// lossInterval on average. A few can be saved up for a queue that is growing.
	leastEarlyGap = 50 * time.Millisecond
	savedReports  = 6
)

// Early says when arrivals are worth reporting before the next regular report:
// when a queue may be growing, or packets are lost. A calm, wide path causes none. The zero value is ready.
type Early struct {
	// Rate, unless zero, is that of the session in bits a second. Early reports keep to RTCP's share of it too.
	Rate int

	delays [risePackets]time.Duration
	count  int
	level  time.Duration // the least delay since the last report
	risen  bool
	lost   bool
	fresh  bool // several packets have come since the last report
	told   int  // the count at that report

	last  time.Duration // report
	spent time.Duration // when the early reports so far are paid for
}

// Arrived takes in a packet's delay, on any base, and whether packets just before it are missing.
func (e *Early) Arrived(delay time.Duration, missing bool) {
	e.delays[e.count%risePackets] = delay
	if e.count++; e.count == 1 {
		e.level = delay
	}
	e.level, e.lost = min(e.level, delay), e.lost || missing
	e.fresh = e.count-e.told >= freshPackets
	e.risen = e.count >= risePackets && e.delay()-e.level >= alarmingRise
}

func (e *Early) delay() time.Duration { return min(e.delays[0], e.delays[1]) }

// interval returns the least mean time between two early reports.
func (e *Early) interval() time.Duration {
	const usualBits = 8 * 70 // with the headers below
	if e.Rate == 0 {
		return lossInterval
	}
	return max(lossInterval, time.Duration(usualBits/(rateShare*float64(e.Rate))*float64(time.Second)))
}

// Next returns when an early report is due, which may be never.
func (e *Early) Next() time.Duration {
	switch {
	case e.risen:
		return max(e.last+leastEarlyGap, e.spent-savedReports*e.interval())
	case e.lost:
		return max(e.last+lossInterval, e.spent)
	case e.fresh:
		return max(e.last+longestGap, e.spent)
	default:
		return math.MaxInt64
	}
}

// Sent notes a report of arrivals.
func (e *Early) Sent(now time.Duration) {
	if now >= e.Next() {
		e.spent = max(e.spent, now) + e.interval()
	}
	e.told, e.fresh = e.count, false
	e.last, e.level, e.risen, e.lost = now, e.delay(), false, false
}

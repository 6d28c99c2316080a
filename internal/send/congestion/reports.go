package congestion

import (
	"math"
	"time"
)

const (
	// The rate of the call's reports is a mean over about this long.
	loadMemory = 10 * time.Second

	// They are reckoned to take no less and no more of a link than this. They
	// come more seldom once it is known to be narrow, before the mean can show that.
	leastLoad, mostLoad = 0.03, 0.12
)

// A reportLoad is the rate of what the call sends besides speech and its repair.
type reportLoad struct {
	bits float64 // a decaying sum
	at   time.Duration
}

func (l *reportLoad) add(now time.Duration, bytes int) {
	l.bits, l.at = l.bits*math.Exp(-float64(now-l.at)/float64(loadMemory))+8*float64(bytes), now
}

// rate returns it in bits a second, for a link of a capacity. It moves in steps, so that each report does not change the plan.
func (l *reportLoad) rate(capacity int) int {
	const steps = 100
	seconds := -loadMemory.Seconds() * math.Expm1(-float64(max(l.at, time.Second))/float64(loadMemory))
	share := min(max(l.bits/seconds/float64(capacity), leastLoad), mostLoad)
	return int(math.Round(share*steps) / steps * float64(capacity))
}

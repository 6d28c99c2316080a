package congestion

import (
	"math"
	"time"

	"github.com/voxkeel/voxkeel/internal/util/window"
)

// segmentBits is the TCP segment that a flow of small packets may match (RFC 4828, section 3).
const segmentBits = 8 * 1460

// TCPRate returns the throughput equation of RFC 5348, section 3.1, in bits a
// second, with one acknowledgement a packet and a timeout of four round trips.
func TCPRate(roundTrip time.Duration, eventRate float64) float64 {
	p := eventRate
	return segmentBits / (roundTrip.Seconds() * (math.Sqrt(2*p/3) + 12*math.Sqrt(3*p/8)*p*(1+32*p*p)))
}

const (
	// The event rate rests on eight losses, and so swings widely on a steady
	// path. It is averaged over a long time, and over a short one once it is
	// further from that average than chance takes it.
	steadyMemory = 15 * time.Second
	quickMemory  = 3 * time.Second
	clearChange  = 3.0
	caughtUp     = 1.25

	// The rate rises only to what has been allowed throughout one or two such
	// spans, unless the equation now gives twice as much.
	rateSpan = 30 * time.Second

	// Reports have stopped once this many are missing, and no sooner than the least.
	missedReports = 4
	leastTimeout  = 3 * time.Second

	// Speech that an outage holds up is heard later, and faster, so it must stay clear for this long.
	clearFor = time.Minute

	// The mean interval between reports in RFC 3550, which is assumed until the peer shows another.
	usualReportGap = 5 * time.Second
)

// A limiter keeps the rate that the TCP equation and the flow of reports allow, in bits a second with all headers.
type limiter struct {
	floor, ceiling int
	least, clear   int
	allowed        int

	events    float64
	changing  bool
	lowest    window.Min    // of the equation's rate, which it holds as a Duration
	heard     time.Duration // the last report
	deadline  time.Duration // for the next
	gap       time.Duration // the usual time between two
	expecting bool
	missed    bool // reports have stopped
}

func newLimiter() limiter {
	return limiter{allowed: math.MaxInt32, lowest: window.NewMin(rateSpan), gap: usualReportGap}
}

func (l *limiter) set(rate int) { l.allowed = min(max(rate, l.floor), l.ceiling) }

// expect starts the wait for the next report.
func (l *limiter) expect(now time.Duration) {
	l.expecting, l.deadline = true, now+max(missedReports*l.gap, leastTimeout)
}

// reported takes in a report, and whether its loss counts as congestion.
func (l *limiter) reported(now, roundTrip time.Duration, eventRate float64, congested bool) {
	since := now - l.heard
	l.heard, l.missed = now, false
	// Gaps are spread at random, so a long one counts at once and a short one slowly.
	l.gap = min(max(since, l.gap+(since-l.gap)/4), usualReportGap)
	l.expect(now)
	// After a change, the average goes on quickly until it has nearly caught up.
	far := max(eventRate, l.events) / max(min(eventRate, l.events), 1e-9)
	l.changing = far > clearChange || l.changing && far > caughtUp
	memory := steadyMemory
	if l.changing {
		memory = quickMemory
	}
	l.events += (eventRate - l.events) * -math.Expm1(-float64(since)/float64(memory))
	rate := time.Duration(min(TCPRate(roundTrip, l.events), math.MaxInt32))
	if rate > 2*l.lowest.Value() {
		l.lowest.Reset()
	}
	l.lowest.Add(now, rate)
	if rate = l.lowest.Value(); !congested {
		rate = math.MaxInt32
	}
	l.set(int(min(int64(rate), 2*int64(l.allowed))))
}

// expired halves the rate in use if reports have stopped (RFC 5348, section 4.4), and reports whether they have.
func (l *limiter) expired(now time.Duration, using int) bool {
	if !l.expecting || now < l.deadline {
		return false
	}
	rate := max(min(l.allowed, using)/2, min(l.allowed, l.least))
	if now-l.heard < clearFor {
		rate = max(rate, min(l.allowed, l.clear))
	}
	l.missed = true
	l.set(rate)
	l.expect(now)
	return true
}

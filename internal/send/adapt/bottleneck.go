package adapt

import (
	"math"
	"time"
)

const (
	// A link is overflowing when at least this many reports in a row show a
	// standing queue this long, with this much loss over them all.
	overflowReports = 3
	overflowQueue   = 40 * time.Millisecond
	overflowLoss    = 0.04

	// The cap is this share of what got through, which leaves room for RTCP and lets the queue drain.
	capShare = 0.92

	// The queue has this long to drain in.
	trialLength = 5 * time.Second

	// A cap is lifted after this long, to see whether the link has grown. The
	// time doubles whenever it has not, and the same time passes between failed trials.
	firstHold   = 30 * time.Second
	longestHold = 4 * time.Minute
)

// A bottleneck finds a link that the call overflows all by itself. There the
// TCP equation does badly: it allows the rate of full-sized packets, and the
// redundancy that the loss calls for makes more loss.
//
// On overflow it tries a cap just under what got through. If the queue drains
// it was the call's own, and the cap stays. If not, it belongs to other flows,
// and the equation alone gives the call its share.
type bottleneck struct {
	cap      int           // bits a second, or zero
	trialEnd time.Duration // zero once the cap has proved itself
	until    time.Duration
	hold     time.Duration

	// The standing queue so far:
	reports    int
	began      time.Duration
	sent, lost float64 // bytes
}

// limit returns the rate that the link is known to carry.
func (b *bottleneck) limit() int {
	if b.cap == 0 {
		return math.MaxInt32
	}
	return b.cap
}

// reported takes in a report on packets of so many bytes in all, of which a share was lost.
func (b *bottleneck) reported(now, queue time.Duration, bytes int64, loss float64) {
	switch queued := queue >= overflowQueue; {
	case !queued:
		if b.reports, b.trialEnd = 0, 0; now >= b.until {
			b.cap = 0
		}
	case b.trialEnd > 0:
		if now >= b.trialEnd {
			b.cap, b.trialEnd = 0, 0
		}
	case b.cap > 0 || now >= b.until:
		b.queued(now, float64(bytes), loss)
	}
}

func (b *bottleneck) queued(now time.Duration, bytes, loss float64) {
	// The count begins again until loss sets in, so that a long wait for it does not thin it out.
	if b.reports++; b.reports == 1 || b.lost+loss == 0 || now-b.began > trialLength {
		b.reports, b.began, b.sent, b.lost = 1, now, 0, 0
		return
	}
	b.sent, b.lost = b.sent+bytes, b.lost+loss*bytes
	if b.reports < overflowReports || b.lost < overflowLoss*b.sent {
		return
	}
	if now > b.until+firstHold {
		b.hold = 0
	}
	b.hold = min(max(2*b.hold, firstHold), longestHold)
	b.cap = int(min(max(1, capShare*8*(b.sent-b.lost)/(now-b.began).Seconds()), math.MaxInt32))
	b.reports, b.trialEnd, b.until = 0, now+trialLength, now+b.hold
}

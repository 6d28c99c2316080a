package relay

import "time"

const (
	// A loop judges its load over this long, which is a few packets of each call.
	budgetSpan = 100 * time.Millisecond

	// Past the first share of its time it is about to be late, and under the second it has room.
	busyShare, easyShare = 0.85, 0.7

	// So many more calls may encode after an easy span: about 2 % of a core in GSM.
	budgetStep = 8
)

// A budget says how many of a loop's calls may encode audio for the link's sake.
//
// That costs several times what forwarding does, and trouble on the link makes all calls
// ask for it at once. A loop that fell behind would look like more trouble, and never recover.
type budget struct {
	calls       int
	since, busy time.Duration
}

// spent takes in a turn of a loop with so many calls.
func (b *budget) spent(at, busy time.Duration, calls int) {
	b.busy += busy
	span := at + busy - b.since
	if span < budgetSpan {
		return
	}
	if share := float64(b.busy) / float64(span); share > busyShare {
		b.calls /= 2
	} else if share < easyShare {
		b.calls = min(b.calls, calls) + budgetStep
	}
	b.since, b.busy = at+busy, 0
}

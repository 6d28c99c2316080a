package feedback

import (
	"slices"
	"time"
)

// Quantiles are where a Distribution is sampled. The choice of a playout delay turns on the tail.
var Quantiles = [...]float64{0, 0.25, 0.5, 0.75, 0.9, 0.95, 0.98, 0.99, 0.995, 1}

// A Distribution is F of the paper: the delay, above the path's least, at each
// of the quantiles. The zero value has no jitter.
type Distribution [len(Quantiles)]time.Duration

// Within returns the share of packets that take no longer than delay.
func (d *Distribution) Within(delay time.Duration) float64 {
	if delay < d[0] {
		return 0
	}
	for i := 1; i < len(d); i++ {
		if delay < d[i] {
			return Quantiles[i-1] + (Quantiles[i]-Quantiles[i-1])*float64(delay-d[i-1])/float64(d[i]-d[i-1])
		}
	}
	return 1
}

// Overdue returns how much later than the pace of those before it a packet must be to be probably lost.
func (d *Distribution) Overdue() time.Duration {
	const rarely, margin = 5, 8 * time.Millisecond // the index of the quantile 0.95
	return d[rarely] - d[0] + margin
}

const (
	// Ten seconds of 20 ms packets resolve the quantiles, and follow a change of path.
	transitWindow = 500

	// A packet this much slower than the median waited in a stall. The receiver
	// plays such speech late rather than never, so it is no reason for more delay.
	stallAbove = 80 * time.Millisecond
)

// Transits records the delays of the latest packets. The zero value is empty.
type Transits struct {
	ring, sorted [transitWindow]time.Duration
	count        int
}

// Add records a packet's delay above the path's least.
func (t *Transits) Add(delay time.Duration) {
	t.ring[t.count%transitWindow] = delay
	t.count++
}

// Forget keeps only the newest n delays.
func (t *Transits) Forget(n int) {
	n = min(n, t.count, transitWindow)
	for i := range n {
		t.sorted[i] = t.ring[(t.count-n+i)%transitWindow]
	}
	t.count = copy(t.ring[:], t.sorted[:n])
}

// Distribution returns that of the everyday jitter, without the stalls.
func (t *Transits) Distribution() (d Distribution) {
	if t.count == 0 {
		return d
	}
	t.sorted = t.ring
	sorted := t.sorted[:min(t.count, transitWindow)]
	slices.Sort(sorted)
	usual, _ := slices.BinarySearch(sorted, sorted[len(sorted)/2]+stallAbove)
	for i, q := range Quantiles {
		d[i] = sorted[int(q*float64(usual-1)+0.5)]
	}
	return d
}

// A Channel is what a Voxkeel receiver knows of the path to it.
type Channel struct {
	Loss      Gilbert
	EventRate float64 // of losses, for the TCP equation
	Jitter    Distribution

	// Queue is how far the least delay since the last report is above that of the last minutes.
	Queue time.Duration

	// Base is the time from mouth to ear if the least delayed packet were just in time.
	// Jitter and playout delays are counted from there.
	Base time.Duration

	// Wanted is the playout delay that the receiver's own policy wants, and Limit the most that it allows.
	Wanted, Limit time.Duration

	PlayBest bool

	// Profile is the number of the receiver's playout profile, which says what delay costs it.
	Profile uint8

	// Detailed says that it reports each packet's arrival, and asks for lost packets, if the sender wants that.
	Detailed bool
}

// A Wait is the playout delay that a sender asks of the receiver, and the feedback that it wants.
type Wait struct {
	Kind  WaitKind
	Delay time.Duration

	Resends  bool // it answers NACKs
	Eager    bool // Delay is there for them, and a packet is worth asking for as soon as it is overdue
	Arrivals bool // it wants each packet's arrival reported

	// Drained counts the queues that the sender has made and then drained. The delays before each are no longer the path's.
	Drained uint8
}

// A WaitKind says how a Wait bears on the receiver's own choice.
type WaitKind uint8

// The kinds of wait.
const (
	WaitFree      WaitKind = iota // the receiver decides alone
	WaitAtLeast                   // it waits at least Delay
	WaitLonger                    // it adds Delay to its own choice
	WaitForJitter                 // there is no redundancy: it waits at least Delay only if it would drop what is late
)

// MaxDelay is the most that a sender asks for, and that a receiver grants.
// ITU-T G.114 puts the limit of conversation there.
const MaxDelay = 400 * time.Millisecond

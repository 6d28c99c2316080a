package playout

import "time"

const (
	// A packet is overdue once it is this many times later than usual, plus
	// the grace. Playout then starts to wait, while it still can choose where.
	overdueFactor = 1.5
	overdueGrace  = 20 * time.Millisecond

	// Each episode or wait moves what is usual this far.
	usualGain = 0.2

	// This much is kept in hand for an overdue packet.
	minReserve = 5 * time.Millisecond
	maxReserve = 100 * time.Millisecond

	// From this deficit on, an overdue packet is worth slowing speech for.
	overdueSlack = 60 * time.Millisecond

	// What is in hand is played out after this long with no packet: the call may be over.
	giveUp = 1000 * time.Millisecond

	// Waiting is no use on a path where more than this share of the waiting
	// time was for packets that were lost, or never sent.
	uselessWaits = 0.2
)

// overdue learns when the next packet is later than everyday jitter explains,
// and whether it is then worth waiting for.
type overdue struct {
	usual   time.Duration // an episode's typical peak
	useless float64       // the share of recent waits that no packet came for
	end     time.Duration // of the newest packet
	sending bool          // that packet was audio
}

func (o *overdue) learn(peak time.Duration) {
	// Limiting the step makes this follow the median, which stalls do not move.
	o.usual += time.Duration(usualGain * float64(min(peak-o.usual, o.usual+delayStep)))
}

// arrived takes in a packet whose transit was above the floor by late.
func (o *overdue) arrived(p Arrival, late time.Duration) {
	if p.Reordered || p.Recovered {
		return
	}
	if skipped := max(0, p.MediaTime-o.end); o.sending && late+skipped > o.grace() {
		o.useless += usualGain * (float64(skipped)/float64(late+skipped) - o.useless)
	}
	o.end, o.sending = p.MediaTime+p.Duration, p.Duration > 0
}

func (o *overdue) grace() time.Duration {
	return time.Duration(overdueFactor*float64(o.usual)) + overdueGrace
}

// reserve returns how much audio to keep in hand: what is left of the margin once a packet is overdue.
func (o *overdue) reserve(margin time.Duration) time.Duration {
	if o.useless >= uselessWaits {
		return minReserve
	}
	return min(max(margin-o.grace(), minReserve), maxReserve)
}

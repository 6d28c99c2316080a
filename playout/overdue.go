package playout

import "time"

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

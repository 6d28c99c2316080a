package feedback

import "time"

// Gilbert is the two-state model of loss. The zero value loses nothing.
type Gilbert struct {
	P float64 // the chance that a packet is lost when the one before arrived
	Q float64 // the chance that it arrives when the one before was lost
}

// RandomLoss returns the model that loses each packet independently.
func RandomLoss(share float64) Gilbert { return Gilbert{P: share, Q: 1 - share} }

// Loss returns the share of packets lost.
func (g Gilbert) Loss() float64 {
	if g.P <= 0 {
		return 0
	}
	return g.P / (g.P + g.Q)
}

const (
	// LossWindow is half a minute of 20 ms packets, which holds enough bursts to tell their length.
	LossWindow = 1500

	// ReorderGrace is how many later packets must have been sent for one to count as lost (RFC 5348's NDUPACK).
	ReorderGrace = 3

	// LongestBurst bounds a run of losses. A longer one is an outage, which no redundancy repairs
	// and which the sender answers when reports stop. It counts as one lost packet.
	LongestBurst = 25

	// MaxDropout is the longest jump ahead in the sequence that is no restart (RFC 3550, appendix A.1).
	MaxDropout = 3000

	// MaxMisorder is the same for a jump back.
	MaxMisorder = 100

	// The interval before the first loss is taken to be at least this many
	// packets, or a loss in the first moments would read as heavy congestion.
	shortestFirstInterval = 100
)

// intervalWeights are those of RFC 5348, section 5.4, newest first.
var intervalWeights = [...]float64{1, 1, 1, 1, 0.8, 0.6, 0.4, 0.2}

// Losses records which of a stream's latest packets have arrived. The zero value is empty.
type Losses struct {
	first, highest int64 // extended sequence numbers
	received       int64
	slots          [LossWindow]slot
}

type slot struct {
	at      time.Duration // when it arrived, or should have
	arrived bool
	stored  bool // it was kept on its way, so its time says nothing of the path
}

func (l *Losses) slot(number int64) *slot { return &l.slots[number%LossWindow] }

// Add records an arrival.
func (l *Losses) Add(at time.Duration, sequence uint16) {
	ahead := int64(int16(sequence - uint16(l.highest)))
	if l.received == 0 || ahead > MaxDropout || ahead < -MaxMisorder {
		*l = Losses{first: int64(sequence), highest: int64(sequence)}
		ahead = 0
	}
	number := l.highest + ahead
	if ahead > 0 {
		before := l.slot(l.highest).at
		for i := int64(1); i <= ahead; i++ {
			*l.slot(l.highest + i) = slot{at: before + (at-before)/time.Duration(ahead)*time.Duration(i)}
		}
		l.highest = number
	}
	if number < l.first || l.slot(number).arrived {
		return
	}
	l.slot(number).arrived = true
	l.received++
	if ahead >= 0 {
		l.slot(number).at = at
	}
}

// Stored notes that a packet which has just been added was kept on its way.
func (l *Losses) Stored(sequence uint16) {
	if number := l.highest + int64(int16(sequence-uint16(l.highest))); number >= l.first {
		l.slot(number).stored = true
	}
}

// Counts returns what an RTCP report needs: the extended highest sequence
// number, and how many packets were expected and received.
func (l *Losses) Counts() (highest uint32, expected, received int64) {
	if l.received == 0 {
		return 0, 0, 0
	}
	return uint32(l.highest), l.highest - l.first + 1, l.received
}

// settled yields the packets whose fate is known, oldest first, with outages cut to one loss.
func (l *Losses) settled(yield func(slot) bool) {
	for number := max(l.first, l.highest-LossWindow+1); number <= l.highest-ReorderGrace; number++ {
		s := *l.slot(number)
		if !s.arrived && l.slot(number-1+LossWindow).arrived || number == l.highest-LossWindow+1 {
			end := number
			for !l.slot(end).arrived {
				end++
			}
			if end-number > LongestBurst {
				number = end - 1
			}
		}
		if !yield(s) {
			return
		}
	}
}

// Gilbert returns the maximum-likelihood estimate: the share of each state's
// transitions that left it.
func (l *Losses) Gilbert() Gilbert {
	var afterArrival, afterLoss, losses, recoveries float64
	begun, arrived := false, false
	for s := range l.settled {
		switch {
		case !begun:
		case arrived:
			afterArrival++
			if !s.arrived {
				losses++
			}
		default:
			afterLoss++
			if s.arrived {
				recoveries++
			}
		}
		begun, arrived = true, s.arrived
	}
	if losses == 0 {
		return Gilbert{Q: 1}
	}
	if recoveries == 0 { // the only burst is not over, and would seem endless
		afterLoss, recoveries = afterLoss+1, 1
	}
	return Gilbert{P: losses / afterArrival, Q: recoveries / afterLoss}
}

// EventRate returns the loss event rate of RFC 5348, section 5. Losses within
// a round trip are one event, except that in an interval of two round trips or
// less every lost packet counts (RFC 4828, section 3).
func (l *Losses) EventRate(roundTrip time.Duration) float64 {
	var (
		lengths       [len(intervalWeights) + 1]float64 // newest first, beginning with the open one
		closed        int
		packets, lost float64
		began, newest time.Duration
	)
	for s := range l.settled {
		if newest = s.at; !s.arrived && (closed == 0 || s.at-began > roundTrip) {
			if closed == 0 {
				packets = max(packets, shortestFirstInterval)
			} else if s.at-began <= 2*roundTrip {
				packets /= lost
			}
			copy(lengths[2:], lengths[1:])
			lengths[1], closed = packets, min(closed+1, len(intervalWeights))
			packets, lost, began = 0, 0, s.at
		}
		packets++
		if !s.arrived {
			lost++
		}
	}
	if closed == 0 {
		return 0
	}
	lengths[0] = packets
	var withOpen, without, weights float64
	for i, w := range intervalWeights[:closed] {
		withOpen, without, weights = withOpen+w*lengths[i], without+w*lengths[i+1], weights+w
	}
	if newest-began <= 2*roundTrip {
		return weights / without
	}
	return weights / max(withOpen, without)
}

package playout

import "time"

// The papers give none of these sizes.
const (
	reorderWindow = 50  // packets for the out-of-order rate: a second of speech
	rankWindow    = 500 // values that a sample is ranked against
	rankBins      = 20

	// This makes each bin 10 ms, which Salehi and Dehghan call a very low jitter.
	differenceRange = 200 * time.Millisecond
)

// mobility tells a switch of path, which brings both jitter and reordering,
// from congestion, which brings only jitter.
type mobility struct {
	normalThreshold, activeThreshold float64
	history                          int // packets for the threshold to go from one to the other

	reordered             movingSum
	differences, disorder ranking[int]
	activity              int // the paper's act, from 0 to history
	active                bool
}

// update takes a packet's inter-packet delay difference (IDD), and whether it was out of order.
func (m *mobility) update(difference time.Duration, reordered bool) {
	if reordered {
		m.reordered.add(1)
	} else {
		m.reordered.add(0)
	}
	differenceRank := deviationRank(&m.differences, int(min(difference, differenceRange)*rankBins/differenceRange))
	reorderRank := deviationRank(&m.disorder, m.reordered.sum*rankBins/reorderWindow)

	threshold := m.threshold()
	m.active = m.reordered.sum > 0 && differenceRank >= threshold && reorderRank >= threshold
	if m.active {
		m.activity = min(m.activity+1, m.history)
	} else {
		m.activity = max(m.activity-1, 0)
	}
}

func (m *mobility) threshold() float64 {
	return m.normalThreshold + (m.activeThreshold-m.normalThreshold)*float64(m.activity)/float64(m.history)
}

// deviationRank is the paper's relative sample deviation (RSD). It records a
// sample by its bin, and returns the share of recent samples in lower bins.
func deviationRank(recent *ranking[int], bin int) float64 {
	bin = min(bin, rankBins-1)
	recent.add(bin)
	return recent.below(bin)
}

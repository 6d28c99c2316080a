package adapt

import "github.com/voxkeel/voxkeel/internal/rtp/feedback"

// lostAfter returns the chance that a packet is lost, given the fate of the one n before it.
func lostAfter(g feedback.Gilbert, lost bool, n int) float64 {
	memory := 1.0
	for range n {
		memory *= 1 - g.P - g.Q
	}
	if lost {
		return g.Loss() + (1-g.Loss())*memory
	}
	return g.Loss() * (1 - memory)
}

// An offsets is a set of a frame's copies. Bit i is the copy that travels i
// packets after the frame, so bit 0 is the primary.
type offsets uint8

func (s offsets) has(offset int) bool { return s>>offset&1 != 0 }

// byLag holds a probability for each number of packets after a frame's own.
type byLag [maxLag + 1]float64

func (a *byLag) dot(b *byLag) (sum float64) {
	for i := range a {
		sum += a[i] * b[i]
	}
	return sum
}

// firstCopy returns, for each copy sent, the chance that it is the first to
// get through: a of the paper's equation 7.
func firstCopy(g feedback.Gilbert, sent offsets) (first byLag) {
	allLost, last := 1.0, -1
	for offset := range first {
		if !sent.has(offset) {
			continue
		}
		lost := g.Loss()
		if last >= 0 {
			lost = lostAfter(g, true, offset-last)
		}
		first[offset], allLost, last = allLost*(1-lost), allLost*lost, offset
	}
	return first
}

// exactly returns the chance that got, which is not empty, is the set of copies
// that arrive in time: equation 9. onTime says how likely each lag is to be in
// time. Packets keep their order, so after one that is late all are.
func exactly(g feedback.Gilbert, sent, got offsets, onTime *byLag) (chance float64) {
	pattern, last := 1.0, -1
	for offset := range onTime {
		if sent.has(offset) {
			lost := g.Loss()
			if last >= 0 {
				lost = lostAfter(g, !got.has(last), offset-last)
			}
			if got.has(offset) {
				lost = 1 - lost
			}
			pattern, last = pattern*lost, offset
		}
		if got>>offset <= 1 {
			lastInTime := onTime[offset]
			if offset < maxLag {
				lastInTime -= onTime[offset+1]
			}
			chance += pattern * lastInTime
		}
	}
	return chance
}

// restored returns the chance that a frame under an (n, k) code is first in
// hand at each lag, as a mean over the places in a block: the terms of
// equation 11. Parity j rides on the jth packet after the block.
func restored(g feedback.Gilbert, n, k int) (first byLag) {
	first[0] = 1 - g.Loss()
	for frame := range k {
		// The chance of each count of arrivals so far, by the last packet's fate.
		// Counts that reach k are taken out: the block is whole.
		var arrived, lost [maxData + 1]float64
		arrived[0], lost[0] = 1-g.Loss(), g.Loss()
		for place := range n {
			for count := k - 1; count >= 0; count-- {
				arrives := arrived[count]*(1-g.P) + lost[count]*g.Q
				lost[count], arrived[count] = arrived[count]+lost[count]-arrives, 0
				if place != frame {
					arrived[count+1] = arrives
				}
			}
			if place >= k {
				first[place-frame] += arrived[k] / float64(k)
			}
			arrived[k] = 0
		}
	}
	return first
}

package playout

import (
	"math"
	"slices"
	"time"
)

// longestWindow bounds a policy's memory to a few megabytes. It is over half an hour of packets.
const longestWindow = 100_000

// A ranking holds the last so many delays, both as they came and in order of size.
type ranking struct {
	recent []time.Duration // a ring
	oldest int
	sorted []time.Duration
}

func newRanking(size int) ranking {
	size = min(size, longestWindow)
	return ranking{recent: make([]time.Duration, 0, size), sorted: make([]time.Duration, 0, size)}
}

func (r *ranking) count() int { return len(r.sorted) }

func (r *ranking) reset() { r.recent, r.oldest, r.sorted = r.recent[:0], 0, r.sorted[:0] }

// add records a delay, in place of the oldest once the window is full.
func (r *ranking) add(delay time.Duration) {
	hole := len(r.sorted)
	place, _ := slices.BinarySearch(r.sorted, delay)
	if len(r.recent) < cap(r.recent) {
		r.recent, r.sorted = append(r.recent, delay), append(r.sorted, 0)
	} else {
		hole, _ = slices.BinarySearch(r.sorted, r.recent[r.oldest])
		r.recent[r.oldest], r.oldest = delay, (r.oldest+1)%len(r.recent)
	}
	// Only the delays between the hole and the new one's place have to move.
	if place > hole {
		place--
		copy(r.sorted[hole:place], r.sorted[hole+1:])
	} else {
		copy(r.sorted[place+1:], r.sorted[place:hole])
	}
	r.sorted[place] = delay
}

// percentile returns the least delay that at least share of the delays do not exceed.
func (r *ranking) percentile(share float64) time.Duration {
	const roundingError = 1e-9 // or 0.07 × 100 would rank 8
	return r.nth(int(math.Ceil(share*float64(r.count()) - roundingError)))
}

// nth returns the nth least delay, counting from 1, or the nearest that there is.
func (r *ranking) nth(n int) time.Duration {
	if r.count() == 0 {
		return 0
	}
	return r.sorted[min(max(n, 1), r.count())-1]
}

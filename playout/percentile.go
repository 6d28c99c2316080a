package playout

import (
	"math"
	"slices"
)

// longestWindow bounds a policy's memory to a few megabytes. It is over half an hour of packets.
const longestWindow = 100_000

// A ranking holds the last so many values, both as they came and in order of size.
type ranking[T ~int | ~int64] struct {
	recent []T // a ring
	oldest int
	sorted []T
}

func newRanking[T ~int | ~int64](size int) ranking[T] {
	size = min(size, longestWindow)
	return ranking[T]{recent: make([]T, 0, size), sorted: make([]T, 0, size)}
}

func (r *ranking[T]) count() int { return len(r.sorted) }

func (r *ranking[T]) reset() { r.recent, r.oldest, r.sorted = r.recent[:0], 0, r.sorted[:0] }

// add records a value, in place of the oldest once the window is full.
func (r *ranking[T]) add(value T) {
	hole := len(r.sorted)
	place, _ := slices.BinarySearch(r.sorted, value)
	if len(r.recent) < cap(r.recent) {
		r.recent, r.sorted = append(r.recent, value), append(r.sorted, 0)
	} else {
		hole, _ = slices.BinarySearch(r.sorted, r.recent[r.oldest])
		r.recent[r.oldest], r.oldest = value, (r.oldest+1)%len(r.recent)
	}
	// Only the values between the hole and the new one's place have to move.
	if place > hole {
		place--
		copy(r.sorted[hole:place], r.sorted[hole+1:])
	} else {
		copy(r.sorted[place+1:], r.sorted[place:hole])
	}
	r.sorted[place] = value
}

// below returns the share of the values that are less than value.
func (r *ranking[T]) below(value T) float64 {
	n, _ := slices.BinarySearch(r.sorted, value)
	return float64(n) / float64(r.count())
}

// percentile returns the least value that at least share of the values do not exceed.
func (r *ranking[T]) percentile(share float64) T {
	const roundingError = 1e-9 // or 0.07 × 100 would rank 8
	return r.nth(int(math.Ceil(share*float64(r.count()) - roundingError)))
}

// nth returns the nth least value, counting from 1, or the nearest that there is.
func (r *ranking[T]) nth(n int) T {
	if r.count() == 0 {
		return 0
	}
	return r.sorted[min(max(n, 1), r.count())-1]
}

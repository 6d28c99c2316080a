package playout

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

func TestRankingAgreesWithSorting(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, size := range []int{1, 2, 7, 64} {
		r := newRanking[time.Duration](size)
		var added []time.Duration
		for i := range 3000 {
			if i%1000 == 0 {
				r.reset()
				added = nil
				if got := r.nth(1); got != 0 {
					t.Fatalf("least of nothing = %v", got)
				}
			}
			added = append(added, time.Duration(random.IntN(40)-20))
			r.add(added[len(added)-1])
			if random.IntN(3) > 0 {
				continue
			}
			sorted := slices.Sorted(slices.Values(added[max(0, len(added)-size):]))
			if n := random.IntN(len(sorted)); r.nth(n+1) != sorted[n] {
				t.Fatalf("rank %d of %v = %v", n+1, sorted, r.nth(n+1))
			}
		}
	}
}

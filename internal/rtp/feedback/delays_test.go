package feedback

import (
	"testing"
	"time"
)

func TestDistributionLeavesOutStalls(t *testing.T) {
	var transits Transits
	for i := range 2000 {
		if i%10 == 0 {
			transits.Add(time.Second)
		} else {
			transits.Add(time.Duration(i%41) * ms) // uniform from 0 to 40 ms
		}
	}
	d := transits.Distribution()
	for delay, want := range map[time.Duration]float64{-ms: 0, 10 * ms: 0.25, 30 * ms: 0.75, 40 * ms: 1} {
		near(t, delay.String(), d.Within(delay), want, 0.03)
	}
}

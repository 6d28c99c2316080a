package report

import (
	"encoding/json"
	"math"
	"slices"
	"testing"
	"time"
)

func TestThinningKeepsEveryPeakInItsPlace(t *testing.T) {
	const limit = 100
	p := NewPeaks(20*time.Millisecond, limit)
	spikes := map[time.Duration]float64{20 * time.Millisecond: 700, 31 * time.Minute: 900, time.Hour - 20*time.Millisecond: 800}
	for at := time.Duration(0); at < time.Hour; at += 20 * time.Millisecond {
		p.Add(at, max(30, spikes[at]))
	}
	if n := len(p.values); n > limit || n <= limit/2 {
		t.Fatalf("%d steps, want over half of the limit of %d, and no more than it", n, limit)
	}
	want := slices.Repeat(values{30}, len(p.values))
	for at, height := range spikes {
		want[at/p.step] = float32(height)
	}
	if !slices.Equal(p.values, want) {
		t.Errorf("got %v, want %v", p.values, want)
	}
}

func TestSeriesOfAChartShareTheLongestStep(t *testing.T) {
	fine, coarse := NewPeaks(time.Second, 100), NewPeaks(2*time.Second, 100)
	for second, value := range map[int]float64{-1: 1, 1: 2.26, 4: 3, 6: math.NaN(), 7: math.Inf(1), 10: 4} {
		fine.Add(time.Duration(second)*time.Second, value)
	}
	coarse.Add(2*time.Second, 5)
	data := TimeChart{Series: []Series{{Peaks: fine, Hold: 2 * time.Second}, {Peaks: coarse}}}.data()
	if data.Step != 2 || data.End != 12 {
		t.Errorf("steps of %v s up to %v s, want 2 and 12", data.Step, data.End)
	}
	// One empty step is held through, and two are not.
	for i, want := range []string{"[2.3,2.3,3,null,null,4]", "[null,5]"} {
		if got, err := json.Marshal(data.Lines[i].Values); err != nil || string(got) != want {
			t.Errorf("series %d is %s (%v), want %s", i, got, err, want)
		}
	}
}

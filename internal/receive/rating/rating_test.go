package rating

import (
	"math"
	"testing"
	"time"

	"github.com/voxkeel/voxkeel/quality"
)

// G.107 takes 95·Ppl/(Ppl/BurstR + Bpl) from 93.2, and G.113 gives G.711 a Bpl of 25.1.
func TestSpeechIsRatedAsInG107(t *testing.T) {
	lossOfTen := func(burstRatio float64) float64 { return 93.2 - 95*10/(10/burstRatio+25.1) }
	for _, c := range []struct {
		speech Speech
		bursts BurstRange
		want   float64
	}{
		{Speech{}, Validated, 93.2},
		{Speech{Missed: 5, Gaps: 1}, AnyBursts, 0},
		{Speech{90, 10, 10}, AnyBursts, lossOfTen(0.9)},
		{Speech{90, 10, 10}, Validated, lossOfTen(1)},
		{Speech{90, 10, 2}, AnyBursts, lossOfTen(4.5)},
		{Speech{90, 10, 2}, Validated, lossOfTen(2)},
	} {
		if got := c.speech.Call(0, quality.G711(), c.bursts).R(); !(math.Abs(got-c.want) < 0.1) {
			t.Errorf("%+v: R is %.2f", c, got)
		}
	}
}

func TestMeanIsWeightedBySpeech(t *testing.T) {
	var m Mean
	m.Add(0, 10, time.Hour)
	m.Add(3, 90, 100*time.Millisecond)
	m.Add(1, 50, 500*time.Millisecond)
	if m.R() != 80 || m.Delay() != 200*time.Millisecond {
		t.Errorf("R is %v, and the delay %v", m.R(), m.Delay())
	}
}

package rating

import (
	"math"
	"slices"
	"testing"
	"time"
)

// hear plays a minute in steps of 10 ms, with a fault after each period.
func hear(r *Recent, period time.Duration, fault Step) *Recent {
	for at := time.Duration(0); at < time.Minute; at += 10 * ms {
		r.Add(Step{Played: 10 * ms})
		if at%period == period/2 {
			r.Add(fault)
		}
	}
	return r
}

// G.107 takes 95·Ppl/(Ppl + Bpl) from 93.2 for random loss, and G.113 gives G.711 a Bpl of 25.1.
func TestGapsOfTheUsualLengthAreRatedAsInG107(t *testing.T) {
	call := hear(new(Recent), 9*2*usualGap, Step{Missed: usualGap}).Call(0)
	const percent = 100.0 / 19
	if want := 93.2 - 95*percent/(percent+25.1); math.Abs(call.R()-want) > 0.5 || math.Abs(100*call.Loss-percent) > 0.2 {
		t.Errorf("R is %.1f at a loss of %.3f, want %.1f", call.R(), call.Loss, want)
	}
}

func TestLongGapsAndDroppedSpeechHurtMoreThanShortGaps(t *testing.T) {
	rate := func(period time.Duration, fault Step) float64 { return hear(new(Recent), period, fault).Call(0).R() }
	rising := []float64{
		rate(400*ms, Step{Dropped: 20 * ms}),
		rate(4000*ms, Step{Missed: 200 * ms}),
		rate(1200*ms, Step{Missed: 60 * ms}),
		rate(400*ms, Step{Missed: 20 * ms}),
		rate(400*ms, Step{Scaled: 2 * ms}),
		rate(400*ms, Step{}),
	}
	if !slices.IsSorted(rising) || len(slices.Compact(slices.Clone(rising))) < len(rising) {
		t.Errorf("the ratings should rise: %.1f", rising)
	}
}

func TestCatchingUpIsBetterThanDropping(t *testing.T) {
	scaled, dropped := hear(new(Recent), 20*ms, Step{Scaled: 5 * ms}).Call(0).R(), hear(new(Recent), 20*ms, Step{Dropped: 5 * ms}).Call(0).R()
	// G.109 does not recommend a call below 50.
	if scaled < 50 || dropped >= 50 {
		t.Errorf("R is %.1f a quarter faster, and %.1f with as much dropped", scaled, dropped)
	}
}

func TestOldFaultsFade(t *testing.T) {
	r := hear(new(Recent), 100*ms, Step{Missed: 100 * ms, Dropped: 20 * ms, Scaled: 20 * ms})
	if bad, mended := r.Call(0).R(), hear(r, time.Minute, Step{}).Call(0).R(); bad > 30 || mended < 90 {
		t.Errorf("R is %.1f with half the speech missed, and %.1f a minute later", bad, mended)
	}
}

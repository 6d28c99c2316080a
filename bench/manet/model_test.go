package main

import (
	"math"
	"reflect"
	"testing"
	"time"

	"github.com/voxkeel/voxkeel/bench/internal/trial"
	"github.com/voxkeel/voxkeel/internal/analysis/sim"
	"github.com/voxkeel/voxkeel/internal/dtn/fallback"
)

const ms = time.Millisecond

// A byte takes 10 µs.
var slow = radio{reach: 100, bandwidth: 800_000, setUp: 200 * ms}

// walking returns a node that goes through the places at 10 m/s, and stays at the last.
func walking(places ...point) *walker {
	return newWalker(places[0], func() (point, float64) {
		if len(places) > 1 {
			places = places[1:]
		}
		return places[0], 10
	})
}

func TestAWalkerPausesAtEachWaypoint(t *testing.T) {
	w := walking(point{0, 0}, point{30, 40}, point{30, 0})
	// The legs are 50 m and 40 m long.
	for second, want := range []point{{0, 0}, {6, 8}, {12, 16}, {18, 24}, {24, 32}, {30, 40}, {30, 40}, {30, 40}, {30, 30}, {30, 20}} {
		if got := w.at(time.Duration(second) * time.Second); got.distance(want) > 1e-9 {
			t.Errorf("at %d s it is at %v, want %v", second, got, want)
		}
	}
}

func TestWaypointsAndSpeedsAreUniform(t *testing.T) {
	const side, legs = 500, 20000
	w, length, speeds := randomWaypoint(side, 1)[0], 0.0, 0.0
	for last, i := w.to, 0; i < legs; i++ {
		next, speed := w.next()
		last, length, speeds = next, length+last.distance(next), speeds+speed
	}
	// The mean distance between two points of the unit square is (2 + √2 + 5·asinh 1) / 15.
	if length, speeds = length/legs/side, speeds/legs; math.Abs(length-0.5214) > 0.01 || math.Abs(speeds-10) > 0.2 {
		t.Errorf("the mean leg is %.4f sides, at %.2f m/s", length, speeds)
	}
}

func TestARouteIsKeptUntilItBreaks(t *testing.T) {
	// The near relay is 90 m from each end, and out of range once it is 43.6 m off their line, at 4.36 s.
	// The way round has three hops.
	f := newField([]*walker{
		walking(point{0, 0}), walking(point{180, 0}), walking(point{90, 0}, point{90, 500}), walking(point{50, -60}), walking(point{130, -60}),
	}, slow.reach)
	path := multihop{field: f, radio: slow}
	const hop = hopWait + 2*ms
	for _, c := range []struct{ sent, delay time.Duration }{{0, 2 * hop}, {4380 * ms, 2 * hop}, {4400 * ms, 0}, {4580 * ms, 0}, {4600 * ms, 3 * hop}} {
		if at, delivered := path.Carry(c.sent, 200); delivered != (c.delay > 0) || delivered && at-c.sent != c.delay {
			t.Errorf("sent at %v, it arrives (%v) at %v; want a delay of %v", c.sent, delivered, at, c.delay)
		}
	}
}

// arrivals returns when each of some bundles, which the talker sends at the start, reaches the listener. Each takes 1 s on a link.
func arrivals(t *testing.T, bundles int, walkers ...*walker) (times []time.Duration) {
	e, err := newEpidemic(newField(walkers, slow.reach), slow)
	if err != nil {
		t.Fatal(err)
	}
	for range bundles {
		e.Send(0, true, fallback.Bundle{Payload: make([]byte, 99_900), Lifetime: time.Hour})
	}
	for now := time.Duration(0); now < time.Minute; now += sim.Tick {
		e.Step(now, func(toTalker bool, _ []byte) bool {
			if !toTalker {
				times = append(times, now.Round(100*ms))
			}
			return true
		})
	}
	return times
}

func TestAFerryCarriesWhatItsContactHadRoomFor(t *testing.T) {
	// It leaves the talker's range at 3.5 s, which after the set-up is time for three bundles. It comes into the listener's at 23.5 s.
	got := arrivals(t, 5, walking(point{0, 0}), walking(point{399.5, 0}), walking(point{65, 0}, point{399, 0}))
	if want := []time.Duration{24700 * ms, 25700 * ms, 26700 * ms}; !reflect.DeepEqual(got, want) {
		t.Errorf("the bundles arrive at %v, want %v", got, want)
	}
}

func TestARelayStoresEachBundleBeforeItForwards(t *testing.T) {
	got := arrivals(t, 2, walking(point{0, 0}), walking(point{180, 0}), walking(point{90, 0}))
	if want := []time.Duration{2200 * ms, 3200 * ms}; !reflect.DeepEqual(got, want) {
		t.Errorf("the bundles arrive at %v, want %v", got, want)
	}
}

func TestASeedRepeatsACall(t *testing.T) {
	e := experiment{radio: slow, length: 15 * time.Second, grace: 5 * time.Second}
	play := func(seed uint64) trial.Score {
		score, err := e.play(trial.Ours(), randomWaypoint(500, seed))
		if err != nil {
			t.Fatal(err)
		}
		return score
	}
	if first := play(1); !reflect.DeepEqual(first, play(1)) || reflect.DeepEqual(first, play(2)) {
		t.Error("a seed does not fix the call, or another does not change it")
	}
}

func BenchmarkSparseArea(b *testing.B) {
	e := experiment{radio: radio{100, 2_000_000, 200 * ms}, length: time.Minute, grace: time.Minute, seed: 1, runs: 1}
	for b.Loop() {
		if _, err := e.area(750); err != nil {
			b.Fatal(err)
		}
	}
}

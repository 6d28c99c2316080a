package sim

import (
	"math"
	"testing"
	"time"

	"github.com/voxkeel/voxkeel/internal/analysis/trace"
)

func millis(n int) time.Duration { return time.Duration(n) * ms }

func TestModelHasItsLossBurstsAndJitter(t *testing.T) {
	path, _ := Model{Delay: 50 * ms, Jitter: 4 * ms, Loss: 0.1, Burst: 3}.Paths(1)
	const packets = 200_000
	var lost, runs, waits float64
	before := true
	for sent := time.Duration(0); sent < packets*slot; sent += slot {
		at, delivered := path.Carry(sent, 200)
		if delivered {
			waits += (at - sent - 50*ms).Seconds()
		} else if lost++; before {
			runs++
		}
		before = delivered
	}
	if loss, burst, wait := lost/packets, lost/runs, waits/(packets-lost); math.Abs(loss-0.1) > 0.005 || math.Abs(burst-3) > 0.1 || math.Abs(wait-0.004) > 0.0002 {
		t.Errorf("loss %v in runs of %v, with a wait of %v s", loss, burst, wait)
	}
}

func TestBandwidthQueuesAndThenDrops(t *testing.T) {
	path, _ := Model{Bandwidth: 80_000, Queue: 2}.Paths(1)
	for i, want := range []time.Duration{10 * ms, 20 * ms, 30 * ms, 0} {
		if at, delivered := path.Carry(0, 100); at != want || delivered != (want > 0) {
			t.Errorf("packet %d arrives at %v, want %v", i, at, want)
		}
	}
}

func TestHandoverHoldsPackets(t *testing.T) {
	path, _ := Model{Handover: 200 * ms, HandoverEvery: time.Second}.Paths(1)
	for _, c := range [][2]int{{0, 0}, {990, 990}, {1000, 1200}, {1190, 1200}, {1300, 1300}, {2100, 2200}} {
		if at, _ := path.Carry(millis(c[0]), 100); at != millis(c[1]) {
			t.Errorf("sent at %v, it arrives at %v, want %v", millis(c[0]), at, millis(c[1]))
		}
	}
}

func TestPacketMeetsTheFateOfItsSlot(t *testing.T) {
	path := Traced(&trace.Trace{Packets: []trace.Packet{
		{Send: 0, Length: slot, Delay: 30 * ms}, {Send: 20 * ms, Length: slot, Lost: true}, {Send: 80 * ms, Length: slot, Delay: 50 * ms},
	}})
	// Zero is for a loss. The trace is silent from 40 to 80 ms, and repeats after 100.
	for sent, want := range map[int]int{0: 30, 19: 49, 20: 0, 39: 0, 40: 70, 80: 130, 100: 130, 125: 0} {
		if at, delivered := path.Carry(millis(sent), 100); delivered != (want > 0) || delivered && at != millis(want) {
			t.Errorf("sent at %v: %v, %t; want %v", millis(sent), at, delivered, millis(want))
		}
	}
}

package feedback

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"
)

const packetTime = 20 * ms

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if math.Abs(got-want) > tolerance {
		t.Errorf("%s is %.4f, want %.4f", what, got, want)
	}
}

// heard gives a Losses so many packets, 20 ms apart, with sequence numbers that wrap.
func heard(packets int, lost func(i int) bool) *Losses {
	l := new(Losses)
	for i := range packets {
		if !lost(i) {
			l.Add(time.Duration(i)*packetTime, uint16(65000+i))
		}
	}
	return l
}

func TestGilbertIsEstimatedFromTransitions(t *testing.T) {
	// Of each 18 arrivals one is followed by a loss, and of each 2 losses one by an arrival.
	g := heard(5000, func(i int) bool { return i%20 >= 18 }).Gilbert()
	near(t, "p", g.P, 1.0/18, 0.001)
	near(t, "q", g.Q, 0.5, 0.01)

	bursty, random, lost := Gilbert{P: 0.12, Q: 0.45}, rand.New(rand.NewPCG(1, 2)), false
	g = heard(4000, func(int) bool {
		luck := random.Float64()
		lost = lost && luck >= bursty.Q || !lost && luck < bursty.P
		return lost
	}).Gilbert()
	near(t, "simulated p", g.P, bursty.P, 0.025)
	near(t, "simulated q", g.Q, bursty.Q, 0.07)
}

func TestOldLossesAreForgotten(t *testing.T) {
	l := heard(2000, func(i int) bool { return i < 400 && i%3 == 1 })
	if l.Gilbert().Loss() != 0 || l.EventRate(100*ms) != 0 {
		t.Errorf("loss %v and event rate %v, want none", l.Gilbert().Loss(), l.EventRate(100*ms))
	}
}

func TestReorderingIsNoLoss(t *testing.T) {
	var l Losses
	for i := range 1000 {
		l.Add(time.Duration(i)*packetTime, uint16(i^(i>>2&1)))
		if loss := l.Gilbert().Loss(); loss != 0 {
			t.Fatalf("after %d packets the loss is %v", i, loss)
		}
	}
}

func TestAnOutageCountsAsOneLoss(t *testing.T) {
	l := heard(1400, func(i int) bool { return i >= 500 && i < 900 })
	near(t, "loss", l.Gilbert().Loss(), 0.001, 0.0001)
	if _, expected, received := l.Counts(); expected-received != 400 {
		t.Errorf("the report would count %d lost, want 400", expected-received)
	}
}

func TestLossEventRate(t *testing.T) {
	const roundTrip = 90 * ms
	// Three losses in a round trip are one event (RFC 5348)...
	near(t, "long intervals", heard(1040, func(i int) bool { return i%50 >= 47 }).EventRate(roundTrip), 1.0/50, 1e-9)
	// ...but each counts in an interval of up to two round trips (RFC 4828).
	near(t, "short intervals", heard(1003, func(i int) bool { return i%8 >= 6 }).EventRate(roundTrip), 2.0/8, 1e-9)
	// The open interval of 497 counts once it lowers the rate: its weight is 1 of 6.
	near(t, "open interval", heard(1499, func(i int) bool { return i < 1000 && i%50 == 49 }).EventRate(roundTrip), 6/(497+5*50.0), 1e-9)
	near(t, "early loss", heard(20, func(i int) bool { return i == 2 }).EventRate(roundTrip), 0.01, 1e-9)
}

func FuzzLosses(f *testing.F) {
	f.Add([]byte{0, 1, 0, 9, 11, 0, 0, 3, 255, 255, 5, 220})
	f.Fuzz(func(t *testing.T, numbers []byte) {
		var l Losses
		for i := 0; i+1 < min(len(numbers), 200); i += 2 {
			l.Add(time.Duration(i)*ms, uint16(numbers[i])<<8|uint16(numbers[i+1]))
			_, expected, received := l.Counts()
			loss, events := l.Gilbert().Loss(), l.EventRate(5*ms)
			if sane := received <= expected && loss >= 0 && loss <= 1 && events >= 0 && events <= 1; !sane {
				t.Fatalf("%d of %d received, loss %v, event rate %v", received, expected, loss, events)
			}
		}
	})
}

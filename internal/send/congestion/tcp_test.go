package congestion

import (
	"math"
	"testing"
	"time"
)

const ms = time.Millisecond

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s: got %.5g, want %.5g within %g", what, got, want, tolerance)
	}
}

func TestTCPRate(t *testing.T) {
	// 1460 / (0.1·√(0.02/3) + 0.4·3·√(0.03/8)·0.01·1.0032) bytes a second.
	near(t, "at 1 %", TCPRate(100*ms, 0.01)/8, 164_005, 20)
	near(t, "at 20 %", TCPRate(100*ms, 0.2)/8, 7_834, 2)
}

func TestTheLastStepDownWaitsAMinute(t *testing.T) {
	const headers = 16_000
	l := newLimiter()
	l.floor, l.least, l.clear, l.ceiling = 6_000+headers, 6_000+headers, 13_200+headers, 160_000
	l.reported(0, 100*ms, 0, true)
	for now := time.Second; now < 2*time.Minute; now += time.Second {
		if l.expired(now, l.allowed); now == 59*time.Second {
			near(t, "within a minute", float64(l.allowed), 29_200, 0)
		}
	}
	near(t, "after it", float64(l.allowed), 22_000, 0)
}

package window

import (
	"testing"
	"time"
)

func TestMinForgetsAfterTwoSpans(t *testing.T) {
	m := NewMin(time.Second)
	for now := time.Duration(0); now < 5*time.Second; now += 100 * time.Millisecond {
		value, want := time.Duration(9), time.Duration(9)
		if now == 1500*time.Millisecond {
			value = 4
		}
		if now >= 1500*time.Millisecond && now < 3*time.Second {
			want = 4
		}
		if m.Add(now, value); m.Value() != want {
			t.Fatalf("at %v the minimum is %d, want %d", now, m.Value(), want)
		}
	}
}

package relay

import (
	"testing"
	"time"
)

func TestALoopKeepsUpWhenEveryCallWantsToEncode(t *testing.T) {
	// Forwarding takes half of the core, and encoding for all would take twice the whole.
	const calls, forwarding, encoding = 500, tick / 2, 2 * tick / 500
	var b budget
	var total time.Duration
	for at := time.Duration(0); at < 10*time.Second; at += tick {
		busy := forwarding + time.Duration(min(b.calls, calls))*encoding
		b.spent(at, busy, calls)
		if total += busy; busy > tick {
			t.Fatalf("at %v, %d calls encode", at, b.calls)
		}
	}
	if total < 6*time.Second {
		t.Errorf("only %v of 10 s are used", total)
	}
}

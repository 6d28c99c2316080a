//go:build interop

package sim

import (
	"testing"
	"time"
)

func TestOtherNarrowLinksAreFoundAtOnce(t *testing.T) {
	for codecName, rates := range map[string][]int{"pcmu": {32_000, 48_000, 56_000, 72_000}, "opus": {20_000, 28_000, 36_000}} {
		for _, rate := range rates {
			for _, delay := range []time.Duration{10 * ms, 60 * ms, 150 * ms} {
				testNarrowLink(t, codecName, Model{Delay: delay, Jitter: 2 * ms, Bandwidth: rate, Queue: 50})
			}
		}
	}
}

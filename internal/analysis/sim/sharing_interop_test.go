//go:build interop

package sim

import (
	"fmt"
	"testing"
)

func TestTwentyCallsShareOtherBottlenecks(t *testing.T) {
	t.Parallel() // on one processor, while the test beside TCP waits for the wall clock
	for _, c := range []struct {
		codec        string
		share, queue int
	}{{"pcmu", 24_000, 200}, {"pcmu", 30_000, 40}, {"pcmu", 64_000, 500}, {"opus", 30_000, 100}} {
		t.Run(fmt.Sprintf("%s at %d with a queue of %d", c.codec, c.share, c.queue), func(t *testing.T) { testSharing(t, c.codec, c.share, c.queue) })
	}
}

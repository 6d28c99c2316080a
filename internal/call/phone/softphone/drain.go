package softphone

import (
	"context"
	"time"

	"github.com/voxkeel/voxkeel/live"
)

const (
	pollInterval = 100 * time.Millisecond

	// The jitter buffer is played out for this long at most. A speaker holds a little more audio.
	maxPlayout, speakerDelay = 2 * time.Second, 40 * time.Millisecond

	// Once our bundles have left, the peer's own have this long to arrive.
	replyTime = 500 * time.Millisecond
)

// DrainPlayout waits until a peer that has hung up has been heard to the end: its
// backlog, unless ctx ends first, and then the jitter buffer. It calls stats at every interval.
func DrainPlayout(ctx context.Context, interval time.Duration, stats func() live.Stats) {
	last := stats()
	for ; ctx.Err() == nil && last.Fallback.Behind > 0; last = stats() {
		time.Sleep(interval)
	}
	time.Sleep(min(maxPlayout, last.Receiver.Buffered+speakerDelay))
}

// DrainBundles waits until a node has no undelivered speech. It reports false if the timeout passes or ctx ends first.
func DrainBundles(ctx context.Context, timeout time.Duration, undelivered func() int) bool {
	for end := time.Now().Add(timeout); ctx.Err() == nil && time.Now().Before(end); time.Sleep(pollInterval) {
		if undelivered() == 0 {
			time.Sleep(replyTime)
			return true
		}
	}
	return false
}

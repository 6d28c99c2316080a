package softphone

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/voxkeel/voxkeel/live"
)

// lasts returns how long wait takes in virtual time, with a context that ends after limit.
func lasts(t *testing.T, limit time.Duration, wait func(ctx context.Context, start time.Time)) (length time.Duration) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), limit)
		defer cancel()
		start := time.Now()
		wait(ctx, start)
		length = time.Since(start)
	})
	return length
}

func TestPlayoutWaitsForTheBacklogAndTheBuffer(t *testing.T) {
	for name, c := range map[string]struct{ backlog, buffered, limit, want time.Duration }{
		"a live call":       {0, 80 * time.Millisecond, time.Hour, 80*time.Millisecond + speakerDelay},
		"a backlog":         {9 * time.Second, 0, time.Hour, 9*time.Second + speakerDelay},
		"Ctrl-C in backlog": {time.Minute, time.Minute, 2500 * time.Millisecond, 3*time.Second + maxPlayout},
	} {
		got := lasts(t, c.limit, func(ctx context.Context, start time.Time) {
			DrainPlayout(ctx, time.Second, func() (s live.Stats) {
				s.Fallback.Behind, s.Receiver.Buffered = c.backlog-time.Since(start), c.buffered
				return s
			})
		})
		if got != c.want {
			t.Errorf("%s takes %v, want %v", name, got, c.want)
		}
	}
}

func TestBundlesWaitsForDeliveryButNotForever(t *testing.T) {
	for name, c := range map[string]struct {
		delivery, limit, want time.Duration
		delivered             bool
	}{
		"delivery":    {3 * time.Second, time.Hour, 3*time.Second + replyTime, true},
		"the timeout": {time.Hour, time.Hour, time.Minute, false},
		"Ctrl-C":      {time.Hour, time.Second - pollInterval/2, time.Second, false},
	} {
		var delivered bool
		got := lasts(t, c.limit, func(ctx context.Context, start time.Time) {
			delivered = DrainBundles(ctx, time.Minute, func() int { return int(max(0, c.delivery-time.Since(start)) / time.Millisecond) })
		})
		if got != c.want || delivered != c.delivered {
			t.Errorf("%s gives %v after %v, want %v after %v", name, delivered, got, c.delivered, c.want)
		}
	}
}

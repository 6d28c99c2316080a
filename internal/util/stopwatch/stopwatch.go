// Package stopwatch turns the times that a caller passes into one that starts at zero and never goes back.
package stopwatch

import "time"

const (
	// Time moves no further between two readings, so that a clock that is set by decades cannot overflow the sums of durations.
	longestStep = 24 * time.Hour

	// A time this far back is a clock that was set, not two callers that raced.
	setBack = time.Second
)

// A Stopwatch counts the time since its first reading, and goes on evenly when the clock is set. The zero value is ready.
type Stopwatch struct {
	first, origin time.Time
	elapsed       time.Duration
	started       bool
}

// Read returns the time that has passed. A time before that of an earlier reading counts as that one.
func (w *Stopwatch) Read(now time.Time) time.Duration {
	if !w.started {
		w.first, w.origin, w.started = now, now, true
	}
	at := now.Sub(w.origin)
	if at > w.elapsed+longestStep || at < w.elapsed-setBack {
		at = min(max(at, w.elapsed), w.elapsed+longestStep)
		w.origin = now.Add(-at)
	}
	w.elapsed = max(w.elapsed, at)
	return w.elapsed
}

// Elapsed returns the latest reading.
func (w *Stopwatch) Elapsed() time.Duration { return w.elapsed }

// Origin returns time zero on the caller's clock, as that is set at present.
func (w *Stopwatch) Origin() time.Time { return w.origin }

// Behind returns how long before the latest reading a time was, that has just been read.
func (w *Stopwatch) Behind(now time.Time) time.Duration { return max(0, w.elapsed-now.Sub(w.origin)) }

// Steady returns the time of the latest reading, had the clock never been set.
func (w *Stopwatch) Steady() time.Time { return w.first.Add(w.elapsed) }

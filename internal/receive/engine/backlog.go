package engine

import (
	"time"

	"github.com/voxkeel/voxkeel/internal/util/window"
	"github.com/voxkeel/voxkeel/playout"
)

const (
	// Stored packets come in batches, and the next is expected to be as late
	// as the latest of the last one or two such spans, and this much more.
	batchSpan   = 1500 * time.Millisecond
	batchMargin = 120 * time.Millisecond

	// More than this in hand is no reserve for the next batch, however late the last one was.
	longestReserve = 6 * time.Second

	// Less excess than this is left to the pauses, and once packets are live to the policy.
	caughtUp = 200 * time.Millisecond

	// Speech is this much faster for any more excess, and at full speed from fullSpeedAt.
	gentleScale = 1 / 1.2
	fullSpeedAt = 3 * time.Second

	// A long run of fast speech can be followed only if its sentences stay apart.
	backlogPause = 120 * time.Millisecond
)

// A backlog is speech that was stored on its way. It says nothing about the
// path, so the policy does not hear of it, and is overruled until it has been played.
type backlog struct {
	on      bool
	stored  bool       // the newest packet was
	transit window.Min // of stored packets, negated to give the greatest
}

func (b *backlog) arrived(at, transit time.Duration, stored bool) {
	if stored && !b.stored {
		b.transit = window.NewMin(batchSpan)
	}
	if b.stored = stored; stored {
		b.on = true
		b.transit.Add(at, -transit)
	}
}

// overrule returns the decision to follow in place of the policy's.
func (b *backlog) overrule(s playout.Status, d playout.Decision) playout.Decision {
	if b.stored {
		d.Delay = min(-b.transit.Value()+batchMargin, s.Delay-s.Buffered+longestReserve) + s.Lead
	} else if s.Delay-d.Delay < caughtUp {
		b.on = false
		return d
	}
	return playout.Decision{Delay: d.Delay, Slack: longestTarget}
}

// backlogScale returns how long speech lasts while the delay is excess too high.
func backlogScale(excess time.Duration) float64 {
	return gentleScale + (fastScale-gentleScale)*min(1, float64(excess)/float64(fullSpeedAt))
}

// hurry adjusts the choice of action to a backlog.
func (s situation) hurry(a action) action {
	switch {
	case a == shortenPause && s.pause < backlogPause && s.excess > caughtUp,
		a == play && s.excess > caughtUp:
		return catchUp
	default:
		return a
	}
}

// unhurried reports whether the audio at a media time was sent ahead of its time, and keeps its pace.
func (e *Engine) unhurried(media time.Duration) bool { return !e.backlog.on && e.line.Unhurried(media) }

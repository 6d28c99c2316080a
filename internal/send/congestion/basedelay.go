package congestion

import "time"

const (
	// A fall of the base delay, which is the least, counts from this much and for this long.
	leastBaseFall = 100 * time.Millisecond
	baseFallLasts = 20 * time.Second
)

// A baseFall finds a long queue that was full before the call began, and that no yield could drain.
// The call takes that queue for the path's delay, until this sinks as no path's does.
type baseFall struct {
	begun       bool
	sent, least time.Duration // of the packet that the fall is measured from
	until       time.Duration
}

// add takes in the least delay so far, and when the newest packet was sent.
func (b *baseFall) add(sent, least time.Duration) {
	fall := b.least - least
	if b.begun && fall >= 0 && fall < leastBaseFall {
		return
	}
	// What a stall held up comes all at once, so that the delay falls as fast as the time passes.
	if b.begun && fall > 0 && fall < (sent-b.sent)/2 {
		b.until = sent + baseFallLasts
	}
	b.begun, b.sent, b.least = true, sent, least
}

package congestion

import "time"

const (
	// The least delay has ebbed once it has fallen by this much, and that counts for this long.
	leastEbb = 100 * time.Millisecond
	ebbLasts = 20 * time.Second
)

// An ebb finds a long queue that was full before the call began, and that no yield could drain.
// The call takes that queue for the path's delay, until this sinks as no path's does.
type ebb struct {
	begun       bool
	sent, least time.Duration // of the packet that the fall is measured from
	until       time.Duration
}

// add takes in the least delay so far, and when the newest packet was sent.
func (e *ebb) add(sent, least time.Duration) {
	fall := e.least - least
	if e.begun && fall >= 0 && fall < leastEbb {
		return
	}
	// What a stall held up comes all at once, so that the delay falls as fast as the time passes.
	if e.begun && fall > 0 && fall < (sent-e.sent)/2 {
		e.until = sent + ebbLasts
	}
	e.begun, e.sent, e.least = true, sent, least
}

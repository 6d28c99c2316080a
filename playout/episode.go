package playout

import "time"

// An episode is the worst that a short run of packets met.
type episode struct {
	peak   time.Duration // its greatest transit
	bridge time.Duration // the delay that its losses needed to be concealed from both sides
	notice notice        // what hints said of the peak
}

// episodes cuts arrivals into episodes. Each is judged once the next has
// ended: a transit that rose and stayed up was a slower path, not jitter.
type episodes struct {
	previous, current episode
	least             time.Duration // transit in the current one
	opening           time.Duration // the floor when the current one began
	floor             time.Duration // the higher of those at the two ends of the previous one
	end               time.Duration
	count             int
}

// arrived takes in a packet. When an episode can be judged, it returns that
// one, with its times counted from the path's own delay.
func (e *episodes) arrived(p Arrival, floor time.Duration, n notice) (judged episode, ok bool) {
	for _, d := range [...]*time.Duration{&e.previous.peak, &e.previous.bridge, &e.current.peak, &e.current.bridge, &e.least, &e.floor, &e.opening} {
		*d += p.Rebase
	}
	if p.At >= e.end {
		base := e.floor
		if e.least-base > levelStep {
			base = e.least
		}
		judged = episode{max(0, e.previous.peak-base), e.previous.bridge - base, e.previous.notice}
		ok = e.count >= 2
		e.previous, e.floor, e.opening = e.current, max(min(floor, e.least), e.opening), floor
		e.current, e.least = episode{peak: p.Transit, bridge: floor, notice: n}, p.Transit
		e.end, e.count = p.At+episodeLength, min(e.count+1, 2)
	}
	e.least = min(e.least, p.Transit)
	if p.Transit > e.current.peak {
		e.current.peak, e.current.notice = p.Transit, n
	}
	if hole := time.Duration(p.Missing) * p.Duration; hole > 0 && !p.Talkspurt {
		e.current.bridge = max(e.current.bridge, p.Transit+min(hole, widestHole))
	}
	return judged, ok
}

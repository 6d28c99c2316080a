package engine

import "time"

// atSoftest reports whether a break would be heard less here than anywhere
// later in the audio in hand.
func (e *Engine) atSoftest() bool {
	n, window := e.load(e.rate.Samples(breakHorizon)), e.rate.Samples(breakWindow)
	if e.store.len() > 0 || n < window {
		return false
	}
	here, ahead := e.detector.Level(e.tape.Around(window, window/2)), e.tape.Ahead()
	for end := n; end >= window; end -= e.block {
		if breakGain*e.detector.Level(ahead[end-window:end]) < here {
			return false
		}
	}
	return !e.spareTone()
}

// wait conceals at the cursor, with audio still ahead, until the deficit is made up.
func (e *Engine) wait(deficit time.Duration) {
	if e.pace.waiting = deficit > time.Millisecond; e.pace.waiting {
		e.ready = e.block / 2
		e.concealer.Fill(e.ready, e.rate.Samples(e.ptime))
	} else {
		inserted, made := e.concealer.Resume()
		e.ready, e.pace.joining = inserted, made-inserted
	}
	e.kind = Concealed
	e.pace.waited += e.rate.Duration(e.ready)
	if !e.pace.waiting {
		e.ledger.concealed(e.pace.waited, 0, Receipt{})
		e.pace.waited = 0
	}
}

// inValley reports whether the audio at the cursor is about to grow louder.
func (e *Engine) inValley() bool {
	window := e.rate.Samples(breakWindow)
	if e.load(window+e.block) < window {
		return false
	}
	return e.detector.Level(e.tape.Around(window, window/2)) < e.detector.Level(e.tape.Ahead()[:window])
}

package playout

import (
	"cmp"
	"time"
)

// An alarm is one kind of hint, and how far it is believed.
type alarm struct {
	since, until time.Duration
	deafUntil    time.Duration
	distrust     time.Duration
}

// raise reports whether the hint was believed.
func (a *alarm) raise(at, life time.Duration) bool {
	if at < a.deafUntil {
		return false
	}
	a.distrust = min(max(2*a.distrust, firstDistrust), longestDistrust)
	a.since, a.until, a.deafUntil = at, at+life, at+life+a.distrust
	return true
}

func (a *alarm) on(now time.Duration) bool { return now < a.until }
func (a *alarm) confirm()                  { a.deafUntil, a.distrust = 0, 0 }

func (a *alarm) end(now time.Duration) {
	if a.on(now) {
		a.until, a.deafUntil = now, min(a.deafUntil, now+a.distrust)
	}
}

// outlook is what hints say of a coming break, held against what packets show.
type outlook struct {
	warning, down alarm
	expected      time.Duration // the length of the break
	lastArrival   time.Duration
}

// hinted reports whether the hint began a break.
func (o *outlook) hinted(h Hint) bool {
	expected := cmp.Or(h.Expected, usualBreak)
	switch h.Kind {
	case LinkGoingDown, HandoverImminent:
		if o.warning.raise(h.At, warningLife) || !o.down.on(h.At) {
			o.expected = expected
		}
	case LinkDown:
		if o.down.raise(h.At, expected) {
			o.expected = expected
			return true
		}
	case LinkUp:
		o.warning.end(h.At)
		o.down.end(h.At)
	case LinkParameters, Route:
		// The packets that follow tell more about a new path than its probe does.
	}
	return false
}

func (o *outlook) arrived(p Arrival) {
	switch {
	case p.At-o.lastArrival > p.Duration+shortestBreak && p.At > o.down.since && o.lastArrival <= o.down.since+stragglerTime:
		o.warning.end(p.At)
		o.warning.confirm()
		o.down.confirm()
		o.down.end(p.At)
	case p.At-o.lastArrival > p.Duration+shortestBreak && o.warning.on(p.At):
		o.warning.confirm()
	case p.At > o.down.since+stragglerTime:
		o.down.end(p.At)
	}
	o.lastArrival = p.At
}

// A notice is what hints said of a break.
type notice int

const (
	unannounced notice = iota
	announced          // as it began
	foretold           // before it began
)

// notice returns what was said of the break that a packet arriving now has sat out.
func (o *outlook) notice(now time.Duration) notice {
	recent := func(a *alarm) bool { return a.until > 0 && now < a.until+shortestBreak }
	switch {
	case recent(&o.warning):
		return foretold
	case recent(&o.down):
		return announced
	default:
		return unannounced
	}
}

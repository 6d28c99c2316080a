package leg

import "time"

// A BYE that gets through has come this long after the goodbye in the media.
const byeWait = 2 * time.Second

// Presence is what the media tells of the peer's being there.
type Presence struct {
	Heard    time.Time // when its last packet or bundle came, or zero
	Fallback bool      // the call can outlast an outage
	Left     bool      // it has said goodbye
}

// Presence returns what the leg knows.
func (l *Leg) Presence() Presence {
	return Presence{Heard: l.heard, Fallback: l.bundles.on(), Left: l.bundles != nil && l.bundles.PeerLeft()}
}

// Limits say when a silent peer is given up.
type Limits struct {
	// GiveUp, unless zero, is how long the peer may be silent before it is asked whether it is still there.
	GiveUp time.Duration

	// Outlast is the longest outage that a call with a fallback rides out. Zero means any.
	Outlast time.Duration
}

// A Verdict is what is to be done about the peer.
type Verdict int

// The verdicts.
const (
	Present Verdict = iota // nothing
	Silent                 // ask it by the signalling, since silence may be a hold, or a phone that sends no reports
	HungUp                 // end the call: its BYE was lost
	Gone                   // end the call: it is silent, and has not answered
)

// A Reply is how the peer took the question.
type Reply int

// The replies.
const (
	Answered  Reply = iota
	TimedOut        // as in an outage
	Forgotten       // it no longer knows the call
)

// Liveness decides when a peer is no longer there.
type Liveness struct {
	limits       Limits
	alive, asked time.Time // when it was last known to be there; the same, or when it was last asked
	left         time.Time // when its goodbye was first seen
}

// NewLiveness starts on a peer that is there now.
func NewLiveness(now time.Time, limits Limits) Liveness {
	return Liveness{limits: limits, alive: now, asked: now}
}

// Check returns Present, Silent or HungUp.
func (v *Liveness) Check(now time.Time, p Presence) Verdict {
	if v.hears(p); p.Left && v.left.IsZero() {
		v.left = now
	}
	switch {
	case p.Left && now.Sub(v.left) >= byeWait:
		return HungUp
	case v.limits.GiveUp > 0 && now.Sub(v.asked) >= v.limits.GiveUp:
		return Silent
	default:
		return Present
	}
}

// Asked takes in what came of asking a silent peer, and returns Present or Gone.
func (v *Liveness) Asked(now time.Time, p Presence, reply Reply) Verdict {
	outage := p.Fallback && reply == TimedOut && (v.limits.Outlast == 0 || now.Sub(v.alive) < v.limits.Outlast)
	if !v.hears(p) && reply != Answered && !outage {
		return Gone
	}
	if v.asked = now; reply == Answered {
		v.alive = now
	}
	return Present
}

// hears reports whether anything new has come from the peer.
func (v *Liveness) hears(p Presence) bool {
	news := p.Heard.After(v.asked)
	if news {
		v.alive, v.asked = p.Heard, p.Heard
	}
	return news
}

// Deadline returns when to Check again. A goodbye is looked for every second.
func (v *Liveness) Deadline(now time.Time) time.Time {
	next := now.Add(time.Second)
	if silent := v.asked.Add(v.limits.GiveUp); v.limits.GiveUp > 0 && silent.Before(next) {
		return silent
	}
	return next
}

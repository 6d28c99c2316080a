package replay

import "github.com/voxkeel/voxkeel/playout"

// A watchedPolicy passes events on to a watcher, and tells the policy inside
// when the call is over. That would otherwise take the end for a stall, and
// hold back the last syllable for seconds.
type watchedPolicy struct {
	playout.Policy
	onArrival func(playout.Arrival) // may be nil
	onHint    func(playout.Hint)    // may be nil
	ended     bool
}

func (w *watchedPolicy) Arrived(a playout.Arrival) {
	if w.onArrival != nil {
		w.onArrival(a)
	}
	w.Policy.Arrived(a)
}

func (w *watchedPolicy) Hinted(h playout.Hint) {
	if w.onHint != nil {
		w.onHint(h)
	}
	w.Policy.Hinted(h)
}

func (w *watchedPolicy) Decide(s playout.Status) playout.Decision {
	if !w.ended {
		return w.Policy.Decide(s)
	}
	s.Silent = true
	d := w.Policy.Decide(s)
	d.Break = false
	return d
}

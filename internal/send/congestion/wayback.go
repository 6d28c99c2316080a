package congestion

import "time"

// The way back is watched for this long after its first packet. By then the way out has been measured.
const wayBackFor = 4 * time.Second

// wayBack watches the peer's packets at the start of a call. If they overload their way, the reports
// wait in the same queue or are lost, just when they are needed. Most narrow links are narrow both
// ways, so the rate is cut at once, and given back if the reports then show no queue.
type wayBack struct {
	queue *queueMeter // nil before the first packet, and once it is over
	until time.Duration
}

// OnIncoming takes in a packet of the peer's, with its time of sending by the peer's clock.
// It reports whether that has cut the rate.
func (c *Control) OnIncoming(p Packet) bool {
	w, l := &c.wayBack, &c.link
	if w.until == 0 && !c.config.TCP {
		w.queue, w.until = new(queueMeter), p.Arrived+wayBackFor
	}
	if p.Arrived > w.until || l.capacity > 0 {
		w.queue = nil
	}
	if w.queue == nil {
		return false
	}
	w.queue.add(p)
	s, _ := w.queue.sample(0, 0)
	if !s.growing || s.queue < fullQueue || float64(s.served) > clearlyLess*float64(min(s.offered, l.prober.using)) {
		return false
	}
	l.cut(p.Arrived, s.served, s.queue, 0)
	l.trial.guessed, w.queue = true, nil
	c.policer.restart(p.Arrived)
	return true
}

// Watching reports whether OnIncoming still has a use for packets.
func (c *Control) Watching() bool {
	return c.wayBack.queue != nil || c.wayBack.until == 0 && !c.config.TCP
}

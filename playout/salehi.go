package playout

import "time"

// SalehiConfig sets up [Salehi]. A field that is not above zero has its default.
type SalehiConfig struct {
	// Alpha and Beta are as in [Ramjee1Config].
	Alpha, Beta float64

	// MovingAlpha takes Alpha's place while the jitter is under SmallJitter and
	// the recent delay is more than Shift from the estimate: 0.7.
	MovingAlpha float64

	// SmallJitter is 10 ms and Shift 20 ms. The paper gives neither.
	SmallJitter, Shift time.Duration

	// Threshold is the rank that both jitter and reordering must reach for the
	// active state, after a long normal history: 0.2.
	Threshold float64

	// ActiveThreshold is that rank after a long active history: 0.1.
	ActiveThreshold float64

	// History is how many packets make a history long: 50.
	History int

	// Gap is the silence from which the active state plays a late packet: 80 ms.
	Gap time.Duration
}

// Salehi returns Salehi and Dehghan's algorithm for ad hoc networks. Normally
// each talkspurt plays at the least delay of the last one's timely packets,
// plus a multiple of the mean deviation. While jitter and reordering show that
// the path is switching, a packet that is late enough is played and not
// dropped, and the next silence gives the time back.
func Salehi(c SalehiConfig) Policy { return newSalehi(c, false) }

func newSalehi(c SalehiConfig, countLate bool) *salehi {
	c.Alpha, c.MovingAlpha = shareOr(c.Alpha, slowAlpha), shareOr(c.MovingAlpha, agileAlpha)
	c.SmallJitter, c.Shift = positiveOr(c.SmallJitter, 10*time.Millisecond), positiveOr(c.Shift, 20*time.Millisecond)
	c.Gap = positiveOr(c.Gap, 80*time.Millisecond)
	s := &salehi{config: c, countLate: countLate, optimist: optimist{moments: newMoments(c.Beta)}, path: mobility{
		normalThreshold: shareOr(c.Threshold, calmThreshold),
		activeThreshold: shareOr(c.ActiveThreshold, 0.1),
		history:         positiveOr(c.History, reorderWindow),
		reordered:       newMovingSum(reorderWindow),
		differences:     newRanking[int](rankWindow),
		disorder:        newRanking[int](rankWindow),
	}}
	s.estimator = s
	return s
}

type salehi struct {
	perTalkspurt
	optimist
	config    SalehiConfig
	countLate bool // in the least delay
	path      mobility

	observed             bool
	last, recent, jitter time.Duration

	stalled bool          // a late packet has been played in this talkspurt
	raised  time.Duration // the playout delay since then
}

func (s *salehi) observe(p Arrival, delay time.Duration) {
	first := !s.observed
	if first {
		s.observed, s.last, s.recent = true, delay, delay
	}
	difference := (delay - s.last).Abs()
	s.last = delay
	s.path.update(difference, p.Reordered)

	if first || !p.Late || s.countLate {
		s.offer(delay)
	}
	s.jitter, s.recent = blend(s.jitter, difference, jitterAlpha), blend(s.recent, delay, jitterAlpha)
	alpha := s.config.Alpha
	if s.jitter < s.config.SmallJitter && (s.recent-s.mean).Abs() > s.config.Shift {
		alpha = s.config.MovingAlpha
	}
	s.updateDeviation(delay, alpha)
}

func (s *salehi) Decide(status Status) Decision {
	d := s.perTalkspurt.Decide(status)
	switch {
	case status.Talkspurt:
		s.stalled = false
	case s.path.active && status.Gap >= s.config.Gap:
		d.DropLate = false
		if status.Buffered > 0 { // the late packet is here
			s.stalled, s.raised = true, status.Delay-status.Lead-s.offset
		}
	}
	if s.stalled {
		d.Delay, d.PerTalkspurt = s.playoutDelay(s.raised, status), false
	}
	return d
}

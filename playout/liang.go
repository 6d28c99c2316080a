package playout

import "time"

// LiangConfig sets up [Liang]. A field that is not above zero has its default.
type LiangConfig struct {
	// Percentile is the share of the window's packets that would have been in time: 0.97.
	Percentile float64

	// Window is how many packets are remembered: 100, and at most 100,000.
	Window int

	// MinScale and MaxScale bound the factor on a packet's length: 0.5 and 2.
	MinScale, MaxScale float64

	// Excess is how far above its target the delay must be before speech is
	// shortened: 15 ms. Speech shrinks by whole pitch periods, so anything less
	// than the longest of those would overshoot.
	Excess time.Duration
}

// Liang returns the algorithm of Liang, Färber and Girod. It aims each packet
// at a percentile of the recent delays, by scaling the speech before it.
func Liang(c LiangConfig) Policy {
	c.Percentile = shareOr(c.Percentile, usualPercentile)
	c.MinScale, c.MaxScale = shareOr(c.MinScale, 0.5), max(1, positiveOr(c.MaxScale, 2))
	c.Excess = positiveOr(c.Excess, 15*time.Millisecond)
	return &liang{config: c, delays: newRanking[time.Duration](positiveOr(c.Window, 100))}
}

// Speech grows by whole pitch periods, and a usual one is this long.
const leastGrowth = 7 * time.Millisecond

type liang struct {
	datum
	config LiangConfig
	delays ranking[time.Duration]
	target time.Duration
	packet time.Duration // the length of one
}

func (l *liang) Arrived(p Arrival) {
	delay := l.measure(p)
	if p.Recovered {
		return
	}
	l.delays.add(delay)
	l.target = l.delays.percentile(l.config.Percentile)
	l.packet = positiveOr(p.Duration, l.packet)
}

func (*liang) Hinted(Hint) {}

func (l *liang) Decide(s Status) Decision {
	d := Decision{Delay: l.playoutDelay(l.target, s), DropLate: true}
	switch change := d.Delay - s.Delay; {
	case s.Talkspurt || l.packet == 0: // the silence takes it up
	case change > 0:
		d.Scale = min(1+float64(max(change, leastGrowth))/float64(l.packet), l.config.MaxScale)
	case change < -l.config.Excess:
		d.Scale = max(1+float64(change)/float64(l.packet), l.config.MinScale)
	default:
		d.Scale = 1
	}
	return d
}

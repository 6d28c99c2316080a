package playout

import "time"

// MoonConfig sets up [Moon]. A field that is not above zero has its default.
type MoonConfig struct {
	// Percentile is the share of the window's packets that would have been in time: 0.97.
	Percentile float64

	// Window is how many packets are remembered: 10,000, and at most 100,000.
	Window int

	// Head starts a spike at a delay above this many times the playout delay: 4.
	Head float64

	// Tail ends it at this many times the playout delay from before the spike: 2.
	Tail float64
}

// Moon returns the algorithm of Moon, Kurose and Towsley. Each talkspurt plays
// at a percentile of the past delays. Spikes are left out of those, and a
// talkspurt that starts in one plays at its first packet's delay.
//
// Head and Tail multiply whole delays, so they depend on [Arrival.NetworkDelay].
func Moon(c MoonConfig) Policy {
	c.Percentile = shareOr(c.Percentile, usualPercentile)
	c.Head, c.Tail = positiveOr(c.Head, 4), positiveOr(c.Tail, 2)
	return &perTalkspurt{estimator: &moon{config: c, delays: newRanking[time.Duration](positiveOr(c.Window, 10_000))}}
}

type moon struct {
	config      MoonConfig
	delays      ranking[time.Duration]
	last        time.Duration
	playing     time.Duration // the playout delay
	inSpike     bool
	beforeSpike time.Duration // the playout delay then
}

func (m *moon) observe(p Arrival, delay time.Duration) {
	whole := p.NetworkDelay + p.Transit
	toWhole := whole - delay
	switch {
	case m.inSpike:
		m.inSpike = whole > times(m.config.Tail, m.beforeSpike+toWhole)
	case m.delays.count() > 0 && whole > times(m.config.Head, m.playing+toWhole):
		m.inSpike, m.beforeSpike = true, m.playing
	}
	if !m.inSpike {
		m.delays.add(delay)
	}
	m.last = delay
}

func (*moon) endTalkspurt() {}

func (m *moon) choose() time.Duration {
	m.playing = m.last
	if !m.inSpike {
		m.playing = m.delays.percentile(m.config.Percentile)
	}
	return m.playing
}

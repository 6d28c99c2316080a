package playout

import "time"

// Ramjee1Config sets up [Ramjee1]. A field that is not above zero has its default.
type Ramjee1Config struct {
	// Alpha is the share of its old value that each average keeps: 0.998002.
	Alpha float64

	// Beta is how many mean deviations are added to the mean delay: 4.
	Beta float64
}

// Ramjee1 returns the first algorithm of Ramjee et al. Each talkspurt plays at
// a slow moving average of the delay, plus a multiple of its mean deviation.
// The average starts at the first packet's delay.
func Ramjee1(c Ramjee1Config) Policy {
	return Ramjee2(Ramjee2Config{Alpha: c.Alpha, Beta: c.Beta, RiseAlpha: shareOr(c.Alpha, slowAlpha)})
}

// moments are the two averages of the algorithms that play at d + βv.
type moments struct {
	beta      float64
	started   bool
	mean      time.Duration // d
	deviation time.Duration // v
}

func newMoments(beta float64) moments { return moments{beta: positiveOr(beta, deviations)} }

func (m *moments) update(delay time.Duration, meanAlpha, deviationAlpha float64) {
	if !m.started {
		m.started, m.mean = true, delay
	}
	m.mean = blend(m.mean, delay, meanAlpha)
	m.updateDeviation(delay, deviationAlpha)
}

func (m *moments) updateDeviation(delay time.Duration, alpha float64) {
	m.deviation = blend(m.deviation, (m.mean - delay).Abs(), alpha)
}

func (*moments) endTalkspurt() {}

func (m *moments) choose() time.Duration { return m.mean + times(m.beta, m.deviation) }

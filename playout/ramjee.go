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

// Ramjee2Config sets up [Ramjee2]. A field that is not above zero has its default.
type Ramjee2Config struct {
	// Alpha and Beta are as in [Ramjee1Config].
	Alpha, Beta float64

	// RiseAlpha takes Alpha's place in the mean for a packet that is slower than it: 0.75.
	RiseAlpha float64
}

// Ramjee2 returns the second algorithm of Ramjee et al.: [Ramjee1] with a mean
// that rises quickly and falls slowly.
func Ramjee2(c Ramjee2Config) Policy {
	return &perTalkspurt{estimator: &ramjee2{
		moments:   newMoments(c.Beta),
		alpha:     shareOr(c.Alpha, slowAlpha),
		riseAlpha: shareOr(c.RiseAlpha, 0.75),
	}}
}

type ramjee2 struct {
	moments
	alpha, riseAlpha float64
}

func (r *ramjee2) observe(_ Arrival, delay time.Duration) {
	meanAlpha := r.alpha
	if delay > r.mean {
		meanAlpha = r.riseAlpha
	}
	r.update(delay, meanAlpha, r.alpha)
}

// Ramjee3Config sets up [Ramjee3]. A field that is not above zero has its default.
type Ramjee3Config struct {
	// Alpha and Beta are as in [Ramjee1Config].
	Alpha, Beta float64
}

// Ramjee3 returns the third algorithm of Ramjee et al.: [Ramjee1] with the
// least delay of the previous talkspurt in place of the mean.
func Ramjee3(c Ramjee3Config) Policy {
	return &perTalkspurt{estimator: &ramjee3{
		optimist: optimist{moments: newMoments(c.Beta)},
		alpha:    shareOr(c.Alpha, slowAlpha),
	}}
}

type ramjee3 struct {
	optimist
	alpha float64
}

func (r *ramjee3) observe(_ Arrival, delay time.Duration) {
	r.offer(delay)
	r.updateDeviation(delay, r.alpha)
}

// An optimist takes for d the least delay that it was offered in the previous
// talkspurt. The first talkspurt has none before it, and uses its own least so far.
type optimist struct {
	moments
	least   time.Duration
	offered bool
}

func (o *optimist) offer(delay time.Duration) {
	if !o.offered || delay < o.least {
		o.least, o.offered = delay, true
	}
	if !o.started {
		o.mean = o.least
	}
}

func (o *optimist) endTalkspurt() {
	if o.offered {
		o.mean, o.started, o.offered = o.least, true, false
	}
}

// Ramjee4Config sets up [Ramjee4]. A field that is not above zero has its default.
type Ramjee4Config struct {
	// Alpha is the share of its old value that each average keeps: 0.875.
	Alpha float64

	// Beta is as in [Ramjee1Config].
	Beta float64

	// Jump starts a spike when the delay changes by more than this plus two
	// deviations: 100 ms, which is the paper's 800 samples.
	Jump time.Duration

	// Settled ends a spike when the delay's slope has fallen to this: 7.875 ms, or 63 samples.
	Settled time.Duration
}

// Ramjee4 returns the fourth algorithm of Ramjee et al. Its averages are fast,
// and within a spike its mean follows each packet.
func Ramjee4(c Ramjee4Config) Policy {
	c.Alpha = shareOr(c.Alpha, fastAlpha)
	c.Jump = positiveOr(c.Jump, 100*time.Millisecond)
	c.Settled = positiveOr(c.Settled, 7875*time.Microsecond)
	return &perTalkspurt{estimator: &ramjee4{moments: newMoments(c.Beta), config: c}}
}

type ramjee4 struct {
	moments
	config           Ramjee4Config
	last, beforeLast time.Duration
	inSpike          bool
	slope            time.Duration // the paper's var
}

func (r *ramjee4) observe(_ Arrival, delay time.Duration) {
	if !r.started {
		r.last = delay
	}
	last, beforeLast := r.last, r.beforeLast
	r.last, r.beforeLast = delay, last

	switch {
	case r.inSpike:
		r.slope = r.slope/2 + (2*delay-last-beforeLast).Abs()/8
		if r.slope <= r.config.Settled {
			r.inSpike = false
			return
		}
	case (delay - last).Abs() > 2*r.deviation+r.config.Jump:
		r.inSpike, r.slope = true, 0
	default:
		r.update(delay, r.config.Alpha, r.config.Alpha)
		return
	}
	r.mean += delay - last
	r.updateDeviation(delay, r.config.Alpha)
}

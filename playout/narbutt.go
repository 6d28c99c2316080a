package playout

import "time"

// NarbuttConfig sets up [Narbutt]. A field that is not above zero has its default.
type NarbuttConfig struct {
	// Alpha and Beta are as in [Ramjee1Config]. Alpha applies while the delay is steady.
	Alpha, Beta float64

	// MovingAlpha applies while the delay moves: 0.7.
	MovingAlpha float64

	// Shift is how far the recent delay must be from the mean for MovingAlpha
	// to apply in full: 100 ms, which [Ramjee4] would call a spike.
	Shift time.Duration
}

// Narbutt returns Narbutt and Murphy's algorithm: [Ramjee1] with averages that
// forget faster as the delay moves. The curve between the two weights is ours.
func Narbutt(c NarbuttConfig) Policy {
	c.Alpha = shareOr(c.Alpha, slowAlpha)
	c.MovingAlpha = shareOr(c.MovingAlpha, agileAlpha)
	c.Shift = positiveOr(c.Shift, 100*time.Millisecond)
	return &perTalkspurt{estimator: &narbutt{moments: newMoments(c.Beta), config: c}}
}

type narbutt struct {
	moments
	config NarbuttConfig
	recent time.Duration
}

func (n *narbutt) observe(_ Arrival, delay time.Duration) {
	if !n.started {
		n.recent = delay
	}
	n.recent = blend(n.recent, delay, fastAlpha)
	// The curve is flat at its start, so plain jitter leaves the weight alone.
	x := min(1, float64((n.recent-n.mean).Abs())/float64(n.config.Shift))
	alpha := n.config.Alpha + (n.config.MovingAlpha-n.config.Alpha)*x*x*(3-2*x)
	n.update(delay, alpha, alpha)
}

package playout

import "time"

const (
	// usualTargetLoss is a residual loss that concealment still hides.
	usualTargetLoss = 0.02

	// Of a talkspurt with more packets than this, over a minute's worth, only the last count.
	talkspurtPackets = 4096
)

// PreviousOptimalConfig sets up [PreviousOptimal]. A field that is not above zero has its default.
type PreviousOptimalConfig struct {
	// Loss is the share of packets that may be lost or late, after repair: 0.02.
	Loss float64
}

// PreviousOptimal returns the algorithm of that name by Rosenberg, Qiu and
// Schulzrinne. Each talkspurt plays at the least delay that would have kept the
// previous one to the target loss, counting the packets that were recovered.
// If the network alone lost more, it is the delay that would have played all the rest.
func PreviousOptimal(c PreviousOptimalConfig) Policy {
	return &perTalkspurt{repaired: true, estimator: &previousOptimal{
		target: shareOr(c.Loss, usualTargetLoss),
		delays: newRanking[time.Duration](talkspurtPackets),
	}}
}

type previousOptimal struct {
	target         float64
	delays         ranking[time.Duration]
	sent, received int
	optimum        time.Duration
	started        bool
}

func (o *previousOptimal) observe(p Arrival, delay time.Duration) {
	if !o.started {
		o.started, o.optimum = true, delay
	}
	o.delays.add(delay)
	o.sent += newlySent(p)
	o.received++
}

func (o *previousOptimal) endTalkspurt() {
	if o.received > 0 {
		o.optimum = o.delays.percentile((1 - o.target) * max(1, float64(o.sent)/float64(o.received)))
	}
	o.delays.reset()
	o.sent, o.received = 0, 0
}

func (o *previousOptimal) choose() time.Duration { return o.optimum }

// newlySent returns how many packets p is the first news of.
func newlySent(p Arrival) int {
	if p.Reordered {
		return 0
	}
	return 1 + p.Missing
}

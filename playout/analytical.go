package playout

import "time"

// AnalyticalConfig sets up [Analytical]. A field that is not above zero has its default.
type AnalyticalConfig struct {
	// Loss is the share of packets that may be lost or late: 0.02.
	Loss float64

	// Tolerance is how much loss lateness may add where the network's own loss
	// leaves less than that below the target: 0.005.
	Tolerance float64

	// Window is how many packets the model is fitted to: 1,000, and at most 100,000.
	Window int
}

// Analytical returns the algorithm of that name by Rosenberg, Qiu and
// Schulzrinne. It models the network's loss and the distribution of its delay,
// and plays each talkspurt at the least delay whose predicted loss meets the
// target. With redundancy, the model counts each copy by how often it is the
// first to get through, and by how much later than its packet it comes.
func Analytical(c AnalyticalConfig) Policy {
	c.Loss, c.Tolerance = shareOr(c.Loss, usualTargetLoss), shareOr(c.Tolerance, 0.005)
	c.Window = min(positiveOr(c.Window, 1000), longestWindow)
	return &perTalkspurt{repaired: true, estimator: &analytical{config: c, delays: newRanking[time.Duration](c.Window), sent: newMovingSum(c.Window)}}
}

type analytical struct {
	config AnalyticalConfig
	delays ranking[time.Duration]
	sent   movingSum // the packets that were sent while those in delays arrived
}

func (a *analytical) observe(p Arrival, delay time.Duration) {
	a.delays.add(delay)
	a.sent.add(newlySent(p))
}

func (*analytical) endTalkspurt() {}

// choose solves Boutremans's equation 8: loss = 1 − Σ aᵢ·F(D − (i−1)T). The
// recovered packets are among the delays, so that sum is their distribution
// times the share that was delivered or recovered.
func (a *analytical) choose() time.Duration {
	delivered := float64(a.delays.count()) / float64(max(1, a.delays.count(), a.sent.sum))
	played := min(1-a.config.Loss, delivered-a.config.Tolerance)
	return a.delays.percentile(played / delivered)
}

// A movingSum adds up the last so many values.
type movingSum struct {
	values []int // a ring
	next   int
	sum    int
}

func newMovingSum(size int) movingSum { return movingSum{values: make([]int, size)} }

func (m *movingSum) add(value int) {
	m.sum += value - m.values[m.next]
	m.values[m.next] = value
	m.next = (m.next + 1) % len(m.values)
}

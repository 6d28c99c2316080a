package adapt

import (
	"math"
	"time"

	"github.com/voxkeel/voxkeel/internal/receive/nack"
	"github.com/voxkeel/voxkeel/internal/rtp/feedback"
)

const (
	// The two ends take about this long to act on a request.
	handling = 5 * time.Millisecond

	// A lost packet is sent this many times on average, for a path that loses no
	// more: a request is repeated before the answer to the last can have come.
	resentTimes = 1.7

	// Requests share their slots and their budget, so however many there are, they are worth about this many independent ones.
	usefulTries = 3

	// Resending must earn this many points, so that a clean path does not wait for it.
	resendPrice = 0.2
)

// Requests are reckoned to come at every retry interval, for this many. A receiver spreads fewer over the same time.
const trySlots = 10

// tries holds, for each request for a frame, the chance that it is the first to bring it.
type tries [trySlots]float64

// firstTry returns them for a frame whose last copy was lost so many packets before the first answer
// leaves. A request is lost as a packet is, and the two ways lose theirs independently.
func firstTry(g feedback.Gilbert, lag int) (first tries) {
	back, forth := g.Loss(), lostAfter(g, true, lag)
	// The chance of no success so far, by which of the two ways is losing packets.
	neither, onlyBack, onlyForth, both := (1-back)*(1-forth), back*(1-forth), (1-back)*forth, back*forth
	for i := range first {
		first[i] = neither
		// Each way takes one step.
		neither, onlyBack = g.Q*onlyBack, (1-g.Q)*onlyBack
		onlyForth, both = (1-g.P)*onlyForth+g.Q*both, g.P*onlyForth+(1-g.Q)*both
		neither, onlyForth = (1-g.P)*neither+g.Q*onlyForth, g.P*neither+(1-g.Q)*onlyForth
		onlyBack, both = (1-g.P)*onlyBack+g.Q*both, g.P*onlyBack+(1-g.Q)*both
	}
	return first
}

// answerTime returns how much later than a lost packet the first answer to a request for it comes.
func (p *Problem) answerTime() time.Duration { return p.Jitter.Overdue() + p.RoundTrip + handling }

// triesAfter returns the chances for a frame whose redundancy, span packets later, was lost too.
func (p *Problem) triesAfter(span int) (first tries) {
	// An answer that leaves before that meets the same burst.
	early := max(0, int((time.Duration(span)*p.PacketTime-p.answerTime()+nack.RetryInterval)/nack.RetryInterval))
	lag := int((p.answerTime()+time.Duration(early)*nack.RetryInterval)/p.PacketTime) - span
	later, passes := firstTry(p.Loss, max(1, lag)), 1-p.Loss.Loss()
	most, sum := 1-math.Pow(1-passes*passes, usefulTries), 0.0
	for i := early; i < len(first); i++ {
		first[i], sum = min(later[i-early], max(0, most-sum)), sum+later[i-early]
	}
	return first
}

// triesInTime returns the chance that the answer to each request is in time for a playout delay.
func (p *Problem) triesInTime(delay time.Duration) (inTime tries) {
	delay -= p.answerTime()
	for i := range inTime {
		inTime[i] = p.Jitter.Within(delay - time.Duration(i)*nack.RetryInterval)
	}
	return inTime
}

func (a *tries) dot(b *tries) (sum float64) {
	for i := range a {
		sum += a[i] * b[i]
	}
	return sum
}

// withResends returns a rate with what resending adds to it.
func (p *Problem) withResends(rate int) int { return int(float64(rate) * p.resendFactor()) }

func (p *Problem) resendFactor() float64 {
	loss := min(p.Loss.Loss(), 0.5)
	return 1 + resentTimes*loss/(1-loss)
}

package adapt

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/voxkeel/voxkeel/internal/rtp/feedback"
)

const (
	ms         = time.Millisecond
	packetTime = 20 * ms
)

// A channel is the paper's: Gilbert loss, and independent delays that keep the packets in order.
type channel struct {
	lost   []bool
	delays []time.Duration
}

var bursty = feedback.Gilbert{P: 0.12, Q: 0.45}

func simulate(g feedback.Gilbert, packets int) channel {
	random := rand.New(rand.NewPCG(1, 2))
	c := channel{make([]bool, packets), make([]time.Duration, packets)}
	for i := 1; i < packets; i++ {
		luck := random.Float64()
		c.lost[i] = c.lost[i-1] && luck >= g.Q || !c.lost[i-1] && luck < g.P
		c.delays[i] = max(c.delays[i-1]-packetTime, time.Duration(random.ExpFloat64()*float64(25*ms)))
	}
	return c
}

// inTime reports whether the packet lag after frame arrives by that frame's playout.
func (c channel) inTime(frame, lag int, delay time.Duration) bool {
	return !c.lost[frame+lag] && time.Duration(lag)*packetTime+c.delays[frame+lag] <= delay
}

// onTime measures F(D − lag·T).
func (c channel) onTime(delay time.Duration) (f byLag) {
	for _, d := range c.delays {
		for lag := range f {
			if d <= delay-time.Duration(lag)*packetTime {
				f[lag] += 1 / float64(len(c.delays))
			}
		}
	}
	return f
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s: got %.5g, want %.5g within %g", what, got, want, tolerance)
	}
}

// With 200,000 packets, chance moves a share by less than this.
const samplingError = 0.004

func TestCopiesAgainstASimulatedChannel(t *testing.T) {
	c := simulate(bursty, 200_000)
	frames := len(c.lost) - maxLag
	for _, delay := range []time.Duration{30 * ms, 70 * ms, 130 * ms} {
		onTime := c.onTime(delay)
		for _, sent := range []offsets{0b1, 0b11, 0b101, 0b1011, 0b101101} {
			var first byLag
			var sets [offsetSets]float64
			for frame := range frames {
				var got offsets
				for lag := range MaxOffset + 1 {
					if sent.has(lag) && c.inTime(frame, lag, delay) {
						if got == 0 {
							first[lag] += 1 / float64(frames)
						}
						got |= 1 << lag
					}
				}
				sets[got] += 1 / float64(frames)
			}
			a, played := firstCopy(bursty, sent), 0.0
			for lag := range a {
				near(t, "equation 7", a[lag]*onTime[lag], first[lag], samplingError)
			}
			near(t, "equation 8", 1-a.dot(&onTime), sets[0], samplingError)
			for got := sent; got > 0; got = (got - 1) & sent {
				near(t, "equation 9", exactly(bursty, sent, got, &onTime), sets[got], samplingError)
				played += exactly(bursty, sent, got, &onTime)
			}
			near(t, "equation 10", 1-played, sets[0], samplingError)
		}
	}
}

func TestReedSolomonAgainstASimulatedChannel(t *testing.T) {
	c := simulate(bursty, 200_000)
	for _, delay := range []time.Duration{50 * ms, 110 * ms, 300 * ms} {
		onTime := c.onTime(delay)
		for _, code := range [][2]int{{2, 1}, {4, 1}, {3, 2}, {5, 3}, {8, 5}} {
			n, k, frames, missed := code[0], code[1], len(c.lost)-2*maxLag, 0
			for frame := maxLag; frame < maxLag+frames; frame++ {
				inHand, start := 0, frame-frame%k
				for packet := start; packet < start+n; packet++ {
					if c.inTime(frame, packet-frame, delay) {
						inHand++
					}
				}
				if inHand < k && !c.inTime(frame, 0, delay) {
					missed++
				}
			}
			first := restored(bursty, n, k)
			near(t, "equation 11", 1-first.dot(&onTime), float64(missed)/float64(frames), samplingError)
		}
	}
}

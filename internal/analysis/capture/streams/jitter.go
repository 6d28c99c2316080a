package streams

import "math"

// A change of transit beyond these, in seconds, is a jump of the timestamp or
// of the capture's clock. Queues are seen to hold packets for tens of seconds,
// but a packet is hardly ever seconds faster than the one before it.
const (
	slowerJump = 60
	fasterJump = 3
)

// A meter is the jitter estimator of RFC 3550, section 6.4.1, for one clock rate.
type meter struct {
	clockRate         int
	jitter, peak, sum float64 // seconds
	count             int64
}

// add takes how far the arrival time and the timestamp have moved.
func (m *meter) add(seconds float64, ticks int32) {
	spoken := float64(ticks) / float64(m.clockRate)
	change := seconds - spoken
	if change > slowerJump || change < -fasterJump || spoken < -fasterJump {
		return
	}
	m.jitter += (math.Abs(change) - m.jitter) / 16
	m.peak, m.sum, m.count = max(m.peak, m.jitter), m.sum+m.jitter, m.count+1
}

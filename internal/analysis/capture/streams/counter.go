package streams

import (
	"math"
	"time"
)

const (
	// remembered is how many numbers back a duplicate is known as one.
	remembered = 1024

	// RFC 3550's limits. Up to maxMisorder, a step needs no other evidence.
	maxMisorder = 100
	maxDropout  = 3000

	// No packet is shorter than Opus's 2.5 ms, which is 20 ticks of the slowest clock.
	shortestPacket = 2500 * time.Microsecond
	fewestTicks    = 20
)

// A counter follows the sequence numbers of a stream. A sender that restarts
// them begins a new run, and the numbers in between are not lost.
type counter struct {
	lowest, highest, received int64 // in this run
	lostBefore                int64
	timestamp                 uint32 // of the highest
	at                        time.Duration
	seen                      [remembered / 64]uint64
}

// add reports whether a packet is new.
func (c *counter) add(h header, at time.Duration) bool {
	step, ticks := int64(int16(h.sequence-uint16(c.highest))), int64(int32(h.timestamp-c.timestamp))
	if c.received == 0 || restarts(step, ticks, at-c.at) {
		*c = counter{lowest: int64(h.sequence), highest: int64(h.sequence) - 1, lostBefore: c.lost()}
		step = 1
	}
	number := c.highest + step
	for n := max(c.highest, number-remembered) + 1; n <= number; n++ {
		word, mask := c.bit(n)
		*word &^= mask
	}
	word, mask := c.bit(number)
	if *word&mask != 0 {
		return false
	}
	*word |= mask
	c.received++
	c.lowest = min(c.lowest, number)
	if step > 0 {
		c.highest, c.timestamp, c.at = number, h.timestamp, at
	}
	return true
}

// restarts reports whether the timestamp or the clock denies a long step.
func restarts(step, ticks int64, elapsed time.Duration) bool {
	if step < 0 {
		return step <= -remembered || step < -maxMisorder && ticks > 0
	}
	return step > maxMisorder && ticks < step*fewestTicks ||
		step > maxDropout && elapsed < time.Duration(step)*shortestPacket
}

func (c *counter) bit(number int64) (*uint64, uint64) {
	i := uint64(number) % remembered
	return &c.seen[i/64], 1 << (i % 64)
}

func (c *counter) lost() int64 {
	if c.received == 0 {
		return 0
	}
	return c.lostBefore + c.highest - c.lowest + 1 - c.received
}

const (
	// A sender that suppresses silence still sends more often than this, or is
	// not in another's way.
	idle = time.Second

	// Beyond maxSpans, the last span grows to take in the pauses.
	maxSpans = 16
)

// spans are the stretches of time in which a stream's packets came, in order.
type spans []struct{ start, end time.Duration }

func (s *spans) add(at time.Duration) {
	if n := len(*s); n == maxSpans || n > 0 && at-(*s)[n-1].end <= idle {
		(*s)[n-1].end = max((*s)[n-1].end, at)
		return
	}
	*s = append(*s, spans{{at, at}}...)
}

// shared returns for how long both were sending.
func (s spans) shared(other spans) (total time.Duration) {
	for len(s) > 0 && len(other) > 0 {
		total += max(0, min(s[0].end, other[0].end)-max(s[0].start, other[0].start))
		if s[0].end < other[0].end {
			s = s[1:]
		} else {
			other = other[1:]
		}
	}
	return total
}

func (s spans) length() time.Duration { return s.shared(s) }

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

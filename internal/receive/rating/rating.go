// Package rating turns played and missed speech, and how well it was coded, into ratings of the E-model, and averages those over a call.
package rating

import (
	"math"
	"time"

	"github.com/voxkeel/voxkeel/quality"
)

// A BurstRange limits the burst ratio that is rated.
type BurstRange struct{ least, most float64 }

// The ranges in use.
var (
	// AnyBursts takes the ratio as it was measured.
	AnyBursts = BurstRange{0, math.Inf(1)}

	// Validated gives no credit for losses that are spread more evenly than chance
	// would, and stops where G.107 no longer vouches for its formula.
	Validated = BurstRange{1, 2}
)

// Speech is what became of a stretch of speech, in any one unit. The zero value has none.
type Speech struct {
	Played, Missed float64
	Gaps           float64 // one packet's worth for each run of missed speech
}

// Call returns the conditions to rate, given the delay from mouth to ear.
func (s Speech) Call(delay time.Duration, codec quality.Codec, bursts BurstRange) quality.Call {
	c := quality.Call{Delay: delay, Codec: codec, BurstRatio: 1}
	if s.Missed > 0 {
		c.Loss = s.Missed / (s.Played + s.Missed)
	}
	if s.Gaps > 0 {
		// With random loss, a gap is 1/(1-Loss) packets long.
		c.BurstRatio = min(max(bursts.least, s.Missed/s.Gaps*(1-c.Loss)), bursts.most)
	}
	return c
}

// A Mean averages the ratings and delays of a call's stretches. The zero value has none, and its means are zero.
type Mean struct{ speech, r, delay float64 }

// Add counts a stretch for as much as it has speech, in any one unit.
func (m *Mean) Add(speech, r float64, delay time.Duration) {
	if speech > 0 {
		m.speech += speech
		m.r += (r - m.r) * (speech / m.speech)
		m.delay += (float64(delay) - m.delay) * (speech / m.speech)
	}
}

// R returns the mean rating.
func (m Mean) R() float64 { return m.r }

// Delay returns the mean delay from mouth to ear.
func (m Mean) Delay() time.Duration { return time.Duration(m.delay) }

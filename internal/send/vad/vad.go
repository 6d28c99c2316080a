// Package vad tells a sender when it may stop sending, and describes the
// background for the comfort noise that takes its place (RFC 3389).
//
// It errs towards sending: a clipped word costs more than a second of packets.
package vad

import (
	"math"
	"time"
)

const (
	// fullScale is the power of 0 dBov: a square wave at G.711 µ-law's largest value.
	fullScale = 32124.0 * 32124.0

	// Whatever is over −45 dBov is sent, however steady: it may be music or a tone.
	loudestBackground = fullScale / 31623

	// Under −70 dBov nothing is heard on a telephone, even over digital silence.
	faintest = fullScale / 1e7

	// The frames of a steady background stay within 6 dB of its quietest.
	backgroundSpread = 4

	// The background is the quietest frame of the last one or two such spans.
	floorSpan = 2 * time.Second

	// Sending goes on for this long after speech, which keeps soft endings and
	// the pauses inside a sentence, and carries the last words' redundancy.
	hangover = 300 * time.Millisecond

	// The poles that describe the background: as many as G.711's appendix II uses.
	order = 10

	// The description follows about the last five frames of background.
	smoothing = 0.2
)

// A Detector follows one stream. The zero value is ready to use.
type Detector struct {
	power, slope floor // a soft fricative shows in the slope, over a hum that hides it in the power
	quiet        time.Duration
	correlation  [order + 1]float64
}

type floor struct {
	least, before float64
	age           time.Duration
	begun         bool
}

// exceeded takes in a frame's level, and reports whether it stands out from the background.
func (f *floor) exceeded(level float64, length time.Duration) bool {
	if !f.begun {
		f.least, f.before, f.begun = level, level, true
	}
	if f.age += length; f.age > floorSpan {
		f.least, f.before, f.age = level, f.least, 0
	}
	f.least = min(f.least, level)
	return level > max(faintest, backgroundSpread*min(f.least, f.before))
}

// Active takes in the next frame, and reports whether it should be sent.
func (d *Detector) Active(pcm []int16, length time.Duration) bool {
	power := correlate(pcm, 0)
	louder := d.power.exceeded(power, length)
	sharper := d.slope.exceeded(2*(power-correlate(pcm, 1)), length)
	if louder || sharper || power > loudestBackground {
		d.quiet = 0
		return true
	}
	for lag := range d.correlation {
		d.correlation[lag] += smoothing * (correlate(pcm, lag) - d.correlation[lag])
	}
	d.quiet += length
	return d.quiet <= hangover
}

func correlate(pcm []int16, lag int) float64 {
	var sum int64
	for i, x := range pcm[lag:] {
		sum += int64(x) * int64(pcm[i])
	}
	return float64(sum) / float64(len(pcm))
}

// AppendNoise appends the background's RFC 3389 payload: its level in −dBov,
// and its reflection coefficients by Levinson's recursion.
func (d *Detector) AppendNoise(dst []byte) []byte {
	const silence = 127
	r := &d.correlation
	level := min(max(0, math.Round(-10*math.Log10(r[0]/fullScale))), silence)
	if dst = append(dst, byte(level)); level == silence {
		return dst
	}
	var a [order + 1]float64
	a[0] = 1
	residual := r[0] * 1.0001 // a floor 40 dB down keeps the filter stable
	for m := 1; m <= order; m++ {
		sum := 0.0
		for i := range m {
			sum += a[i] * r[m-i]
		}
		k, before := -sum/residual, a
		for i := 1; i <= m; i++ {
			a[i] += k * before[m-i]
		}
		residual *= 1 - k*k
		dst = append(dst, byte(min(max(0, math.Round(k*32768/258)+127), 254)))
	}
	return dst
}

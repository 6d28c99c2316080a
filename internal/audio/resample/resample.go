// Package resample converts a stream of mono 16-bit audio from one sample rate
// to another, with a polyphase windowed-sinc filter short enough for live calls.
//
// Between any two rates from 8 to 48 kHz, the response is flat within 0.5 dB to
// 3.4 kHz where the lower rate is 8 kHz, and within 0.1 dB to 7/16 of the lower
// rate from 16 kHz up. Aliases and images are at least 70 dB down.
package resample

import (
	"fmt"
	"math"
	"time"
)

// blockSamples is how much input is filtered at once: enough that moving the
// history between blocks costs little.
const blockSamples = 512

// A Resampler converts one stream. It is not safe for concurrent use.
type Resampler struct {
	from int

	// Time is counted in steps that divide both sample periods, so the ratio
	// stays exact for ever.
	inputSteps, outputSteps int

	filter filter    // has no taps if the rates are equal
	window []float32 // the last filter.taps-1 samples, then room for a block

	// The next output is due phase steps after input sample number next,
	// where 0 is the first sample not yet given.
	next, phase int
}

// New returns a Resampler from one rate to another, in Hz. At equal rates it
// copies, with no delay. It panics unless both rates are positive.
func New(from, to int) *Resampler {
	if from <= 0 || to <= 0 {
		panic(fmt.Sprintf("resample: cannot convert %d Hz to %d Hz: rates must be positive", from, to))
	}
	common := gcd(from, to)
	r := &Resampler{from: from, inputSteps: to / common, outputSteps: from / common}
	if from != to {
		r.filter = newFilter(from, to, r.inputSteps)
		r.window = make([]float32, r.filter.taps-1+blockSamples)
	}
	return r
}

// Append converts src, appends the result to dst and returns it. It allocates
// only if dst lacks capacity; dst's spare capacity must not overlap src.
// However the input is divided among calls, the output is the same, and after n
// samples in all it has ⌈n·to/from⌉. Peaks beyond 16 bits are clipped.
func (r *Resampler) Append(dst, src []int16) []int16 {
	if r.filter.taps == 0 {
		return append(dst, src...)
	}
	history := r.filter.taps - 1
	whole, part := r.outputSteps/r.inputSteps, r.outputSteps%r.inputSteps
	for len(src) > 0 {
		n := min(len(src), blockSamples)
		for i, sample := range src[:n] {
			r.window[history+i] = float32(sample)
		}
		for r.next < n {
			dst = append(dst, saturate(r.filter.apply(r.window[r.next:], r.phase)))
			r.next += whole
			if r.phase += part; r.phase >= r.inputSteps {
				r.phase -= r.inputSteps
				r.next++
			}
		}
		r.next -= n
		copy(r.window, r.window[n:n+history])
		src = src[n:]
	}
	return dst
}

// Needed returns the least number of input samples for which Append gives at
// least out samples. When the rate goes up, it may give a few more than out.
func (r *Resampler) Needed(out int) int {
	if out <= 0 {
		return 0
	}
	last := int64(r.phase) + int64(out-1)*int64(r.outputSteps)
	return r.next + int(last/int64(r.inputSteps)) + 1
}

// Delay returns how far the output lags the input. It is the same at every
// frequency, and from 8 kHz up at most 3 ms, rounded up to an input sample.
func (r *Resampler) Delay() time.Duration {
	return time.Duration(r.filter.taps/2) * time.Second / time.Duration(r.from)
}

func saturate(x float32) int16 {
	// The offset makes the value positive, so that truncation rounds it.
	rounded := int(float64(x)+(1<<20+0.5)) - 1<<20
	return int16(max(math.MinInt16, min(rounded, math.MaxInt16)))
}

func gcd(a, b int) int {
	for b != 0 {
		a, b = b, a%b
	}
	return a
}

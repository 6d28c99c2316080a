package dsp

import (
	"math"

	"github.com/voxkeel/voxkeel/internal/audio/vector"
)

// maxOrder bounds the order of linear prediction.
const maxOrder = 32

// narrowOrder is the order at 8 kHz: enough for the formants and for the first harmonics of a high voice.
const narrowOrder = 16

// predictionOrder returns enough poles for the formants below half the rate.
func predictionOrder(rate Rate) int { return min(maxOrder, narrowOrder+int(rate-8000)/1000) }

// An envelope is an all-pole model of a spectrum, 1/A(z), with the memory to run it as a filter.
type envelope struct {
	order int
	taps  [maxOrder]float32 // of A(z), from z⁻¹ on; zero past the order
	state [maxOrder]float32
}

// set builds the model from reflection coefficients, and returns the share of
// the signal's power that it leaves unpredicted.
func (e *envelope) set(reflections []float32) (residual float32) {
	var a [maxOrder]float64
	residual = 1
	for m, k := range reflections {
		for i, j := 0, m-1; i <= j; i, j = i+1, j-1 {
			a[i], a[j] = a[i]+float64(k)*a[j], a[j]+float64(k)*a[i]
		}
		a[m] = float64(k)
		residual *= 1 - k*k
	}
	if e.order != len(reflections) {
		*e = envelope{order: len(reflections)}
	}
	for i := range e.order {
		e.taps[i] = float32(a[i])
	}
	return residual
}

// prime makes the filter continue from the end of x.
func (e *envelope) prime(x []float32) {
	var newestFirst [2 * maxOrder]float32
	for i := range e.order {
		newestFirst[i] = -x[len(x)-1-i]
	}
	for i := range e.order {
		e.state[i] = vector.Dot(e.taps[i:e.order], newestFirst[:])
	}
}

// filter turns an excitation into audio, in place.
func (e *envelope) filter(x []float32) {
	if e.order > 0 {
		// The offset keeps a dying ring out of the denormal numbers, which are slow.
		e.state[0] += 1e-10
		n := max(e.order, narrowOrder)
		vector.AllPole(x, e.taps[:n], e.state[:n])
	}
}

// excitation writes to dst what would make the filter produce the end of x.
func (e *envelope) excitation(dst, x []float32) {
	var oldestFirst [maxOrder + 1]float32
	for i, tap := range e.taps[:e.order] {
		oldestFirst[e.order-1-i] = tap
	}
	oldestFirst[e.order] = 1
	vector.Correlate(dst, oldestFirst[:e.order+1], x[len(x)-len(dst)-e.order:])
}

// A predictor fits reflection coefficients to audio by Burg's method, which
// needs no window and so stays sharp on the few milliseconds next to a gap.
type predictor struct {
	forward, backward []float32
	reflections       [maxOrder]float32
}

// A floor this far below the signal keeps the poles of a pure tone, or of
// audio with nothing in its upper band, off the unit circle.
const whiteFloor = 0.0001

func (p *predictor) fit(x []float32, order int) []float32 {
	p.forward, p.backward = append(p.forward[:0], x...), append(p.backward[:0], x...)
	f, b := p.forward, p.backward
	power := float64(vector.Dot(x, x))
	floor := whiteFloor*power + 1
	power *= 2 // of both errors together
	for m := range order {
		first, last := float64(f[0]), float64(b[len(b)-1])
		f, b = f[1:], b[:len(b)-1]
		product := float64(vector.Dot(f, b))
		// Rounding in the recursion must not take the power below what the product shows it to be.
		power = max(power-first*first-last*last, 2*math.Abs(product))
		k := -2 * product / (power + floor)
		vector.Lattice(f, b, float32(k))
		power, p.reflections[m] = (1+k*k)*power+4*k*product, float32(k)
	}
	return p.reflections[:order]
}

// A hiss is a repeatable source of white noise with a power of one.
type hiss uint32

func (h *hiss) next() float32 {
	const scale = 1.7320508 / (1 << 31) // a uniform variable's peak is √3 times its RMS
	*h = *h*1664525 + 1013904223
	return float32(int32(*h)) * scale
}

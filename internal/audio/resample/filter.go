package resample

import "math"

const (
	// The filter reaches this many samples of the lower rate to each side,
	// which is also its delay. The short reach is 3 ms at 8 kHz, the most that
	// a call can spare. The long one, used once it fits in 3 ms, is what
	// keeps 7 kHz flat at 16 kHz.
	shortReach, longReach = 24, 36

	// stopbandDB is the promised 70 dB, with a margin because Kaiser's
	// formulas are approximate and an input may have several images.
	stopbandDB = 73.0

	// maxCoefficients bounds a table at 256 KiB. That holds every phase for
	// nearly all common pairs of rates. The others get over 200 phases, and
	// interpolating among so many errs by less than -90 dB.
	maxCoefficients = 1 << 16
)

// A filter is a low-pass kernel, tabulated for evenly spaced fractions of an
// input sample.
type filter struct {
	taps   int       // even
	steps  int       // the fractions that can be asked for
	phases int       // the fractions tabulated, at most steps
	table  []float32 // phases+1 rows of taps: the last is for interpolation
}

func newFilter(from, to, steps int) filter {
	lower := min(from, to)
	reach := max(shortReach, min(shortReach*lower/8000, longReach))
	half := (reach*from + lower - 1) / lower
	f := filter{taps: 2 * half, steps: steps}
	f.phases = max(1, min(steps, maxCoefficients/f.taps-1))
	f.table = make([]float32, 0, (f.phases+1)*f.taps)

	// Kaiser's formulas give the window's shape and the width of the transition
	// band, in cycles per input sample. That band ends at half the lower rate,
	// so nothing at all can fold back.
	beta := 0.1102 * (stopbandDB - 8.7)
	transition := (stopbandDB - 7.95) / (2.285 * 2 * math.Pi * float64(f.taps))
	cutoff := float64(lower)/float64(from)/2 - transition/2

	row := make([]float64, f.taps)
	for phase := range f.phases + 1 {
		var gain float64
		for i := range row {
			t := float64(i+1-half) - float64(phase)/float64(f.phases)
			edge := t / float64(half)
			row[i] = sinc(2*cutoff*t) * besselI0(beta*math.Sqrt(max(0, 1-edge*edge)))
			gain += row[i]
		}
		for _, c := range row {
			f.table = append(f.table, float32(c/gain))
		}
	}
	return f
}

// apply returns the filtered signal at step/f.steps of a sample past
// x[f.taps/2-1].
func (f *filter) apply(x []float32, step int) float32 {
	x = x[:f.taps]
	if f.phases == f.steps {
		return dot(x, f.table[step*f.taps:])
	}
	phase, rest := step*f.phases/f.steps, step*f.phases%f.steps
	before, after := dot(x, f.table[phase*f.taps:]), dot(x, f.table[(phase+1)*f.taps:])
	return before + (after-before)*float32(rest)/float32(f.steps)
}

// dot keeps four sums so that no addition waits for the one before. The
// conversions forbid fused multiply-adds, which round differently.
func dot(x, y []float32) float32 {
	var s0, s1, s2, s3 float32
	y = y[:len(x)]
	i := 0
	for ; i < len(x)-3; i += 4 {
		s0 += float32(x[i] * y[i])
		s1 += float32(x[i+1] * y[i+1])
		s2 += float32(x[i+2] * y[i+2])
		s3 += float32(x[i+3] * y[i+3])
	}
	for ; i < len(x); i++ {
		s0 += float32(x[i] * y[i])
	}
	return s0 + s1 + s2 + s3
}

func sinc(x float64) float64 {
	if x == 0 {
		return 1
	}
	return math.Sin(math.Pi*x) / (math.Pi * x)
}

// besselI0 sums the power series of the modified Bessel function I₀ until the
// terms are below what a float32 can hold.
func besselI0(x float64) float64 {
	sum, term := 1.0, 1.0
	for k := 1.0; term > 1e-9*sum; k++ {
		term *= x * x / (4 * k * k)
		sum += term
	}
	return sum
}

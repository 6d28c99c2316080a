// Package vector holds the inner loops of the signal processing. Each has a
// plain Go form, and one in AVX2 that gives the same bits, so the audio does
// not depend on the processor.
//
// For that, sums run in the order of the vector lanes, and each product is
// rounded before it is added: the conversions to float32 forbid fusing the two.
package vector

import "math"

//go:generate go run -C ../../../tools ./kernels -pkg vector -out ../internal/audio/vector/kernels_amd64.s -stubs ../internal/audio/vector/kernels_amd64.go

// lanes is how many floats a vector holds.
const lanes = 8

// Dot returns the sum of the products of a and the start of b.
func Dot(a, b []float32) (sum float32) {
	b = b[:len(a)]
	n := len(a) &^ (lanes - 1)
	if fast {
		sum = dotAVX2(a[:n], b)
	} else {
		var s [lanes]float32
		for i := 0; i < n; i += lanes {
			x, y := (*[lanes]float32)(a[i:]), (*[lanes]float32)(b[i:])
			s[0], s[1] = s[0]+float32(x[0]*y[0]), s[1]+float32(x[1]*y[1])
			s[2], s[3] = s[2]+float32(x[2]*y[2]), s[3]+float32(x[3]*y[3])
			s[4], s[5] = s[4]+float32(x[4]*y[4]), s[5]+float32(x[5]*y[5])
			s[6], s[7] = s[6]+float32(x[6]*y[6]), s[7]+float32(x[7]*y[7])
		}
		sum = ((s[0] + s[4]) + (s[2] + s[6])) + ((s[1] + s[5]) + (s[3] + s[7]))
	}
	for i := n; i < len(a); i++ {
		sum += float32(a[i] * b[i])
	}
	return sum
}

// correlateGroup is how many offsets the kernel works on at once.
const correlateGroup = 4 * lanes

// Correlate sets dst[i] to the sum of the products of pattern and x[i:].
func Correlate(dst, pattern, x []float32) {
	if len(dst) == 0 {
		return
	}
	x = x[:len(dst)-1+len(pattern)]
	i := 0
	if fast && len(dst) >= correlateGroup {
		for ; i < len(dst); i += correlateGroup {
			from := min(i, len(dst)-correlateGroup) // the last group overlaps the one before
			correlateAVX2(&dst[from], pattern, x[from:])
		}
		return
	}
	for ; i+4 <= len(dst); i += 4 {
		var s0, s1, s2, s3 float32
		window := x[i : i+3+len(pattern)]
		for k, p := range pattern {
			w := window[k : k+4 : k+4]
			s0, s1, s2, s3 = s0+float32(p*w[0]), s1+float32(p*w[1]), s2+float32(p*w[2]), s3+float32(p*w[3])
		}
		dst[i], dst[i+1], dst[i+2], dst[i+3] = s0, s1, s2, s3
	}
	for ; i < len(dst); i++ {
		var sum float32
		for k, p := range pattern {
			sum += float32(p * x[i+k])
		}
		dst[i] = sum
	}
}

// Lattice adds k times each of two signals to the other.
func Lattice(f, b []float32, k float32) {
	b = b[:len(f)]
	i := 0
	if fast {
		i = len(f) &^ (lanes - 1)
		latticeAVX2(f[:i], b, k)
	}
	for ; i < len(f); i++ {
		f[i], b[i] = f[i]+float32(k*b[i]), b[i]+float32(k*f[i])
	}
}

// Floats converts pcm into the start of dst.
func Floats(dst []float32, pcm []int16) {
	dst = dst[:len(pcm)]
	i := 0
	if fast {
		i = len(pcm) &^ (lanes - 1)
		floatsAVX2(dst[:i], pcm)
	}
	for ; i < len(pcm); i++ {
		dst[i] = float32(pcm[i])
	}
}

// Samples converts x into the start of pcm, as [Sample] does.
func Samples(pcm []int16, x []float32) {
	pcm = pcm[:len(x)]
	i := 0
	if fast {
		i = len(x) &^ (lanes - 1)
		samplesAVX2(pcm[:i], x)
	}
	for ; i < len(x); i++ {
		pcm[i] = Sample(x[i])
	}
}

// Sample rounds to the nearest even and clips. It maps a NaN to zero.
func Sample(v float32) int16 {
	// Adding this leaves no bits for a fraction, so the addition does the rounding.
	const whole = 3 << 22
	switch {
	case v >= math.MaxInt16:
		return math.MaxInt16
	case v > math.MinInt16:
		return int16(math.Float32bits(v + whole))
	case v <= math.MinInt16:
		return math.MinInt16
	default:
		return 0
	}
}

// longestMoments keeps the kernel's 32-bit sums from overflowing.
const longestMoments = 1 << 16

// Moments returns the sum of x, of its squares, and of the squares of its
// differences from the start of before. A difference is clipped to 16 bits.
func Moments(x, before []int16) (sum, power, slope int64) {
	before = before[:len(x)]
	i := 0
	if fast && len(x) <= longestMoments {
		i = len(x) &^ (2*lanes - 1)
		sum, power, slope = momentsAVX2(x[:i], before)
	}
	for ; i < len(x); i++ {
		v := int64(x[i])
		d := min(max(v-int64(before[i]), math.MinInt16), math.MaxInt16)
		sum, power, slope = sum+v, power+v*v, slope+d*d
	}
	return sum, power, slope
}

// AllPole runs x through the filter 1/A(z), in place. taps are the
// coefficients of A from z⁻¹ on, and state is the filter's memory in
// transposed form: state[i] is what the past adds to the output i samples from
// now. Both have the same length, and are quickest at 16.
func AllPole(x, taps, state []float32) {
	if fast && len(taps) == 2*lanes {
		allPoleAVX2(x, (*[2 * lanes]float32)(taps), (*[2 * lanes]float32)(state))
		return
	}
	last := len(taps) - 1
	later := state[1 : last+1]
	for n, v := range x {
		y := v + state[0]
		for i, s := range later {
			state[i] = s - float32(taps[i]*y)
		}
		x[n], state[last] = y, 0-float32(taps[last]*y)
	}
}

package vector

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// results runs every loop on the same input, and returns all that they give.
func results(a, b []float32, p, q []int16) (all []float64) {
	keep := func(values ...float32) {
		for _, v := range values {
			all = append(all, float64(v))
		}
	}
	n := len(a)
	keep(Dot(a, b))

	dst := make([]float32, n-n/3)
	Correlate(dst, a[:min(n, n/3+1)], b)
	keep(dst...)

	f, g := slices.Clone(a), slices.Clone(b)
	Lattice(f, g, -0.37)
	keep(slices.Concat(f, g)...)

	pcm := make([]int16, n)
	Samples(pcm, a)
	Floats(f, pcm)
	keep(f...)

	taps, state := make([]float32, 16), make([]float32, 16)
	for i := range taps {
		taps[i] = 0.3 / float32((i+1)*(i+1))
	}
	AllPole(g, taps, state)
	keep(slices.Concat(g, state)...)

	sum, power, slope := Moments(p, q)
	return append(all, float64(sum), float64(power), float64(slope))
}

func TestKernelsGiveTheBitsOfPlainGo(t *testing.T) {
	if !fast {
		t.Skip("this processor has no kernels")
	}
	defer func() { fast = true }()
	random := rand.New(rand.NewPCG(1, 2))
	for n := range 200 {
		a, b, p, q := make([]float32, n), make([]float32, n), make([]int16, n), make([]int16, n)
		for i := range n {
			a[i], b[i] = float32(random.IntN(160000)-80000)/2, float32(1000*random.NormFloat64())
			p[i], q[i] = int16(random.Uint32()), int16(random.Uint32())
			if n%5 == 0 {
				p[i] = math.MinInt16
			}
		}
		fast = true
		got := results(a, b, p, q)
		fast = false
		if want := results(a, b, p, q); !slices.Equal(got, want) {
			t.Fatalf("%d values:\n got %v\nwant %v", n, got, want)
		}
	}
}

func TestSamplesRoundToEvenAndClip(t *testing.T) {
	nan, inf := float32(math.NaN()), float32(math.Inf(1))
	x := []float32{0.5, 1.5, -2.5, -0.6, 32767.4, 4e9, -4e9, -32768.7, nan, inf, -inf, 32766.5, -32767.5, 0, 7, -7}
	want := []int16{0, 2, -2, -1, 32767, 32767, -32768, -32768, 0, 32767, -32768, 32766, -32768, 0, 7, -7}
	got := make([]int16, len(x))
	Samples(got, x)
	for i, v := range x {
		if got[i] != want[i] || Sample(v) != want[i] {
			t.Errorf("%v gives %d and %d, want %d", v, got[i], Sample(v), want[i])
		}
	}
}

func TestLoopsComputeTheirDefinitions(t *testing.T) {
	ramp := make([]float32, 50)
	for i := range ramp {
		ramp[i] = float32(i)
	}
	if got := Dot(ramp, ramp); got != 49*50*99/6 {
		t.Errorf("the sum of the squares up to 49 is %v", got)
	}
	dst := make([]float32, 48)
	if Correlate(dst, []float32{-1, 0, 2}, ramp); dst[0] != 4 || dst[47] != 51 {
		t.Errorf("2(i+2) − i runs from %v to %v", dst[0], dst[47])
	}
	// 1/(1 − z⁻¹⁶/2) halves an impulse every 16 samples.
	impulse, taps := make([]float32, 40), make([]float32, 16)
	impulse[0], taps[15] = 1, -0.5
	if AllPole(impulse, taps, make([]float32, 16)); impulse[16] != 0.5 || impulse[32] != 0.25 || Dot(impulse, impulse) != 1.3125 {
		t.Errorf("the impulse response is %v", impulse)
	}
}

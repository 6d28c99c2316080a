package resample

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

// rates has whole, awkward and near-1 ratios. The interop tests add more.
var rates = []int{8000, 11025, 16000, 47999, 48000}

func eachPair(t *testing.T, test func(t *testing.T, from, to int)) {
	for _, from := range rates {
		for _, to := range rates {
			t.Run(fmt.Sprintf("%d to %d", from, to), func(t *testing.T) { test(t, from, to) })
		}
	}
}

func noise(random *rand.Rand, n int) []int16 {
	pcm := make([]int16, n)
	for i := range pcm {
		pcm[i] = int16(random.Uint32())
	}
	return pcm
}

func TestChunkingDoesNotChangeTheOutput(t *testing.T) {
	eachPair(t, func(t *testing.T, from, to int) {
		random := rand.New(rand.NewPCG(1, 2))
		src := noise(random, 3000)
		r := New(from, to)
		want := r.Append(nil, src)
		r = New(from, to)
		var got []int16
		for given := 0; given < len(src); {
			n := min(random.IntN(1<<random.IntN(11)), len(src)-given)
			got = r.Append(got, src[given:given+n])
			given += n
			if count := (given*to + from - 1) / from; len(got) != count {
				t.Fatalf("%d samples gave %d, want %d", given, len(got), count)
			}
		}
		if !slices.Equal(got, want) {
			t.Error("chunks differ from one call")
		}
	})
}

func TestNeededIsEnoughAndNoMore(t *testing.T) {
	eachPair(t, func(t *testing.T, from, to int) {
		random := rand.New(rand.NewPCG(3, 4))
		r := New(from, to)
		if n := r.Needed(0); n != 0 {
			t.Fatalf("Needed(0) = %d", n)
		}
		for range 50 {
			out := 1 + random.IntN(40)
			src := make([]int16, r.Needed(out))
			got := r.Append(nil, src[1:])
			if len(got) >= out {
				t.Fatalf("Needed(%d) = %d, but one fewer is enough", out, len(src))
			}
			if got = r.Append(got, src[:1]); len(got) < out {
				t.Fatalf("Needed(%d) = %d, which gave %d", out, len(src), len(got))
			}
		}
	})
}

func TestDelayAndTableAreBounded(t *testing.T) {
	eachPair(t, func(t *testing.T, from, to int) {
		if r := New(from, to); r.Delay() >= 3*time.Millisecond+time.Second/time.Duration(from) || len(r.filter.table) > maxCoefficients {
			t.Errorf("delay %v, %d coefficients", r.Delay(), len(r.filter.table))
		}
	})
}

func TestEqualRatesCopy(t *testing.T) {
	r, src := New(8000, 8000), []int16{1, -32768, 32767}
	if got := r.Append(nil, src); !slices.Equal(got, src) || r.Delay() != 0 {
		t.Errorf("got %v after %v", got, r.Delay())
	}
}

func TestOvershootClipsAndDoesNotWrap(t *testing.T) {
	for _, level := range []int16{math.MaxInt16, math.MinInt16} {
		// A step rings by 9 % once it has passed the filter's centre at 3 ms.
		got := New(8000, 48000).Append(nil, slices.Repeat([]int16{level}, 100))
		for i, sample := range got[4*48:] {
			if float64(sample)/float64(level) < 0.9 {
				t.Fatalf("a step to %d gave %d at sample %d", level, sample, 4*48+i)
			}
		}
		if last := got[len(got)-1]; last != level {
			t.Errorf("a step to %d settled at %d", level, last)
		}
	}
}

func TestAppendDoesNotAllocate(t *testing.T) {
	r, src, dst := New(44100, 8001), make([]int16, 882), make([]int16, 0, 161)
	if n := testing.AllocsPerRun(10, func() { r.Append(dst, src) }); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func TestRateOfZeroPanics(t *testing.T) {
	defer func() {
		if recover() == nil {
			t.Error("no panic")
		}
	}()
	New(0, 8000)
}

func BenchmarkAppend20ms(b *testing.B) {
	for _, pair := range [][2]int{{8000, 16000}, {16000, 8000}, {8000, 48000}, {48000, 8000}, {44100, 48000}, {47999, 48000}} {
		b.Run(fmt.Sprintf("%d to %d", pair[0], pair[1]), func(b *testing.B) {
			r, src := New(pair[0], pair[1]), noise(rand.New(rand.NewPCG(5, 6)), pair[0]/50)
			var dst []int16
			for b.Loop() {
				dst = r.Append(dst[:0], src)
			}
		})
	}
}

package pionaudio_test

import (
	"math"
	"slices"
	"testing"

	"github.com/voxkeel/voxkeel/internal/audio/speech"
)

// likeness looks for each 2 s of spoken in heard, by the course of its loudness,
// which a codec keeps. It returns the correlation of the worst found.
func likeness(spoken, heard []int16, heardRate int) float64 {
	const window = 200
	want, got, worst := loudness(spoken, speech.Rate), loudness(heard, heardRate), 1.0
	for ; len(want) >= window; want = want[window:] {
		best := 0.0
		for at := 0; at+window <= len(got); at++ {
			if c := pearson(want[:window], got[at:at+window]); c > best {
				best = c
			}
		}
		worst = min(worst, best)
	}
	return worst
}

// loudness returns a value for each 10 ms.
func loudness(pcm []int16, rate int) (course []float64) {
	for frame := range slices.Chunk(pcm, rate/100) {
		power := 0.0
		for _, sample := range frame {
			power += float64(sample) * float64(sample)
		}
		course = append(course, math.Pow(power/float64(len(frame)), 0.25))
	}
	return course
}

func pearson(x, y []float64) float64 {
	var sx, sy, sxx, syy, sxy float64
	for i := range x {
		sx, sy, sxx, syy, sxy = sx+x[i], sy+y[i], sxx+x[i]*x[i], syy+y[i]*y[i], sxy+x[i]*y[i]
	}
	n := float64(len(x))
	return (n*sxy - sx*sy) / math.Sqrt((n*sxx-sx*sx)*(n*syy-sy*sy))
}

func TestLikenessRejectsOtherSpeechAndSilence(t *testing.T) {
	all := speech.Sample()
	for _, other := range [][]int16{all[8*speech.Rate:], make([]int16, len(all))} {
		if score := likeness(reading(6), other, speech.Rate); score > 0.7 {
			t.Errorf("the likeness is %.2f", score)
		}
	}
}

package resample

import (
	"math"
	"testing"
)

const toneAmplitude = 30000

func tone(hz float64, rate, n int) []int16 {
	pcm := make([]int16, n)
	for i := range pcm {
		pcm[i] = int16(math.Round(toneAmplitude * math.Sin(2*math.Pi*hz*float64(i)/float64(rate))))
	}
	return pcm
}

// response converts a tone, and splits the output into the gain of that tone,
// late by exactly Delay, and the level of all else. Both are in dB.
func response(r *Resampler, from, to int, hz float64) (gain, rest float64) {
	clear(r.window)
	r.next, r.phase = 0, 0
	out := r.Append(nil, tone(hz, from, from/25))
	var ideal2, cross, out2, n float64
	for i := to / 100; i < len(out); i++ { // the first 10 ms hold the onset
		ideal := toneAmplitude * math.Sin(2*math.Pi*hz*(float64(i)/float64(to)-r.Delay().Seconds()))
		y := float64(out[i])
		ideal2, cross, out2, n = ideal2+ideal*ideal, cross+ideal*y, out2+y*y, n+1
	}
	if hz < float64(to)/2 {
		gain = cross / ideal2
	}
	return 20 * math.Log10(gain), 10 * math.Log10(max(0, out2-gain*cross)/n/(toneAmplitude*toneAmplitude/2))
}

func TestPassbandIsFlat(t *testing.T) {
	eachPair(t, func(t *testing.T, from, to int) {
		r, lower := New(from, to), float64(min(from, to))
		edge, tolerance := lower*3400/8000, 0.5
		if lower >= 16000 {
			edge, tolerance = lower*7000/16000, 0.1
		}
		for i := 1.0; i <= 10; i++ {
			if gain, _ := response(r, from, to, edge*i/10); !(math.Abs(gain) <= tolerance) {
				t.Errorf("%.0f Hz: gain %.2f dB", edge*i/10, gain)
			}
		}
	})
}

func TestAliasesAndImagesAre70dBDown(t *testing.T) {
	eachPair(t, func(t *testing.T, from, to int) {
		r, fold := New(from, to), float64(min(from, to))/2
		var tones []float64
		for i := 0.5; i < 12; i++ {
			// Over the whole input, and closely around the fold, where the
			// filter leaks most.
			tones = append(tones, float64(from)/2*i/12, fold*(1-i/300), fold*(1+i/300))
		}
		for _, hz := range tones {
			if hz >= float64(from)/2 {
				continue
			}
			if _, rest := response(r, from, to, hz); !(rest <= -70) {
				t.Errorf("%.0f Hz: %.1f dB of other frequencies", hz, rest)
			}
		}
	})
}

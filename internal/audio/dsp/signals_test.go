package dsp

import (
	"math"
	"math/rand/v2"
	"strconv"
	"testing"
	"time"
)

const ms = time.Millisecond

func atEachRate(t *testing.T, test func(t *testing.T, rate Rate)) {
	for _, rate := range []Rate{8000, 16000, 48000} {
		t.Run(strconv.Itoa(int(rate)), func(t *testing.T) { test(t, rate) })
	}
}

// vowel returns harmonics of a pitch that glides evenly between two frequencies.
func vowel(rate Rate, length time.Duration, from, to float64) []int16 {
	pcm, phase := make([]int16, rate.Samples(length)), 0.0
	for i := range pcm {
		phase += 2 * math.Pi * (from + (to-from)*float64(i)/float64(len(pcm))) / float64(rate)
		for k := 1.0; k <= 10; k++ {
			pcm[i] += int16(2000 / k * math.Sin(k*phase+k*k))
		}
	}
	return pcm
}

func noise(rate Rate, length time.Duration, rms float64) []int16 {
	random, pcm := rand.New(rand.NewPCG(1, 2)), make([]int16, rate.Samples(length))
	for i := range pcm {
		pcm[i] = int16(rms * random.NormFloat64())
	}
	return pcm
}

func rms(pcm []int16) float64 { return math.Sqrt(float64(meanSquare(floats(nil, pcm)))) }

// decibelsBelow returns how far the error in got is below want.
func decibelsBelow(got, want []int16) float64 {
	difference := make([]int16, len(want))
	for i := range want {
		difference[i] = got[i] - want[i]
	}
	return 20 * math.Log10(rms(want)/(rms(difference)+1e-9))
}

// steepest returns the greatest step between neighbouring samples.
func steepest(pcm []int16) (step float64) {
	for i := 1; i < len(pcm); i++ {
		step = max(step, math.Abs(float64(pcm[i])-float64(pcm[i-1])))
	}
	return step
}

// pitchOf returns the frequency, within a fifth of near, at which pcm best repeats.
func pitchOf(rate Rate, pcm []int16, near float64) float64 {
	x, period := floats(nil, pcm), float64(rate)/near
	best, bestLag := float32(-1), 0
	for lag := int(period / 1.5); lag < int(period*1.5); lag++ {
		if c := correlation(x[lag:], x[:len(x)-lag]); c > best {
			best, bestLag = c, lag
		}
	}
	return float64(rate) / float64(bestLag)
}

// played returns a tape that has played pcm.
func played(rate Rate, pcm []int16) *Tape {
	tape := NewTape(rate)
	copy(tape.Extend(len(pcm)), pcm)
	tape.Advance(len(pcm))
	return tape
}

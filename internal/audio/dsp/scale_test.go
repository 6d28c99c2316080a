package dsp

import (
	"math"
	"slices"
	"testing"
	"time"
)

// scaled plays pcm through a scaler that is given one more packet whenever it has under reserve samples.
func scaled(rate Rate, pcm []int16, scale float64, reserve int) (out []int16) {
	lead, packet := rate.Samples(history), rate.Samples(20*ms)
	tape := played(rate, pcm[:lead])
	scaler, rest := NewScaler(tape), pcm[lead:]
	for {
		for len(tape.Ahead()) < reserve && len(rest) > 0 {
			n := min(packet, len(rest))
			copy(tape.Extend(n), rest)
			rest = rest[n:]
		}
		if len(tape.Ahead()) == 0 {
			return out
		}
		made, _ := scaler.Hop(scale)
		out = append(out, tape.Advance(made)...)
	}
}

func TestScalingKeepsThePitch(t *testing.T) {
	atEachRate(t, func(t *testing.T, rate Rate) {
		for _, pitch := range []float64{70, 130, 290} {
			for _, scale := range []float64{MinScale, 0.5, 0.9, 1.1, 1.5, MaxScale} {
				in := vowel(rate, 2*time.Second+history, pitch, pitch)
				out := scaled(rate, in, scale, rate.Samples(60*ms))
				length := rate.Duration(len(out)).Seconds()
				if math.Abs(length-2*scale) > 0.04 {
					t.Errorf("%v Hz by %v: 2 s became %.3f s", pitch, scale, length)
				}
				if got := pitchOf(rate, out, pitch); math.Abs(got/pitch-1) > 0.02 {
					t.Errorf("%v Hz by %v: the pitch became %.1f Hz", pitch, scale, got)
				}
				if steepest(out) > 1.1*steepest(in) || math.Abs(rms(out)/rms(in)-1) > 0.05 {
					t.Errorf("%v Hz by %v: a step of %v against %v, and an RMS of %.0f against %.0f", pitch, scale, steepest(out), steepest(in), rms(out), rms(in))
				}
			}
		}
	})
}

func TestScalingASinglePacket(t *testing.T) {
	atEachRate(t, func(t *testing.T, rate Rate) {
		const pitch = 200 // the length can only change by whole periods
		for _, scale := range []float64{MinScale, 0.5, 1.5, MaxScale} {
			in := vowel(rate, history+20*ms, pitch, pitch)
			out := scaled(rate, in, scale, 1)
			if miss := rate.Duration(len(out)) - time.Duration(scale*float64(20*ms)); miss.Abs() > time.Second/pitch {
				t.Errorf("by %v: 20 ms became %v", scale, rate.Duration(len(out)))
			}
			if steepest(slices.Concat(in[:rate.Samples(history)], out)) > 1.1*steepest(in) {
				t.Errorf("by %v: a click", scale)
			}
		}
	})
}

func TestScaleOfOneChangesNothing(t *testing.T) {
	in := noise(8000, time.Second, 1000)
	if out := scaled(8000, in, 1, 400); !slices.Equal(out, in[Rate(8000).Samples(history):]) {
		t.Error("the audio changed")
	}
}

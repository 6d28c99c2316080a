package dsp

import (
	"math"
	"slices"
	"testing"
	"time"
)

// repair conceals a gap after the first 100 ms of pcm, of which bridged is done
// with the far side in hand. It returns the gap with 10 ms on each side.
func repair(rate Rate, pcm []int16, gap, bridged time.Duration) (got, want []int16) {
	start, margin := rate.Samples(100*ms), rate.Samples(10*ms)
	end, tape := start+rate.Samples(gap), played(rate, pcm[:start])
	c := NewConcealer(tape, Predict)
	got = slices.Clone(pcm[start-margin : start])
	c.Lost()
	c.Fill(rate.Samples(gap-bridged), 0)
	got = append(got, tape.Advance(rate.Samples(gap-bridged))...)
	copy(tape.Extend(rate.Samples(FarSide)), pcm[end:])
	c.Bridge(rate.Samples(bridged))
	return append(got, tape.Advance(rate.Samples(bridged)+margin)...), pcm[start-margin : end+margin]
}

func TestConcealmentFollowsThePitch(t *testing.T) {
	atEachRate(t, func(t *testing.T, rate Rate) {
		for _, pitch := range []float64{80, 125, 250} {
			if got, want := repair(rate, vowel(rate, time.Second, pitch, pitch), 20*ms, 0); decibelsBelow(got, want) < 15 {
				t.Errorf("%v Hz: the error is only %.1f dB down", pitch, decibelsBelow(got, want))
			}
		}
	})
}

func TestBothSidesFollowAGlideThatOneCannot(t *testing.T) {
	atEachRate(t, func(t *testing.T, rate Rate) {
		pcm := vowel(rate, 300*ms, 110, 160)
		one, both := decibelsBelow(repair(rate, pcm, 40*ms, 0)), decibelsBelow(repair(rate, pcm, 40*ms, 40*ms))
		if both < one+6 {
			t.Errorf("the error is %.1f dB down from one side, and %.1f dB from both", one, both)
		}
	})
}

func TestNoClickGoingInOrComingOut(t *testing.T) {
	atEachRate(t, func(t *testing.T, rate Rate) {
		for pitch := 90.0; pitch < 300; pitch += 37 {
			pcm := vowel(rate, time.Second, pitch, 1.4*pitch)
			for _, c := range [][2]time.Duration{{2 * ms, 2 * ms}, {20 * ms, 0}, {20 * ms, 20 * ms}, {60 * ms, 10 * ms}, {300 * ms, 0}} {
				if got, _ := repair(rate, pcm, c[0], c[1]); steepest(got) > 1.2*steepest(pcm) {
					t.Errorf("%v Hz, %v: a step of %v, where the voice has %v", pitch, c, steepest(got), steepest(pcm))
				}
			}
		}
	})
}

func TestNoClickAroundAWaitOrASilence(t *testing.T) {
	atEachRate(t, func(t *testing.T, rate Rate) {
		pcm := vowel(rate, time.Second, 140, 140)
		for cut := rate.Samples(100 * ms); cut < rate.Samples(108*ms); cut += rate.Samples(ms) {
			for _, silence := range []bool{false, true} {
				tape := played(rate, pcm[:cut])
				c, out := NewConcealer(tape, Predict), slices.Clone(pcm[:cut])
				if silence {
					c.Hush()
				}
				c.Fill(rate.Samples(33*ms), 0)
				out = append(out, tape.Advance(rate.Samples(33*ms))...)
				copy(tape.Extend(rate.Samples(FarSide)), pcm[cut:])
				if silence {
					c.Wake(rate.Samples(Join))
				} else {
					c.Resume()
				}
				if out = append(out, tape.Ahead()...); steepest(out) > 1.3*steepest(pcm) {
					t.Errorf("silence %v at %d: a step of %v, where the voice has %v", silence, cut, steepest(out), steepest(pcm))
				}
			}
		}
	})
}

func TestLongGapFadesToTheBackground(t *testing.T) {
	atEachRate(t, func(t *testing.T, rate Rate) {
		tape := played(rate, vowel(rate, 100*ms, 120, 120))
		c := NewConcealer(tape, Predict)
		for block := range slices.Chunk(noise(rate, 200*ms, 60), rate.Samples(Block)) {
			c.LearnBackground(block)
		}
		c.Fill(rate.Samples(time.Second), 0)
		if level := rms(tape.Ahead()[rate.Samples(300*ms):]); math.Abs(20*math.Log10(level/60)) > 2 {
			t.Errorf("the gap settles at an RMS of %.0f, over a background of 60", level)
		}
	})
}

func TestComfortNoiseTakesTheSendersSpectrum(t *testing.T) {
	// RFC 3389, section 3.2: k = 258 (N − 127) / 32768, and the first is minus the correlation of neighbours.
	for code, want := range map[byte]float64{13: 0.898, 127: 0, 203: -0.598} {
		tape := NewTape(8000)
		c := NewConcealer(tape, Predict)
		c.Comfort([]byte{40, code})
		c.Hush()
		c.Fill(16000, 0)
		x := floats(nil, tape.Ahead())
		if got := float64(correlation(x[1:], x[:len(x)-1])); math.Abs(got-want) > 0.03 {
			t.Errorf("code %d: neighbours correlate by %.3f, want %.3f", code, got, want)
		}
	}
}

func FuzzComfortNoiseStaysNearItsLevel(f *testing.F) {
	f.Add([]byte{30, 0, 254, 0, 254, 0, 254, 0, 254, 0, 254, 0, 254})
	f.Add([]byte{0})
	f.Fuzz(func(t *testing.T, payload []byte) {
		tape := NewTape(8000)
		c := NewConcealer(tape, Predict)
		c.Comfort(payload)
		c.Hush()
		for range 50 {
			c.Fill(80, 0)
			level := rms(tape.Advance(80))
			if len(payload) > 0 && level > 10*fullScale*math.Pow(10, -float64(payload[0]&0x7f)/20)+2 {
				t.Fatalf("an RMS of %v at level %d", level, payload[0])
			}
		}
	})
}

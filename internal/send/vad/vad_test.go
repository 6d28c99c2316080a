package vad

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/voxkeel/voxkeel/internal/audio/speech"
)

const frame = 20 * time.Millisecond

// hum returns noise at −55 dBov whose neighbouring samples have a correlation of 0.8.
func hum(samples int) []int16 {
	random, pcm, x := rand.New(rand.NewPCG(1, 1)), make([]int16, samples), 0.0
	for i := range pcm {
		x = 0.8*x + 0.6*random.NormFloat64()
		pcm[i] = int16(math.Round(x * 32124 * math.Pow(10, -55.0/20)))
	}
	return pcm
}

func sentShare(d *Detector, pcm []int16) float64 {
	sent := 0
	for f := range slices.Chunk(pcm, 160) {
		if d.Active(f, frame) {
			sent++
		}
	}
	return float64(sent) / float64(len(pcm)/160)
}

func TestBackgroundIsLeftOutAndDescribed(t *testing.T) {
	var d Detector
	if share := sentShare(&d, hum(80_000)); share > 0.1 {
		t.Errorf("%.0f %% of the background was sent", 100*share)
	}
	// The first coefficient is −0.8, which RFC 3389 codes as 25, and the rest are zero, or 127.
	payload := d.AppendNoise(nil)
	for i, want := range []float64{55, 25, 127, 127} {
		if tolerance := []float64{1, 5, 12, 12}[i]; math.Abs(float64(payload[i])-want) > tolerance {
			t.Errorf("byte %d of %v is not near %v", i, payload, want)
		}
	}
}

func TestSpeechOverNoiseIsNeverClipped(t *testing.T) {
	var d Detector
	clean := append(make([]int16, 24_000), speech.Sample()...)
	noisy := hum(len(clean))
	for at := 0; at+160 <= len(clean); at += 160 {
		for i := at; i < at+160; i++ {
			noisy[i] += clean[i] / 4
		}
		audible := correlate(clean[at:at+160], 0)/16 > fullScale*math.Pow(10, -49.0/10)
		if !d.Active(noisy[at:at+160], frame) && audible {
			t.Fatalf("speech at sample %d was left out", at)
		}
	}
}

func TestASteadyToneIsSent(t *testing.T) {
	pcm := make([]int16, 80_000)
	for i := range pcm {
		pcm[i] = int16(500 * math.Sin(0.3*float64(i))) // −39 dBov
	}
	if share := sentShare(new(Detector), pcm); share != 1 {
		t.Errorf("%.0f %% of it was sent", 100*share)
	}
}

func TestDigitalSilenceHasTheLeastLevel(t *testing.T) {
	var d Detector
	sentShare(&d, make([]int16, 8000))
	if payload := d.AppendNoise(nil); !slices.Equal(payload, []byte{127}) {
		t.Errorf("the payload is %v", payload)
	}
}

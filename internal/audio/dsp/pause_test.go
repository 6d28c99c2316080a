package dsp

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/voxkeel/voxkeel/internal/audio/resample"
	"github.com/voxkeel/voxkeel/internal/audio/speech"
)

func TestPausesAreFoundOverNoiseAtAnyVolume(t *testing.T) {
	atEachRate(t, func(t *testing.T, rate Rate) {
		// Two seconds of a reading, then one with nobody there, and so on.
		var clean []int16
		for part := range slices.Chunk(speech.Sample()[:20*speech.Rate], 2*speech.Rate) {
			clean = append(append(clean, part...), make([]int16, speech.Rate)...)
		}
		level, up := rms(speech.Sample()), func(pcm []int16) []int16 { return resample.New(speech.Rate, int(rate)).Append(nil, pcm) }
		clean = up(clean)
		for _, c := range []struct{ gain, snr float64 }{{1, 60}, {1, 30}, {1, 18}, {0.1, 30}, {3, 24}} {
			room := up(noise(speech.Rate, 30*time.Second, level*math.Pow(10, -c.snr/20)))
			d, block := NewDetector(rate), make([]int16, rate.Samples(Block))
			var pauses, found, loud, mistaken float64
			for at := 0; at+len(block) <= len(clean); at += len(block) {
				for i := range block {
					block[i] = int16(c.gain * float64(clean[at+i]+room[at+i]))
				}
				_, pause := d.Listen(block)
				voice, count := rms(clean[at:at+len(block)]), 0.0
				if pause {
					count = 1
				}
				switch {
				case at < rate.Samples(6*time.Second):
				case voice == 0:
					pauses, found = pauses+1, found+count
				case voice > level:
					loud, mistaken = loud+1, mistaken+count
				}
			}
			if found < 0.9*pauses || mistaken > 0.01*loud {
				t.Errorf("%+v: %v of %v pauses found, and %v of %v loud blocks taken for one", c, found, pauses, mistaken, loud)
			}
		}
	})
}

func TestTonesAreToldFromSpeech(t *testing.T) {
	atEachRate(t, func(t *testing.T, rate Rate) {
		var finder ToneFinder
		span := rate.Samples(ToneSpan)
		for _, hz := range [][]float64{{697, 1209}, {852, 1477}, {941, 1633}, {1100}, {2100}, {425}} {
			pcm := noise(rate, ToneSpan, 40) // G.711's error at this level
			for i := range pcm {
				for _, f := range hz {
					pcm[i] += int16(5000 * math.Sin(2*math.Pi*f*float64(i)/float64(rate)))
				}
			}
			if !finder.Tone(rate, pcm) {
				t.Errorf("%v Hz is no tone", hz)
			}
		}
		talk, tones := resample.New(speech.Rate, int(rate)).Append(nil, speech.Sample()), 0
		for at := 0; at+span <= len(talk); at += span {
			if finder.Tone(rate, talk[at:at+span]) {
				tones++
			}
		}
		if tones > len(talk)/span/20 {
			t.Errorf("%d of %d stretches of speech are tones", tones, len(talk)/span)
		}
	})
}

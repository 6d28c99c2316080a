//go:build interop

package resample

import (
	"fmt"
	"math"
	"strconv"
	"testing"

	"github.com/voxkeel/voxkeel/internal/audio/speech"
	"github.com/voxkeel/voxkeel/internal/audio/wav"
	"github.com/voxkeel/voxkeel/internal/testutil/peers"
)

func init() { rates = append(rates, 8001, 12000, 22050, 32000, 44100) }

// The speech is cut off at 3 kHz, because the two filters roll off differently.
// What is left of the difference is our passband's ripple, and rounding.
func TestSpeechAgreesWithSox(t *testing.T) {
	const leastSNR = 60
	sox := func(t *testing.T, pcm []int16, from int, effects ...string) []int16 {
		file := peers.Sox(t, wav.Encode(pcm, from), append([]string{"-t", "wav", "-", "-t", "wav", "-"}, effects...)...)
		return peers.SoxPCM(t, file, "-t", "wav", "-")
	}
	common := []int{8000, 11025, 16000, 44100, 48000}
	for _, from := range common {
		src := sox(t, speech.Sample()[:2*speech.Rate], speech.Rate, "sinc", "-3000", "rate", "-v", strconv.Itoa(from))
		for _, to := range common {
			t.Run(fmt.Sprintf("%d to %d", from, to), func(t *testing.T) {
				r := New(from, to)
				got := r.Append(nil, src)
				// Sox has no delay, so it is given ours as silence in front.
				delay := make([]int16, int(math.Round(r.Delay().Seconds()*float64(from))))
				want := sox(t, append(delay, src...), from, "rate", "-v", strconv.Itoa(to))
				var signal, noise float64
				for i := range min(len(got), len(want)) {
					x, difference := float64(want[i]), float64(got[i])-float64(want[i])
					signal, noise = signal+x*x, noise+difference*difference
				}
				if dB := 10 * math.Log10(signal/noise); len(got) != 2*to || !(dB >= leastSNR) {
					t.Errorf("%d samples, with the difference %.1f dB down", len(got), dB)
				}
			})
		}
	}
}

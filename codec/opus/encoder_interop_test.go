//go:build interop

package opus

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/voxkeel/voxkeel/codec"
)

func joined(steps []step) (pcm []int16) {
	for _, s := range steps {
		pcm = append(pcm, s.PCM...)
	}
	return pcm
}

func TestLibopusDecodesEverySettingCleanly(t *testing.T) {
	for _, rate := range sampleRates {
		pcm := talk(rate, 960)
		for _, config := range []Config{
			{Bitrate: minBitrate}, {Bitrate: minWidebandBitrate}, {}, {Bitrate: maxBitrate}, {DTX: true},
			{Bitrate: minFECBitrate, ExpectedLoss: 0.3}, {Bitrate: maxBitrate, ExpectedLoss: 1},
		} {
			config.SampleRate = rate
			for _, ms := range []int{20, 40, 60} {
				t.Run(fmt.Sprintf("%+v %d ms", config, ms), func(t *testing.T) {
					payloads := encodeAll(t, openEncoder(t, config), pcm, rate*ms/1000)
					for i, payload := range payloads {
						if payload[0]>>3 >= firstHybridConfig || payload[0]&0x04 != 0 {
							t.Fatalf("packet %d starts with %#x, which is not mono SILK", i, payload[0])
						}
					}
					steps := peerSteps(t, rate, payloads, nil)
					follow(t, rate, steps)
					if dB := delayedSNR(joined(steps), pcm, rate); !(dB >= leastCodingSNR) {
						t.Errorf("an SNR of %.1f dB", dB)
					}
				})
			}
		}
	}
}

func TestLibopusDecodesChangesOfPacketLength(t *testing.T) {
	e, pcm := openEncoder(t, Config{SampleRate: 16000, ExpectedLoss: 0.1}), talk(16000, 3600)
	var payloads [][]byte
	for i, part := range slices.Collect(slices.Chunk(pcm, 6*320)) {
		payloads = append(payloads, encodeAll(t, e, part, 320*(1+i%3))...)
	}
	if dB := delayedSNR(joined(peerSteps(t, 16000, payloads, nil)), pcm, 16000); !(dB >= leastCodingSNR) {
		t.Errorf("an SNR of %.1f dB", dB)
	}
}

func TestOurFECHelpsLibopusFromTheLeastBitrateUp(t *testing.T) {
	everyFifth := func(i int) bool { return i%5 == 3 }
	for _, rate := range []int{8000, 16000, 48000} {
		for _, ms := range []int{20, 40, 60} {
			for _, loss := range []float64{0.01, 0.03, 0.05, 0.3} {
				config := Config{SampleRate: rate, Bitrate: minFECBitrate, ExpectedLoss: loss}
				payloads := encodeAll(t, openEncoder(t, config), talk(rate, 2400), rate*ms/1000)
				clean, repaired := joined(peerSteps(t, rate, payloads, nil)), joined(peerSteps(t, rate, payloads, everyFifth))
				for i := range payloads {
					if everyFifth(i) {
						payloads[i] = nil
					}
				}
				concealed := joined(peerSteps(t, rate, payloads, nil))
				if with, without := snr(repaired, clean), snr(concealed, clean); !(with >= without+2) {
					t.Errorf("%+v, %d ms: %.1f dB with FEC, %.1f dB without", config, ms, with, without)
				}
			}
		}
	}
}

func TestLibopusDecodesChangesOfRateBandwidthAndLength(t *testing.T) {
	for _, rate := range sampleRates {
		random := rand.New(rand.NewPCG(uint64(rate), 1))
		e, pcm := openEncoder(t, Config{SampleRate: rate}), talk(rate, 24000)
		var payloads [][]byte
		for part := range slices.Chunk(pcm, rate*600/1000) {
			bitrates := []int{minBitrate, 8000, 12000, 14000, 16000, 20000, defaultBitrate}
			check(t, e.(codec.Tuner).Tune(bitrates[random.IntN(len(bitrates))], 0.1*float64(random.IntN(2))))
			payloads = append(payloads, encodeAll(t, e, part, rate/50*(1+random.IntN(3)))...)
		}
		if changes := len(slices.CompactFunc(slices.Clone(payloads), sameBandwidth)) - 1; rate > 8000 && changes < 4 {
			t.Errorf("%d Hz: the bandwidth changed only %d times", rate, changes)
		}
		steps := peerSteps(t, rate, payloads, nil)
		follow(t, rate, steps)
		if dB := delayedSNR(joined(steps), pcm, rate); !(dB >= leastCodingSNR) {
			t.Errorf("%d Hz: an SNR of %.1f dB", rate, dB)
		}
	}
}

func TestLibopusDecodesChangesOfRateAndFEC(t *testing.T) {
	pcm := talk(16000, 1000*len(tunings))
	steps := peerSteps(t, 16000, tuned(t, pcm), nil)
	follow(t, 16000, steps)
	if dB := delayedSNR(joined(steps), pcm, 16000); !(dB >= leastCodingSNR) {
		t.Errorf("an SNR of %.1f dB", dB)
	}
}

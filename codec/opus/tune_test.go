package opus

import (
	"slices"
	"testing"

	"github.com/voxkeel/voxkeel/codec"
)

var tunings = []struct {
	bitrate int
	loss    float64
}{{32000, 0}, {6000, 0.1}, {24000, 0.2}, {12000, 0}, {32000, 0.05}}

// tuned returns a second of payloads for each of the tunings, from one encoder.
func tuned(t *testing.T, pcm []int16) (payloads [][]byte) {
	e := openEncoder(t, Config{SampleRate: 16000})
	for i, tuning := range tunings {
		check(t, e.(codec.Tuner).Tune(tuning.bitrate, tuning.loss))
		payloads = append(payloads, encodeAll(t, e, pcm[16000*i:][:16000], 320)...)
	}
	return payloads
}

func TestRateAndFECFollowTheTuning(t *testing.T) {
	payloads := tuned(t, talk(16000, 1000*len(tunings)))
	_, d := openDecoder(t, 16000)
	for i, tuning := range tunings {
		bits, protected := 0, 0
		for _, payload := range payloads[50*i+1:][:49] {
			bits, protected = bits+8*len(payload), protected+min(1, d.Recoverable(payload))
		}
		if bits > tuning.bitrate*5/4 || bits < tuning.bitrate*2/3 || (protected > 0) != (tuning.loss > 0 && tuning.bitrate >= minFECBitrate) {
			t.Errorf("%+v: %d bits a second, and %d packets with FEC", tuning, bits, protected)
		}
	}
	wantError(t, openEncoder(t, Config{}).(codec.Tuner).Tune(defaultBitrate+1, 0), "from 6000 to 32000")
}

// The top three bits of a SILK packet give its bandwidth (RFC 6716, table 2).
const narrowband, wideband = 0, 2

func bandwidthOf(payload []byte) byte { return payload[0] >> 5 }
func sameBandwidth(a, b []byte) bool  { return bandwidthOf(a) == bandwidthOf(b) }

func TestPayloadsBuildNoQueueOnALinkOfTheirRate(t *testing.T) {
	const mostWaitMs = 100
	pcm := talk(16000, 2400)
	for bitrate, ms := range map[int]int{6000: 60, 8000: 20, 12000: 40, 14000: 20} {
		e := openEncoder(t, Config{SampleRate: 16000})
		check(t, e.(codec.Tuner).Tune(bitrate, 0))
		wait := 0.0
		for i, payload := range encodeAll(t, e, pcm, 16*ms) {
			if wait = max(0, wait+float64(8000*len(payload))/float64(bitrate)-float64(ms)); wait > mostWaitMs {
				t.Fatalf("%d b/s in packets of %d ms: %.0f ms are queued after packet %d", bitrate, ms, wait, i)
			}
		}
	}
}

func TestTheBandwidthFollowsTheRateButNotItsWavering(t *testing.T) {
	e := openEncoder(t, Config{SampleRate: 16000})
	for _, step := range []struct {
		bitrate int
		want    byte
	}{{14000, wideband}, {12000, narrowband}, {14000, narrowband}, {16000, wideband}, {14000, wideband}} {
		check(t, e.(codec.Tuner).Tune(step.bitrate, 0))
		if got := bandwidthOf(encodeAll(t, e, make([]int16, 320), 320)[0]); got != step.want {
			t.Errorf("at %d b/s the bandwidth is %d, want %d", step.bitrate, got, step.want)
		}
	}
}

func TestAChangeOfBandwidthWaitsForAPauseButNotForEver(t *testing.T) {
	word := talk(16000, 400)[3200:]
	for name, c := range map[string]struct {
		after       []int16
		least, most int // packets before the change
	}{
		"a pause":  {slices.Concat(word, make([]int16, 8000)), 10, 25},
		"no pause": {slices.Repeat(word, 6), 50, 50},
	} {
		e := openEncoder(t, Config{SampleRate: 16000})
		encodeAll(t, e, slices.Concat(make([]int16, 3200), word), 320)
		check(t, e.(codec.Tuner).Tune(8000, 0))
		before := slices.IndexFunc(encodeAll(t, e, c.after, 320), func(p []byte) bool { return bandwidthOf(p) == narrowband })
		if before < c.least || before > c.most {
			t.Errorf("%s: %d packets came before the change, want %d to %d", name, before, c.least, c.most)
		}
	}
}

func TestACopyHasTheBandwidthOfItsPrimary(t *testing.T) {
	copier, pcm := openEncoder(t, Config{SampleRate: 16000}).(*encoder), talk(16000, 20)
	check(t, copier.Tune(minBitrate, 0))
	const hybridFullband, celtFullband = 15 << 3, 31 << 3
	for _, step := range []struct{ toc, want byte }{
		{9 << 3, wideband}, {1 << 3, narrowband}, {hybridFullband, wideband}, {celtFullband, wideband},
	} {
		copier.Follow([]byte{step.toc, 1, 2, 3})
		if got := bandwidthOf(encodeAll(t, copier, pcm, 320)[0]); got != step.want {
			t.Errorf("after a primary that starts with %#x the bandwidth is %d, want %d", step.toc, got, step.want)
		}
	}
}

//go:build interop

package codec_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/voxkeel/voxkeel/codec"
	"github.com/voxkeel/voxkeel/internal/audio/resample"
	"github.com/voxkeel/voxkeel/internal/audio/speech"
	"github.com/voxkeel/voxkeel/internal/testutil/peers"
)

func TestG711MatchesSpandspOnEveryValue(t *testing.T) {
	samples, codes := make([]int16, 1<<16), make([]byte, 1<<8)
	for i := range samples {
		samples[i], codes[byte(i)] = int16(i), byte(i)
	}
	same(t, "µ-law codes", encode(t, codec.PCMU(), samples, 160), peers.EncodePCMU(samples))
	same(t, "µ-law samples", decode(t, codec.PCMU(), codes, 160), peers.DecodePCMU(codes))
	same(t, "A-law codes", encode(t, codec.PCMA(), samples, 160), peers.EncodePCMA(samples))
	same(t, "A-law samples", decode(t, codec.PCMA(), codes, 160), peers.DecodePCMA(codes))
}

// signals returns audio that drives a codec from silence to the given peak.
func signals(rate int, peak float64) map[string][]int16 {
	random := rand.New(rand.NewPCG(1, 2))
	generate := func(f func(t float64) float64) []int16 {
		pcm := make([]int16, 10*rate)
		for i := range pcm {
			pcm[i] = int16(max(math.MinInt16, min(peak*f(float64(i)/float64(rate)), math.MaxInt16)))
		}
		return pcm
	}
	sweep := func(t float64) float64 { return math.Sin(math.Pi * float64(rate) / 20 * t * t) }
	talk := resample.New(8000, rate).Append(nil, speech.Sample())
	return map[string][]int16{
		"speech":       talk[:len(talk)/320*320],
		"silence":      make([]int16, rate),
		"sweep":        generate(sweep),
		"square sweep": generate(func(t float64) float64 { return math.Copysign(1, sweep(t)) }),
		"rising noise": generate(func(t float64) float64 { return (2*random.Float64() - 1) * math.Exp(t-10) }),
		"steps":        generate(func(t float64) float64 { return float64(int(t*3)%3 - 1) }),
		"clicks":       generate(func(float64) float64 { return float64(random.IntN(200) / 199) }),
	}
}

func randomBytes(n int) []byte {
	random, b := rand.New(rand.NewPCG(3, 4)), make([]byte, n)
	for i := range b {
		b[i] = byte(random.Uint32())
	}
	return b
}

// spandsp 0.0.6 does not limit its mirror filters: where we clip, it wraps round.
// So the signals stay at half of full scale, and clipped samples are passed over.
func TestG722MatchesSpandsp(t *testing.T) {
	for name, pcm := range signals(16000, 16000) {
		codes := peers.EncodeG722(pcm)
		same(t, name+" encoded", encode(t, codec.G722(), pcm, 320), codes)
		same(t, name+" decoded", decode(t, codec.G722(), codes, 160), peers.DecodeG722(codes))
	}
	codes := randomBytes(100000)
	got, want := decode(t, codec.G722(), codes, 77), peers.DecodeG722(codes)
	clipped := 0
	for i, sample := range got {
		if sample == math.MinInt16 || sample == math.MaxInt16 {
			want[i] = sample
			clipped++
		}
	}
	same(t, "random codes", got, want)
	if clipped > len(got)/4 {
		t.Errorf("%d of %d samples are clipped, which leaves too few to compare", clipped, len(got))
	}
}

func TestGSMMatchesLibgsmAndSpandsp(t *testing.T) {
	for name, pcm := range signals(8000, 32768) {
		frames := peers.EncodeGSM(pcm)
		got := encode(t, codec.GSM(), pcm, 3*160)
		same(t, name+" encoded by spandsp", got, peers.EncodeGSMFixedPoint(pcm))
		// Several lags fit a square wave equally, and libgsm's floats pick another.
		if name != "square sweep" {
			same(t, name+" encoded by libgsm", got, frames)
		}
		same(t, name+" decoded", decode(t, codec.GSM(), frames, 2*33), peers.DecodeGSM(frames))
	}
	frames := randomBytes(5000 * 33)
	for i := 0; i < len(frames); i += 33 {
		frames[i] = 0xd0 | frames[i]&0xf
	}
	same(t, "random frames", decode(t, codec.GSM(), frames, 33), peers.DecodeGSM(frames))
}

func TestDigestsAreThePeers(t *testing.T) {
	pcm := digestInput()
	checkDigests(t, "PCMU", peers.EncodePCMU(pcm), peers.DecodePCMU)
	checkDigests(t, "PCMA", peers.EncodePCMA(pcm), peers.DecodePCMA)
	checkDigests(t, "G722", peers.EncodeG722(pcm), peers.DecodeG722)
	checkDigests(t, "GSM", peers.EncodeGSM(pcm), peers.DecodeGSM)
}

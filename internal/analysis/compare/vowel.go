package compare

import (
	"encoding/binary"
	"errors"
	"math"
	"sync"

	"github.com/voxkeel/voxkeel/codec"
	"github.com/voxkeel/voxkeel/internal/analysis/trace"
)

const vowelType = 96 // the first dynamic payload type

// vowelCodec is a codec for packets of which only the timing is known. Its payload
// is a count of samples, which decodes to that much of one long vowel. Real
// speech would have pauses of its own inside the trace's talkspurts.
type vowelCodec struct{ next int }

func appendSampleCount(datagram []byte, samples int) []byte {
	return binary.BigEndian.AppendUint16(datagram, uint16(samples))
}

func (*vowelCodec) Info() codec.Info {
	return codec.Info{Name: "vowel", SampleRate: trace.Rate, ClockRate: trace.Rate}
}

func (*vowelCodec) Samples(payload []byte) (int, error) {
	if len(payload) != 2 {
		return 0, errors.New("the payload is not a count of samples")
	}
	return int(binary.BigEndian.Uint16(payload)), nil
}

func (*vowelCodec) NewDecoder() (codec.Decoder, error) { return new(vowelCodec), nil }
func (*vowelCodec) NewEncoder() (codec.Encoder, error) { return nil, errors.ErrUnsupported }

func (s *vowelCodec) Decode(pcm []int16, payload []byte) (int, error) {
	n, err := s.Samples(payload)
	voice := vowel()
	for rest := pcm[:min(n, len(pcm))]; len(rest) > 0; {
		copied := copy(rest, voice[s.next:])
		rest, s.next = rest[copied:], (s.next+copied)%len(voice)
	}
	return n, err
}

// vowel is a loop of voiced sound at the usual level of speech. A receiver
// will not scale a tone or a modem, so its pitch glides, and its level dips
// briefly between syllables.
var vowel = sync.OnceValue(func() []int16 {
	const (
		pitch, glide = 130, 25 // Hz
		syllables    = 4       // a second
		harmonics    = 20
		amplitude    = 1500
	)
	pcm := make([]int16, trace.Rate)
	for i := range pcm {
		turn := 2 * math.Pi * float64(i) / trace.Rate
		phase := pitch*turn + glide*math.Sin(turn)
		sum := 0.0
		for k := 1.0; k <= harmonics; k++ {
			sum += math.Sin(k*phase+k*k) / math.Sqrt(k)
		}
		level := min(1, 0.1+3*math.Abs(math.Cos(turn*syllables/2)))
		pcm[i] = int16(amplitude * level * sum)
	}
	return pcm
})

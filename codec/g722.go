package codec

import (
	"fmt"

	"github.com/voxkeel/voxkeel/codec/internal/g722"
)

// G722 returns G.722 at 64 kb/s, static payload type 9. Its audio is at 16 kHz,
// but RFC 3551 fixes its RTP clock at 8 kHz. A packet holds any even number of
// samples.
func G722() Codec { return g722Codec{} }

const g722Name = "G722"

type g722Codec struct{}

func (g722Codec) Info() Info                          { return Info{Name: g722Name, SampleRate: 16000, ClockRate: 8000} }
func (g722Codec) Samples(payload []byte) (int, error) { return 2 * len(payload), nil }
func (g722Codec) NewDecoder() (Decoder, error)        { return g722Decoder{g722.New()}, nil }
func (g722Codec) NewEncoder() (Encoder, error)        { return g722Encoder{g722.New()}, nil }

type g722Decoder struct{ state *g722.Coder }

func (d g722Decoder) Decode(pcm []int16, payload []byte) (int, error) {
	n := 2 * len(payload)
	if len(pcm) < n {
		return 0, shortPCM(g722Name, n, pcm)
	}
	d.state.Decode(pcm, payload)
	return n, nil
}

type g722Encoder struct{ state *g722.Coder }

func (e g722Encoder) Encode(payload []byte, pcm []int16) (int, error) {
	if len(pcm)%2 != 0 {
		return 0, fmt.Errorf("%s: a packet holds an even number of samples, not %d", g722Name, len(pcm))
	}
	n := len(pcm) / 2
	if len(payload) < n {
		return 0, shortPayload(g722Name, n, payload)
	}
	e.state.Encode(payload[:n], pcm)
	return n, nil
}

package codec_test

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/voxkeel/voxkeel/codec"
	"github.com/voxkeel/voxkeel/internal/audio/speech"
)

var staticTypes = []uint8{0, 3, 8, 9, 10, 11}

func static(t testing.TB, payloadType uint8) codec.Codec {
	t.Helper()
	c, ok := codec.Static(payloadType)
	if !ok {
		t.Fatalf("no codec for payload type %d", payloadType)
	}
	return c
}

func open(t testing.TB, c codec.Codec) (codec.Encoder, codec.Decoder) {
	t.Helper()
	encoder, encoderErr := c.NewEncoder()
	decoder, decoderErr := c.NewDecoder()
	if err := errors.Join(encoderErr, decoderErr); err != nil {
		t.Fatal(err)
	}
	return encoder, decoder
}

// encode returns the payloads of a new stream, joined.
func encode(t testing.TB, c codec.Codec, pcm []int16, packetSamples int) (stream []byte) {
	t.Helper()
	encoder, _ := open(t, c)
	payload := make([]byte, 4*packetSamples)
	for packet := range slices.Chunk(pcm, packetSamples) {
		n, err := encoder.Encode(payload, packet)
		if err != nil {
			t.Fatal(err)
		}
		stream = append(stream, payload[:n]...)
	}
	return stream
}

func decode(t testing.TB, c codec.Codec, stream []byte, packetBytes int) (pcm []int16) {
	t.Helper()
	_, decoder := open(t, c)
	packet := make([]int16, 5*packetBytes)
	for payload := range slices.Chunk(stream, packetBytes) {
		n, err := decoder.Decode(packet, payload)
		if err != nil {
			t.Fatal(err)
		}
		pcm = append(pcm, packet[:n]...)
	}
	return pcm
}

func same[T byte | int16](t *testing.T, what string, got, want []T) {
	t.Helper()
	if len(got) != len(want) {
		t.Fatalf("%s: got %d values, want %d", what, len(got), len(want))
	}
	for i := range got {
		if got[i] != want[i] {
			t.Errorf("%s: value %d is %d, want %d", what, i, got[i], want[i])
			return
		}
	}
}

func wantError(t *testing.T, err error, cause string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), cause) {
		t.Errorf("got error %v, want one that says %q", err, cause)
	}
}

func TestStaticFollowsRFC3551(t *testing.T) {
	want := map[uint8]struct {
		info  codec.Info
		bytes int // for 160 samples
	}{
		0:  {codec.Info{Name: "PCMU", SampleRate: 8000, ClockRate: 8000}, 160},
		3:  {codec.Info{Name: "GSM", SampleRate: 8000, ClockRate: 8000}, 33},
		8:  {codec.Info{Name: "PCMA", SampleRate: 8000, ClockRate: 8000}, 160},
		9:  {codec.Info{Name: "G722", SampleRate: 16000, ClockRate: 8000}, 80},
		10: {codec.Info{Name: "L16", SampleRate: 44100, ClockRate: 44100}, 640},
		11: {codec.Info{Name: "L16", SampleRate: 44100, ClockRate: 44100}, 320},
	}
	for payloadType := range 256 {
		c, ok := codec.Static(uint8(payloadType))
		w, known := want[uint8(payloadType)]
		if ok != known {
			t.Fatalf("Static(%d) reports %v", payloadType, ok)
		}
		if !ok {
			continue
		}
		if n := len(encode(t, c, make([]int16, 160), 160)); c.Info() != w.info || n != w.bytes {
			t.Errorf("type %d is %+v with %d bytes, want %+v", payloadType, c.Info(), n, w)
		}
	}
}

func TestShortBuffersAreRefused(t *testing.T) {
	for _, payloadType := range staticTypes {
		c, pcm := static(t, payloadType), make([]int16, 320)
		payload := encode(t, c, pcm, len(pcm))
		encoder, decoder := open(t, c)
		if _, err := encoder.Encode(payload[1:], pcm); !errors.Is(err, io.ErrShortBuffer) {
			t.Errorf("type %d: Encode: %v", payloadType, err)
		}
		if _, err := decoder.Decode(pcm[1:], payload); !errors.Is(err, io.ErrShortBuffer) {
			t.Errorf("type %d: Decode: %v", payloadType, err)
		}
	}
}

func TestPacketsDoNotAllocate(t *testing.T) {
	for _, payloadType := range staticTypes {
		encoder, decoder := open(t, static(t, payloadType))
		pcm, payload := make([]int16, 320), make([]byte, 1280)
		allocations := testing.AllocsPerRun(10, func() {
			n, encodeErr := encoder.Encode(payload, pcm)
			if _, err := decoder.Decode(pcm, payload[:n]); encodeErr != nil || err != nil {
				t.Fatal(encodeErr, err)
			}
		})
		if allocations != 0 {
			t.Errorf("type %d: %v allocations", payloadType, allocations)
		}
	}
}

func FuzzDecodeAgreesWithSamples(f *testing.F) {
	f.Add([]byte{})
	f.Add([]byte{1, 2, 3, 4})
	f.Add(slices.Repeat([]byte{0xdf}, 66))
	f.Fuzz(func(t *testing.T, payload []byte) {
		for _, payloadType := range staticTypes {
			c := static(t, payloadType)
			_, decoder := open(t, c)
			want, wantErr := c.Samples(payload)
			if got, err := decoder.Decode(make([]int16, want), payload); got != want || (err == nil) != (wantErr == nil) {
				t.Errorf("type %d: Decode gives %d, %v; Samples gives %d, %v", payloadType, got, err, want, wantErr)
			}
		}
	})
}

func Benchmark20ms(b *testing.B) {
	for _, payloadType := range staticTypes {
		c := static(b, payloadType)
		samples := c.Info().SampleRate / 50
		pcm := slices.Clone(speech.Sample()[:50*samples])
		stream := encode(b, c, pcm, samples)
		bytes := len(stream) / 50
		encoder, decoder := open(b, c)
		run := func(direction string, packet func(pcm []int16, payload []byte) (int, error)) {
			b.Run(fmt.Sprintf("%d %s %s", payloadType, c.Info().Name, direction), func(b *testing.B) {
				for i := 0; b.Loop(); i = (i + 1) % 50 {
					if _, err := packet(pcm[i*samples:][:samples], stream[i*bytes:][:bytes]); err != nil {
						b.Fatal(err)
					}
				}
			})
		}
		run("encode", func(pcm []int16, payload []byte) (int, error) { return encoder.Encode(payload, pcm) })
		run("decode", decoder.Decode)
	}
}

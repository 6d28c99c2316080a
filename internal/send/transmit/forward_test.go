package transmit

import (
	"bytes"
	"fmt"
	"slices"
	"testing"

	"github.com/voxkeel/voxkeel/codec"
	"github.com/voxkeel/voxkeel/internal/receive"
	"github.com/voxkeel/voxkeel/internal/receive/timeline"
	"github.com/voxkeel/voxkeel/internal/rtp/payloadtype"
	"github.com/voxkeel/voxkeel/internal/send/adapt"
)

const noiseType = 13

// forwardAll forwards a packet for each 20 ms: 'a' is audio, 'x' is lost, 'n' is comfort noise, 'd' is a digit, and '-' is none.
// Every byte of frame n's audio is n+1.
func (b *bench) forwardAll(kinds string, asIs bool) {
	var sequence uint16
	for n, kind := range kinds {
		p := receive.Packet{Header: timeline.Header{SSRC: 9, Sequence: sequence, Timestamp: uint32(5000 + 160*n), ClockRate: 8000}}
		switch kind {
		case '-':
			continue
		case 'a':
			p.Marker = n > 0 && kinds[n-1] == '-'
			p.Format, p.Duration, p.Payload = payloadtype.Format{Kind: payloadtype.Audio, Codec: codec.PCMU()}, frame, bytes.Repeat([]byte{byte(n + 1)}, 160)
		case 'n':
			p.Format, p.Payload = payloadtype.Format{Kind: payloadtype.Noise}, []byte{60}
		case 'd':
			p.Format, p.Payload = payloadtype.Format{Kind: payloadtype.Digits, ClockRate: 8000}, []byte{5, 0x8a, 0, 160}
		}
		if sequence++; kind == 'x' {
			continue
		}
		if err := b.Forward(p, frame, asIs); err != nil {
			b.t.Fatal(err)
		}
		b.collect()
	}
}

func TestForwardPacksAudioThatFollowsOn(t *testing.T) {
	for _, c := range []struct {
		kinds string
		asIs  bool
		want  []string // each packet's first frame, a star for its marker, and the frames that it holds
	}{
		{"aaaaaa", false, []string{"0* [1 2 3]", "3 [4 5 6]"}},
		{"aaaaaxaaa", false, []string{"0* [1 2 3]", "3 [4 5]", "5 []", "6 [7 8 9]"}},
		{"aaaan--aaa", false, []string{"0* [1 2 3]", "3 [4]", "4 noise", "7* [8 9 10]"}},
		{"aa--aaa", false, []string{"0* [1 2]", "4* [5 6 7]"}},
		{"aadaaa", false, []string{"0* [1 2]", "2 digit", "3 [4 5 6]"}},
		{"aa", true, []string{"0* [1]", "1 [2]"}},
	} {
		b := newBench(t, 8000)
		b.config.Noise = noiseType
		b.Use(adapt.Scheme{Primary: pcmu, PacketTime: 3 * frame}, 0, adapt.Rates{Limit: unlimited}, false)
		b.forwardAll(c.kinds, c.asIs)
		var got []string
		for i, p := range b.sent {
			frames := slices.Compact(slices.Clone(p.Payload))
			holds := map[uint8]string{0: fmt.Sprintf("%d", frames), noiseType: "noise", digitType: "digit"}[p.PayloadType]
			got = append(got, fmt.Sprintf("%g%s %s", float64(p.Timestamp-b.sent[0].Timestamp)/160, map[bool]string{true: "*"}[p.Marker], holds))
			if p.SequenceNumber != b.sent[0].SequenceNumber+uint16(i) || p.PayloadType == 0 && len(p.Payload) != 160*len(frames) {
				t.Errorf("%s: packet %d is %v", c.kinds, i, p)
			}
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("%s: got %q, want %q", c.kinds, got, c.want)
		}
	}
}

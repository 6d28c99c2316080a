package transmit

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/pion/rtp"

	"github.com/voxkeel/voxkeel/codec"
	"github.com/voxkeel/voxkeel/internal/audio/speech"
	"github.com/voxkeel/voxkeel/internal/rtp/fec"
	"github.com/voxkeel/voxkeel/internal/send/adapt"
)

const (
	frame                          = 20 * time.Millisecond
	redType, parityType, digitType = 97, 98, 101
	unlimited                      = 1e6
)

var (
	pcmu = adapt.Coding{Codec: 0, Bitrate: 64000}
	gsm  = adapt.Coding{Codec: 1, Bitrate: 13200}
)

type bench struct {
	*Stream
	t      *testing.T
	speech []int16
	sent   []rtp.Packet
}

func newBench(t *testing.T, digitClock int) *bench {
	c := Config{Rate: 8000, PacketTime: frame, RED: redType, Parity: parityType, Digits: digitType, DigitClock: digitClock, Overhead: 28}
	for _, payloadType := range []uint8{0, 3} {
		static, _ := codec.Static(payloadType)
		tried, err := Try(payloadType, static, frame)
		if err != nil {
			t.Fatal(err)
		}
		c.Codecs = append(c.Codecs, tried)
	}
	b := &bench{Stream: New(rand.New(rand.NewPCG(1, 1)), 0), t: t, speech: speech.Sample()}
	b.Configure(c)
	return b
}

func (b *bench) talk(frames int, s adapt.Scheme, limit int) {
	b.Use(s, 0, adapt.Rates{Limit: limit}, false)
	if err := b.Write(b.speech[:160*frames]); err != nil {
		b.t.Fatal(err)
	}
	b.speech = b.speech[160*frames:]
	b.collect()
}

func (b *bench) collect() {
	for datagram, ok := b.Next(); ok; datagram, ok = b.Next() {
		var p rtp.Packet
		if err := p.Unmarshal(bytes.Clone(datagram)); err != nil {
			b.t.Fatal(err)
		}
		b.sent = append(b.sent, p)
	}
}

func (b *bench) blocks(p rtp.Packet) []fec.Block {
	if p.PayloadType != redType {
		return []fec.Block{{PayloadType: p.PayloadType, Payload: p.Payload}}
	}
	blocks, err := fec.ParseRED(nil, p.Payload)
	if err != nil {
		b.t.Fatal(err)
	}
	return blocks
}

// survives reports whether the other packets hold all that is needed of one.
func (b *bench) survives(lost int) bool {
	var r fec.Restorer
	want := b.sent[lost]
	for _, p := range slices.Delete(slices.Clone(b.sent), lost, lost+1) {
		blocks := b.blocks(p)
		primary := blocks[len(blocks)-1]
		r.Add(p.SSRC, fec.Packet{Sequence: p.SequenceNumber, Timestamp: p.Timestamp, PayloadType: primary.PayloadType, Marker: p.Marker, Payload: primary.Payload})
		for _, block := range blocks[:len(blocks)-1] {
			if block.PayloadType != parityType && p.Timestamp-uint32(block.Offset) == want.Timestamp {
				return true
			}
			if block.PayloadType == parityType && r.AddParity(block.Payload) == nil && len(r.Restore()) > 0 {
				return true
			}
		}
	}
	return false
}

func TestCopiesHaveTheirOffsetsAndCodecs(t *testing.T) {
	b := newBench(t, 8000)
	b.talk(10, adapt.Scheme{Primary: pcmu, Copies: [3]adapt.Copy{{Offset: 1, Coding: pcmu}, {Offset: 4, Coding: gsm}}}, unlimited)
	got, before := b.blocks(b.sent[9]), b.blocks(b.sent[8])
	if len(got) != 3 || got[0].PayloadType != 3 || got[0].Offset != 640 || len(got[0].Payload) != 33 ||
		got[1].PayloadType != 0 || got[1].Offset != 160 || !bytes.Equal(got[1].Payload, before[2].Payload) {
		t.Errorf("the blocks are %v", got)
	}
}

func TestSchemeChangesLeaveNoFrameUnprotected(t *testing.T) {
	b := newBench(t, 8000)
	schemes := []adapt.Scheme{
		{Primary: pcmu, Copies: [3]adapt.Copy{{Offset: 5, Coding: gsm}}},
		{Primary: pcmu, N: 6, K: 5},
		{Primary: gsm, N: 3, K: 2},
		{Primary: pcmu, Copies: [3]adapt.Copy{{Offset: 1, Coding: pcmu}}},
	}
	for i := range 24 {
		b.talk(1+i%7, schemes[i%len(schemes)], unlimited)
	}
	protected := len(b.sent)
	b.talk(10, adapt.Scheme{Primary: pcmu}, unlimited)
	for i, p := range b.sent[:protected] {
		if !b.survives(i) || p.SequenceNumber != b.sent[0].SequenceNumber+uint16(i) || p.Timestamp != b.sent[0].Timestamp+uint32(160*i) {
			t.Errorf("frame %d is unprotected or out of place", i)
		}
	}
}

func TestRedundancyNeverPassesTheLimit(t *testing.T) {
	b := newBench(t, 8000)
	b.talk(500, adapt.Scheme{Primary: pcmu, N: 4, K: 1}, 100_000)
	if rate := b.WireBytes * 8 / 10; rate > 100_000 || rate < 95_000 {
		t.Errorf("it sent %d bits a second of the 100,000 allowed", rate)
	}
}

func TestDigitIsSentAsInRFC4733(t *testing.T) {
	b := newBench(t, 8000)
	if err := b.Press(9, 60*time.Millisecond); err != nil {
		t.Fatal(err)
	}
	b.talk(6, adapt.Scheme{Primary: pcmu}, unlimited)
	for i, want := range [][]byte{{9, 10, 0, 160}, {9, 10, 1, 64}, {9, 0x8a, 1, 224}, {9, 0x8a, 1, 224}, {9, 0x8a, 1, 224}} {
		if p := b.sent[i]; p.PayloadType != digitType || p.Marker != (i == 0) || p.Timestamp != b.sent[0].Timestamp || !bytes.Equal(p.Payload, want) {
			t.Errorf("packet %d is %v with % x, want % x", i, p, p.Payload, want)
		}
	}
	if p := b.sent[5]; p.PayloadType != 0 || p.Timestamp != b.sent[0].Timestamp+800 {
		t.Errorf("audio resumes with %v", p)
	}
}

func TestLongDigitGoesOnInSegments(t *testing.T) {
	b := newBench(t, 48000)
	if err := b.Press(1, 2*time.Second); err != nil {
		t.Fatal(err)
	}
	b.talk(100, adapt.Scheme{Primary: pcmu}, unlimited)
	const rest = 96000 - 65535
	if p := b.sent[len(b.sent)-1]; p.Timestamp != b.sent[0].Timestamp+65535 || !bytes.Equal(p.Payload, []byte{1, 0x8a, rest >> 8, rest & 255}) {
		t.Errorf("it ends with %v, % x", p, p.Payload)
	}
}

func TestProbeBeginsWithoutABurst(t *testing.T) {
	const plain, probe = 13_200 + 16_000, 60_000
	b, scheme := newBench(t, 8000), adapt.Scheme{Primary: gsm}
	b.talk(50, scheme, 50_000) // which leaves credit unspent
	b.sent = nil
	b.Use(scheme, 0, adapt.Rates{Limit: 50_000, Probe: probe, Coding: gsm, Copies: 5}, false)
	if err := b.Write(b.speech[:160*10]); err != nil {
		t.Fatal(err)
	}
	b.collect()
	sent := 0
	for _, p := range b.sent {
		sent += p.MarshalSize() + 28
	}
	if rate := bitrate(sent, 10*frame); rate > probe || rate < (plain+probe)/2 {
		t.Errorf("its first 200 ms go at %d bits a second", rate)
	}
}

package streams

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/codec"
	"github.com/voxkeel/voxkeel/internal/analysis/capture"
	ct "github.com/voxkeel/voxkeel/internal/testutil/capturetest"
)

var speech = ct.Speech(codec.PCMU(), 300)

func reader(file []byte) *capture.Reader { return ct.Must(capture.NewReader(bytes.NewReader(file))) }

func survey(options Options, packets ...[]ct.Packet) *Survey {
	return ct.Must(Find(reader(ct.Pcap(packets...)), options))
}

func only(t *testing.T, s *Survey) *Stream {
	t.Helper()
	if len(s.Streams) != 1 {
		t.Fatalf("%d streams, want 1", len(s.Streams))
	}
	return s.Streams[0]
}

func noise(seed uint64, size, n int) [][]byte {
	data := make([]byte, size*n)
	ct.Must(rand.NewChaCha8([32]byte{byte(seed)}).Read(data))
	return slices.Collect(slices.Chunk(data, size))
}

func TestCountsAcrossWrapLossReorderingAndDuplicates(t *testing.T) {
	packets := ct.NewSender(0).Send(speech[:100]...)
	packets[0].At += 50 * time.Millisecond
	packets[15].At += 70 * time.Millisecond
	s := only(t, survey(Options{}, packets[:40], packets[43:], packets[60:62]))
	if s.Packets != 99 || s.Lost != 3 || s.Duplicates != 2 || s.SSRC != 0x11223344 || s.Main().Format.Name != "PCMU" {
		t.Errorf("got %+v", s)
	}
}

func TestSequenceJumps(t *testing.T) {
	for name, c := range map[string]struct {
		numbers int
		elapsed bool
		lost    int64
	}{
		"restart far ahead": {20000, false, 0},
		"restart ahead":     {500, false, 0},
		"restart behind":    {-500, false, 0},
		"outage":            {5000, true, 5000},
	} {
		sender := ct.NewSender(0)
		before := sender.Send(speech[:50]...)
		if sender.SequenceNumber += uint16(c.numbers); c.elapsed {
			sender.At, sender.Timestamp = sender.At+time.Duration(c.numbers)*ct.Spacing, sender.Timestamp+160*uint32(c.numbers)
		}
		if s := only(t, survey(Options{}, before, sender.Send(speech[:50]...))); s.Lost != c.lost || s.Duplicates != 0 {
			t.Errorf("%s: %d lost and %d duplicates", name, s.Lost, s.Duplicates)
		}
	}
}

// If every other packet is 4 ms late, each change of transit is 4 ms, and RFC 3550's estimate tends to that.
func TestJitterIgnoresDigitsAndTimestampJumps(t *testing.T) {
	sender := ct.NewSender(0)
	packets := sender.Send(speech[:150]...)
	sender.PayloadType, sender.Step = 101, 0
	packets = append(packets, sender.Send(ct.Repeat([]byte{5, 10, 0, 160}, 10)...)...)
	sender.PayloadType, sender.Step, sender.Timestamp = 0, 160, sender.Timestamp+1e6
	packets = append(packets, sender.Send(speech[:50]...)...)
	for i := range packets {
		packets[i].At += time.Duration(i%2) * 4 * time.Millisecond
	}
	if s := only(t, survey(Options{}, packets)); (s.MaxJitter - 4*time.Millisecond).Abs() > 10*time.Microsecond {
		t.Errorf("the greatest jitter is %v", s.MaxJitter)
	}
}

func TestOtherProtocolsAreNotRTP(t *testing.T) {
	var packets []ct.Packet
	for i, random := range noise(1, 60, 200) {
		counted := func(start string) []byte {
			return append(binary.BigEndian.AppendUint16([]byte(start), uint16(i)), make([]byte, 40)...)
		}
		for _, payload := range [][]byte{counted("\x80\xc8"), counted("\x81\xcd"), counted("\x00\x01"), counted("\x10\x00"), counted("\x17\xfe"), random} {
			packets = append(packets, ct.Packet{From: ct.Alice, To: ct.Bob, Payload: payload})
		}
		packets = append(packets, ct.Packet{From: "192.0.2.9:53", To: ct.Bob, Payload: counted("\x80\x00")})
	}
	if s := survey(Options{}, packets); len(s.Streams) != 0 {
		t.Errorf("found %+v", s.Streams[0])
	}
}

func TestStreamThroughATURNChannel(t *testing.T) {
	packets := ct.NewSender(0).Send(speech[:20]...)
	for i, p := range packets {
		packets[i].Payload = append([]byte{0x40, 1, 0, byte(len(p.Payload))}, p.Payload...)
	}
	if s := only(t, survey(Options{}, packets)); s.Packets != 20 || !s.Audible() {
		t.Errorf("got %+v", s)
	}
}

func TestStreamIsFoundInAFloodOfCandidates(t *testing.T) {
	var flood []ct.Packet
	for i, payload := range noise(2, 16, 3*generationCandidates) {
		payload[0], payload[1] = 0x80, 0
		flood = append(flood, ct.Packet{At: time.Duration(i) * 50 * time.Microsecond, From: ct.Bob, To: ct.Alice, Payload: payload})
	}
	if s := only(t, survey(Options{}, flood, ct.NewSender(0).Send(speech[:100]...))); s.Packets != 100 {
		t.Errorf("%d packets", s.Packets)
	}
}

func TestTooManyStreamsAreReported(t *testing.T) {
	var packets []ct.Packet
	for sender := ct.NewSender(0); len(packets) < 2*(MaxStreams+1); sender.SSRC++ {
		packets = append(packets, sender.Send(nil, nil)...)
	}
	if s := survey(Options{}, packets); !s.Overflow || len(s.Streams) != MaxStreams {
		t.Errorf("%d streams, overflow %v", len(s.Streams), s.Overflow)
	}
}

func FuzzFindAndExtract(f *testing.F) {
	f.Add(ct.Pcap(ct.NewSender(0).Send(noise(1, 44, 3)...)))
	f.Add(ct.Snapped(44, ct.NewSender(96).Send(noise(1, 20, 3)...)))
	f.Add(ct.Pcap(ct.Signal(0, ct.Invite("a", ct.Bob, "RTP/SAVP", "rtpmap:96 red/8000")), ct.NewSender(96).Send(noise(1, 9, 3)...)))
	f.Fuzz(func(t *testing.T, file []byte) {
		r, err := capture.NewReader(bytes.NewReader(file))
		if err != nil {
			return
		}
		s, left := ct.Must(Find(r, Options{})), int64(0)
		for _, stream := range s.Streams {
			if left += stream.Packets; stream.Lost < 0 {
				t.Errorf("%d lost", stream.Lost)
			}
			if _, err := voxkeel.NewReceiver(stream.Call.Configure(voxkeel.ReceiverConfig{})); err != nil {
				t.Error(err)
			}
		}
		if err := Extract(reader(file), s.Calls, func(Datagram) error { left--; return nil }); err != nil || left > 0 {
			t.Errorf("%d packets were not extracted: %v", left, err)
		}
	})
}

func BenchmarkFind(b *testing.B) {
	const packets = 30000
	file := ct.Pcap(ct.NewSender(0).Send(slices.Repeat(speech, packets/len(speech))...))
	b.SetBytes(int64(len(file)))
	b.ReportAllocs()
	for b.Loop() {
		ct.Must(Find(reader(file), Options{}))
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N)/packets, "ns/packet")
}

package voxkeel_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pion/rtcp"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/codec"
	"github.com/voxkeel/voxkeel/internal/audio/speech"
	"github.com/voxkeel/voxkeel/internal/rtp/feedback"
	"github.com/voxkeel/voxkeel/playout"
)

var protectedPCMU = voxkeel.Media{
	Send: []voxkeel.Format{
		{PayloadType: 0}, {PayloadType: 3}, {PayloadType: 13, Kind: voxkeel.FormatNoise},
		{PayloadType: 97, Kind: voxkeel.FormatRedundancy}, {PayloadType: 98, Kind: voxkeel.FormatParity},
	},
	RapidFeedback: true,
}

func mustSender(t testing.TB, config voxkeel.SenderConfig) *voxkeel.Sender {
	s, err := voxkeel.NewSender(config)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func sendAll(t testing.TB, s *voxkeel.Sender, at time.Duration, pcm []int16) (packets [][]byte) {
	if err := s.Write(clockTime(at), pcm); err != nil {
		t.Fatal(err)
	}
	for packet, ok := s.Next(); ok; packet, ok = s.Next() {
		packets = append(packets, bytes.Clone(packet))
	}
	return packets
}

func TestWrongSenderConfigIsNamed(t *testing.T) {
	send := func(formats ...voxkeel.Format) voxkeel.SenderConfig {
		return voxkeel.SenderConfig{Media: voxkeel.Media{Send: formats}}
	}
	for want, config := range map[string]voxkeel.SenderConfig{
		"SampleRate":        {SampleRate: 100},
		"under the 80000":   {MaxRate: 64_000},
		"more than MaxRate": {MinRate: 100_000, MaxRate: 90_000},
		"unknown FEC":       {FEC: 9},
		"PacketTime":        {Media: voxkeel.Media{PacketTime: 25 * milli}},
		"GSM":               {Media: voxkeel.Media{PacketTime: 30 * milli, Send: []voxkeel.Format{{PayloadType: 3}}}},
		"no codec":          send(voxkeel.Format{PayloadType: 13, Kind: voxkeel.FormatNoise}),
		"codec is nil":      send(voxkeel.Format{PayloadType: 111}),
		"twice":             send(voxkeel.Format{}, voxkeel.Format{}),
		"from RTCP":         send(voxkeel.Format{PayloadType: 72, Codec: codec.PCMU()}),
	} {
		if _, err := voxkeel.NewSender(config); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

func TestPacketsDoNotDependOnHowAudioIsDivided(t *testing.T) {
	config, pcm := voxkeel.SenderConfig{SampleRate: 11025, Seed: 1}, speech.Sample()[:11025]
	whole, s := sendAll(t, mustSender(t, config), 0, pcm), mustSender(t, config)
	var parts [][]byte
	for piece := range slices.Chunk(pcm, 77) {
		parts = append(parts, sendAll(t, s, 0, piece)...)
	}
	if len(whole) != 50 || len(whole[0]) != 172 || !slices.EqualFunc(whole, parts, bytes.Equal) {
		t.Errorf("%d packets from one write, and %d different ones from many", len(whole), len(parts))
	}
}

func TestSilenceBecomesComfortNoise(t *testing.T) {
	s, words := mustSender(t, voxkeel.SenderConfig{Media: protectedPCMU}), speech.Sample()[8000:16000]
	sendAll(t, s, 0, words)
	var kinds []byte
	for _, packet := range sendAll(t, s, 0, append(make([]int16, 16000), words[:160]...)) {
		kinds = append(kinds, packet[1])
	}
	// 300 ms of hangover, a description every 400 ms, and the marker on the next word.
	if want := append(make([]byte, 15), 13, 13, 13, 13, 13, 0x80); !bytes.Equal(kinds, want) {
		t.Errorf("the payload types are %v, want %v", kinds, want)
	}
}

func TestBreakInTheSourceIsSentAsAPause(t *testing.T) {
	s, frame := mustSender(t, voxkeel.SenderConfig{}), make([]int16, 160)
	before, after := sendAll(t, s, 0, frame)[0], sendAll(t, s, 3*sec, frame)[0]
	if step := binary.BigEndian.Uint32(after[4:]) - binary.BigEndian.Uint32(before[4:]); step != 24000 || after[1] != 0x80 {
		t.Errorf("the timestamp moves by %d, and the second byte is %#x", step, after[1])
	}
}

func TestUnsentAudioIsBounded(t *testing.T) {
	s, minute := mustSender(t, voxkeel.SenderConfig{}), make([]int16, 60*8000)
	for i, want := range []error{nil, nil, voxkeel.ErrBufferFull} {
		if err := s.Write(clockTime(0), minute); !errors.Is(err, want) {
			t.Errorf("minute %d: got %v, want %v", i+1, err, want)
		}
	}
}

// losingATenth returns a sender whose peer's ordinary reports have told of that loss.
func losingATenth(t testing.TB, config voxkeel.SenderConfig) *voxkeel.Sender {
	config.SSRC = 7
	s := mustSender(t, config)
	for i := range uint32(3) {
		report, _ := rtcp.ReceiverReport{Reports: []rtcp.ReceptionReport{{SSRC: 7, LastSequenceNumber: 50 * i, TotalLost: 5 * i}}}.Marshal()
		if err := s.Feedback(clockTime(time.Duration(i)*sec), report); err != nil {
			t.Fatal(err)
		}
	}
	return s
}

func TestSendingDoesNotAllocate(t *testing.T) {
	media := protectedPCMU
	media.Voxkeel = true
	s, pcm := losingATenth(t, voxkeel.SenderConfig{Media: media, FEC: voxkeel.FECRED}), speech.Sample()
	allocations := testing.AllocsPerRun(5, func() {
		for frame := range slices.Chunk(pcm[:16000], 160) {
			_ = s.Write(clockTime(2*sec), frame)
			s.Next()
		}
	})
	if stats := s.Stats(); allocations > 0 || stats.RedundancyBytesSent == 0 || stats.Loss < 0.09 || stats.Loss > 0.11 {
		t.Errorf("%v allocations, with %+v", allocations, stats)
	}
}

func TestKeepingPacketsForResendingDoesNotAllocate(t *testing.T) {
	for _, maxRate := range []int{0, 19_000} { // the second needs GSM in packets of 60 ms
		media := protectedPCMU
		media.NACK, media.MaxPacketTime = true, 60*milli
		s, now := mustSender(t, voxkeel.SenderConfig{Media: media, MaxRate: maxRate, SendSilence: true}), time.Duration(0)
		write := func(frames int) {
			for frame := range slices.Chunk(narrowSpeech()[:frames*160], 160) {
				now += 20 * milli
				_ = s.Write(clockTime(now), frame)
				s.Next()
			}
		}
		write(240) // fills the history
		// The count includes what the runtime now and then allocates for itself, which the mean of many runs rounds away.
		allocations := testing.AllocsPerRun(20, func() { write(24) })
		if stats := s.Stats(); allocations > 0 || stats.PacketsSent != int64(now/stats.PacketTime) {
			t.Errorf("%v allocations, with %+v", allocations, stats)
		}
	}
}

func TestReceiverPlaysTheFirstCopyOrTheBest(t *testing.T) {
	silentGSM, loudPCMU := sendAll(t, mustSender(t, voxkeel.SenderConfig{Media: voxkeel.Media{Send: []voxkeel.Format{{PayloadType: 3}}}}),
		0, make([]int16, 160))[0][12:], bytes.Repeat([]byte{0x80}, 160)
	for _, best := range []bool{false, true} {
		rx := mustReceiver(t, voxkeel.ReceiverConfig{RedundancyTypes: []uint8{97}, PlayBest: best, Policy: playout.Fixed(100 * milli)})
		// Packet 1 is lost. A GSM copy of it comes in packet 2, and a G.711 copy in packet 3.
		for n, blocks := range [][]byte{{0}, nil, append([]byte{0x83, 0x02, 0x80, 33, 0}, silentGSM...), append([]byte{0x80, 0x05, 0, 160, 0}, loudPCMU...)} {
			if header := []byte{0x80, 97, 0, byte(n), 0, 0, byte(160 * n >> 8), byte(160 * n), 0, 0, 0, 1}; blocks != nil {
				_ = rx.Push(clockTime(time.Duration(n)*20*milli), slices.Concat(header, blocks, bytes.Repeat([]byte{0xff}, 160)))
			}
		}
		heard := make([]int16, 800)
		rx.Pull(clockTime(100*milli), heard)
		if gotBest := slices.Max(heard) > 30_000; gotBest != best || rx.Stats().PacketsRecovered != 1 {
			t.Errorf("play best %t: the peak is %d, with %d recovered", best, slices.Max(heard), rx.Stats().PacketsRecovered)
		}
	}
}

// FuzzSession gives a session in mid-call any two datagrams.
func FuzzSession(f *testing.F) {
	media := protectedPCMU
	media.Voxkeel = true
	newSession := func(t testing.TB, seed uint64) *voxkeel.Session {
		s, err := voxkeel.NewSession(voxkeel.SessionConfig{Sender: voxkeel.SenderConfig{Media: media, Seed: seed, SendSilence: true}})
		if err != nil {
			t.Fatal(err)
		}
		return s
	}
	frame := make([]int16, 160)
	step := func(from, to *voxkeel.Session, at time.Duration) (last []byte) {
		_ = from.Write(clockTime(at), make([]int16, 160))
		from.SendProbe()
		for d, ok := from.Next(clockTime(at)); ok; d, ok = from.Next(clockTime(at)) {
			last = bytes.Clone(d.Bytes)
			_ = to.Push(clockTime(at), last)
		}
		from.Pull(clockTime(at), frame)
		return last
	}
	us, peer := newSession(f, 1), newSession(f, 2)
	_ = us.Write(clockTime(0), frame)
	first, _ := us.Next(clockTime(0))
	sequence, ssrc := binary.BigEndian.Uint16(first.Bytes[2:]), us.Stats().Sender.SSRC
	nack, _ := (&feedback.Message{MediaSSRC: ssrc, NACK: []uint16{sequence, sequence + 1}}).Marshal()
	arrivals, _ := (&feedback.Message{MediaSSRC: ssrc, Reduced: true, Arrivals: &feedback.Arrivals{
		First: sequence, Clock: 1 << 16, Packets: []rtcp.CCFeedbackMetricBlock{{Received: true, ArrivalTimeOffset: 200}, {Received: true}, {}},
	}}).Marshal()
	f.Add(nack, arrivals)
	f.Add(arrivals, slices.Concat(nack, arrivals))
	step(us, peer, 0)
	f.Add(step(peer, us, 0), []byte{0x80, 97, 0, 1, 0, 0, 0, 0, 0, 0, 0, 1, 0xe2, 0, 0, 12, 0, 0x11, 0x10, 0, 0, 0, 1, 0, 0, 0, 0, 0, 7, 1})
	f.Fuzz(func(t *testing.T, first, second []byte) {
		us, peer := newSession(t, 1), newSession(t, 2)
		for i, datagram := range [][]byte{nil, first, second, nil} {
			at := time.Duration(i) * 200 * milli
			_ = us.Push(clockTime(at), datagram)
			step(us, peer, at)
			step(peer, us, at)
			if s := us.Stats().Sender; s.Rate > s.AllowedRate || s.AllowedRate > 160_000 || s.AllowedRate < 29_200 || s.PlayoutDelay > 400*milli {
				t.Fatalf("%+v", s)
			}
		}
	})
}

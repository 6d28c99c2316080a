package voxkeel_test

import (
	"bytes"
	"crypto/rand"
	"slices"
	"testing"
	"time"

	"github.com/pion/rtcp"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/codec"
	"github.com/voxkeel/voxkeel/internal/audio/speech"
)

func mustSession(t *testing.T, config voxkeel.SessionConfig) *voxkeel.Session {
	s, err := voxkeel.NewSession(config)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

// RFC 7022, section 5, asks for 96 bits from a cryptographically secure source.
func TestTheCNAMEFollowsEachOf96SecureBits(t *testing.T) {
	system := rand.Reader
	defer func() { rand.Reader = system }()
	cname := func(entropy []byte) string {
		rand.Reader = bytes.NewReader(entropy)
		s := mustSession(t, voxkeel.SessionConfig{})
		s.SendProbe()
		report, _ := s.Next(clockTime(0))
		var compound rtcp.CompoundPacket
		if err := compound.Unmarshal(report.Bytes); err != nil {
			t.Fatal(err)
		}
		name, _ := compound.CNAME()
		return name
	}
	entropy := make([]byte, 1024)
	names := map[string]bool{cname(entropy): true, cname(entropy): true}
	for bit := range 96 {
		other := slices.Clone(entropy)
		other[bit/8] ^= 1 << (bit % 8)
		names[cname(other)] = true
	}
	if len(names) != 1+96 {
		t.Errorf("97 different draws from the system give %d names", len(names))
	}
}

// stream is 6 s of a call in L16, as it arrives with every seventh packet lost.
func stream(t *testing.T, fec voxkeel.FEC, formats []voxkeel.Format) (arrivals [][][]byte, stats voxkeel.SenderStats) {
	var ends [2]*voxkeel.Session
	for i := range ends {
		ends[i] = mustSession(t, voxkeel.SessionConfig{Sender: voxkeel.SenderConfig{
			FEC: fec, MinRate: 500_000, Seed: uint64(1 + i), Media: voxkeel.Media{Send: formats, Voxkeel: true, RapidFeedback: true},
		}})
	}
	talker, listener, packets := ends[0], ends[1], 0
	for step, pcm := range slices.Collect(slices.Chunk(speech.Sample()[:6*speech.Rate], 160)) {
		now := clockTime(time.Duration(step) * 20 * milli)
		if step == 200 {
			_ = talker.SendDigit('7', 0)
		}
		_ = talker.Write(now, pcm)
		var arrived [][]byte
		for d, ok := talker.Next(now); ok; d, ok = talker.Next(now) {
			if d.RTCP {
				_ = listener.Push(now, d.Bytes)
			} else if packets++; packets%7 != 0 {
				_, arrived = listener.Push(now, d.Bytes), append(arrived, bytes.Clone(d.Bytes))
			}
		}
		arrivals = append(arrivals, arrived)
		listener.Pull(now, make([]int16, 160))
		for d, ok := listener.Next(now); ok; d, ok = listener.Next(now) {
			_ = talker.Push(now, d.Bytes)
		}
	}
	return arrivals, talker.Stats().Sender
}

func TestFormatsAndTheDeprecatedFieldsPlayAlike(t *testing.T) {
	linear, _ := codec.L16(8000, 1)
	formats := []voxkeel.Format{
		{PayloadType: 96, Codec: linear}, {PayloadType: 97, Kind: voxkeel.FormatRedundancy}, {PayloadType: 98, Kind: voxkeel.FormatParity},
		{PayloadType: 99, Kind: voxkeel.FormatNoise}, {PayloadType: 101, Kind: voxkeel.FormatDigits},
	}
	for _, fec := range []voxkeel.FEC{voxkeel.FECOff, voxkeel.FECRED, voxkeel.FECReedSolomon} {
		arrivals, sent := stream(t, fec, formats)
		if sent.FEC != fec || sent.InBandFEC {
			t.Errorf("with %v, the sender says that it uses %v: %s", fec, sent.FEC, sent.Redundancy)
		}
		var heard [2][]int16
		for i, config := range []voxkeel.ReceiverConfig{
			{Formats: formats},
			{Codecs: map[uint8]codec.Codec{96: linear}, RedundancyTypes: []uint8{97}, ParityTypes: []uint8{98}, NoiseTypes: []uint8{99}, DigitTypes: map[uint8]int{101: 8000}},
		} {
			keys := ""
			config.OnDigit = func(d voxkeel.Digit) { keys += d.String() + " " + d.Duration.String() }
			rx, pcm := mustReceiver(t, config), make([]int16, 160)
			for step, arrived := range arrivals {
				now := clockTime(time.Duration(step) * 20 * milli)
				for _, packet := range arrived {
					_ = rx.Push(now, packet)
				}
				rx.Pull(now, pcm)
				heard[i] = append(heard[i], pcm...)
			}
			if s := rx.Stats(); s.PacketsRejected > 0 || (s.PacketsRecovered > 0) != (fec != voxkeel.FECOff) || keys != "7 100ms" {
				t.Errorf("with %v, config %d gives %q and %+v", fec, i, keys, s)
			}
		}
		if !slices.Equal(heard[0], heard[1]) {
			t.Errorf("with %v, the audio differs", fec)
		}
	}
}

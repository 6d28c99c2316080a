package streams

import (
	"bytes"
	"encoding/base64"
	"slices"
	"testing"
	"time"

	"github.com/pion/srtp/v3"

	"github.com/voxkeel/voxkeel/codec"
	"github.com/voxkeel/voxkeel/codec/opus"
	"github.com/voxkeel/voxkeel/internal/analysis/capture/payload"
	"github.com/voxkeel/voxkeel/internal/analysis/capture/secure"
	ct "github.com/voxkeel/voxkeel/internal/testutil/capturetest"
)

var (
	opusSpeech = ct.Speech(ct.Must(opus.New(opus.Config{SampleRate: 8000})), 100)
	testKey    = bytes.Repeat([]byte("key"), 10)
	keyText    = base64.StdEncoding.EncodeToString(testKey)
)

func send(payloadType uint8, step uint32, payloads [][]byte) []ct.Packet {
	sender := ct.NewSender(payloadType)
	sender.Step = step
	return sender.Send(payloads...)
}

func headed(payloads [][]byte, header ...byte) [][]byte {
	for _, p := range payloads {
		copy(p, header)
	}
	return payloads
}

func redundant(payloads [][]byte, payloadType byte, step int) (red [][]byte) {
	for i, p := range payloads[1:] {
		field := step<<10 | len(payloads[i])
		red = append(red, slices.Concat([]byte{0x80 | payloadType, byte(field >> 16), byte(field >> 8), byte(field), payloadType}, payloads[i], p))
	}
	return red
}

func TestGuesses(t *testing.T) {
	for _, c := range []struct {
		name     string
		rate     int
		step     uint32
		payloads [][]byte
	}{
		{"opus", 48000, 960, opusSpeech},
		{"opus", 48000, 964, opusSpeech[:3]},
		{"opus", 48000, 960, redundant(opusSpeech, 111, 960)},
		{"x-voxkeel-opus", 8000, 160, opusSpeech},
		{"PCMU", 8000, 160, redundant(speech, 0, 160)},
		{"telephone-event", 0, 0, ct.Repeat([]byte{11, 10, 1, 64}, 6)},
		{"AMR", 8000, 160, headed(noise(1, 33, 50), 0xf0, 0x3c)},
		{"AMR-WB", 16000, 320, headed(noise(2, 61, 50), 0xf4, 0x40)},
		{"iLBC", 8000, 160, noise(3, 38, 50)},
		{"L16", 16000, 320, ct.Speech(ct.Must(codec.L16(16000, 1)), 50)},
		{"video", 90000, 1800, headed(noise(4, 1100, 50), 0x7c)},
		{"unknown", 8000, 160, noise(5, 41, 50)},
	} {
		s := only(t, survey(Options{}, send(100, c.step, c.payloads)))
		if f := s.Main().Format; f.Name != c.name || f.ClockRate != c.rate || s.Encrypted || s.track(100, s.lastFrame).Origin != Guessed {
			t.Errorf("%s: guessed %+v, encrypted %v", c.name, f, s.Encrypted)
		}
	}
}

func TestSDPComesBeforeTheOptionAndThatBeforeAGuess(t *testing.T) {
	packets := send(96, 960, opusSpeech)
	options := Options{Formats: map[uint8]payload.Format{96: ct.Must(payload.Parse("speex/32000", payload.Voice))}}
	if main := only(t, survey(options, packets)).Main(); main.Format.Name != "speex" || main.Origin != FromOption {
		t.Errorf("with the option: %v from %v", main.Format, main.Origin)
	}
	for _, c := range []struct {
		at      time.Duration
		address string
	}{{-time.Second, ct.Bob}, {-time.Second, ct.Alice}, {time.Second, ct.Bob}} {
		s := only(t, survey(options, packets, ct.Signal(c.at, ct.Invite("call", c.address, "RTP/AVP", "rtpmap:96 OPUS/48000/2"))))
		if s.Main().Format.Name != "opus" || s.Main().Origin != FromSDP || s.CallID != "call" || !s.Audible() {
			t.Errorf("with SDP of %v: %v from %v", c, s.Main().Format, s.Main().Origin)
		}
	}
}

func extract(file []byte, calls ...*Call) (datagrams [][]byte) {
	ct.Must(0, Extract(reader(file), calls, func(d Datagram) error {
		datagrams = append(datagrams, bytes.Clone(d.Bytes))
		return nil
	}))
	return datagrams
}

func TestEncryptionIsNamedAndAKeyOpensIt(t *testing.T) {
	given := Options{Keys: []secure.Key{ct.Must(secure.ParseKey(keyText))}}
	named := Options{Formats: map[uint8]payload.Format{111: ct.Must(payload.Parse("opus", payload.Voice))}}
	sdes := ct.Signal(-time.Second, ct.Invite("call", ct.Alice, "RTP/SAVP", "crypto:1 AES_CM_128_HMAC_SHA1_80 inline:"+keyText))
	for name, plain := range map[string][]ct.Packet{
		"PCMU": send(0, 160, speech[:100]),
		"G722": send(9, 160, ct.Speech(codec.G722(), 100)),
		"GSM":  send(3, 160, ct.Speech(codec.GSM(), 100)),
		"opus": send(111, 960, opusSpeech),
	} {
		if s := only(t, survey(named, sdes, plain)); !s.Audible() || s.PartlyEncrypted() {
			t.Errorf("%s that a tool has decrypted is taken for encrypted", name)
		}
		for _, profile := range []srtp.ProtectionProfile{srtp.ProtectionProfileAes128CmHmacSha1_80, srtp.ProtectionProfileAes128CmHmacSha1_32} {
			encrypted := ct.Encrypt(plain, testKey, profile)
			for _, options := range []Options{{}, named} {
				if s := only(t, survey(options, encrypted)); !s.Encrypted || s.Audible() || s.Main().Format.Name != name {
					t.Errorf("%s, %v: encrypted is %v, the format %v", name, profile, s.Encrypted, s.Main().Format)
				}
			}
			for file, options := range map[string]Options{string(ct.Pcap(encrypted)): given, string(ct.Pcap(sdes, encrypted)): {}} {
				s := only(t, ct.Must(Find(reader([]byte(file)), options)))
				got := extract([]byte(file), s.Call)
				same := slices.EqualFunc(got, plain, func(a []byte, b ct.Packet) bool { return bytes.Equal(a, b.Payload) })
				if !s.Audible() || s.Main().Format.Name != name || !same {
					t.Errorf("%s, %v: audible is %v, the same %v, the format %v", name, profile, s.Audible(), same, s.Main().Format)
				}
			}
		}
	}
}

func TestLoudNoiseIsNotEncryption(t *testing.T) {
	if s := only(t, survey(Options{}, send(0, 160, noise(1, 160, 50)))); !s.Audible() {
		t.Error("taken for encrypted")
	}
}

func TestEncryptionThatStartsLateIsNotPlayed(t *testing.T) {
	plain := send(0, 160, speech)
	file := ct.Pcap(plain[:200], ct.Encrypt(plain[200:], testKey, srtp.ProtectionProfileAes128CmHmacSha1_32))
	s := only(t, ct.Must(Find(reader(file), Options{})))
	if !s.Audible() || !s.PartlyEncrypted() {
		t.Errorf("audible is %v, partly encrypted %v", s.Audible(), s.PartlyEncrypted())
	}
	for i, datagram := range extract(file, s.Call) {
		if asPCMU := datagram[1] == 0; asPCMU != (i < 200) {
			t.Fatalf("packet %d has type %d", i, datagram[1])
		}
	}
}

func TestEncryptedRedundancyHasNoInnerTypes(t *testing.T) {
	encrypted := ct.Encrypt(send(100, 160, redundant(speech, 0, 160)), testKey, srtp.ProtectionProfileAes128CmHmacSha1_80)
	s := only(t, survey(Options{}, ct.Signal(-time.Second, ct.Invite("call", ct.Bob, "RTP/SAVP", "rtpmap:100 red/8000")), encrypted))
	if !s.Encrypted || len(s.Tracks) != 1 || s.Kind() != payload.Voice {
		t.Errorf("encrypted is %v, with %d tracks of %v", s.Encrypted, len(s.Tracks), s.Kind())
	}
}

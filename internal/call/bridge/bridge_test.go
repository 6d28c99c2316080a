package bridge

import (
	"bytes"
	"slices"
	"testing"
	"time"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/codec"
	"github.com/voxkeel/voxkeel/codec/opus"
	"github.com/voxkeel/voxkeel/internal/analysis/sim"
	"github.com/voxkeel/voxkeel/internal/testutil/speechtest"
)

var (
	pcmu   = codec.PCMU()
	codecs = map[uint8]codec.Codec{0: pcmu, 8: codec.PCMA(), 9: codec.G722(), 3: codec.GSM(), 111: must(opus.New(opus.Config{SampleRate: 16000}))}
)

func eachCodec(t *testing.T, test func(t *testing.T, payloadType uint8, c codec.Codec)) {
	for payloadType, c := range codecs {
		t.Run(c.Info().Name, func(t *testing.T) {
			t.Parallel()
			test(t, payloadType, c)
		})
	}
}

func checkSpeech(t *testing.T, spoken, heard speechtest.Audio) {
	t.Helper()
	if m := speechtest.Find(spoken, heard); m.Likeness < 0.9 || m.Silenced > 0.01 {
		t.Errorf("the speech is heard as %+v", m)
	}
}

func audio(c codec.Codec, pcm []int16) speechtest.Audio {
	return speechtest.Audio{PCM: pcm, Rate: c.Info().SampleRate}
}

func TestACleanLinkChangesNothingAndAddsUnder40ms(t *testing.T) {
	eachCodec(t, func(t *testing.T, payloadType uint8, c codec.Codec) {
		const delay = 30300 * time.Microsecond
		r, payloads := pair(t, sim.Model{Delay: delay}, payloadType, c), encode(c, reading(c))[:600]
		if c == pcmu {
			payloads[40] = bytes.Repeat([]byte{0x7f}, 160) // minus zero, which no encoder writes
		}
		r.encrypt(payloadType, c)
		r.speak(Caller, payloadType, c, payloads)
		r.speak(Callee, payloadType, c, payloads)
		r.run(13 * time.Second)
		for side, packets := range r.heard {
			checkPlain(t, packets, payloadType, c)
			for i, payload := range payloads {
				sent := time.Duration(i) * frame
				if added := packets[i].at - sent - delay; !bytes.Equal(packets[i].Payload, payload) || added > 40*time.Millisecond {
					t.Fatalf("packet %d reaches the %v after %v more, as %.8x for %.8x", i, Side(side), added, packets[i].Payload, payload)
				}
				if left := r.crossed[side][i].at; left != sent {
					t.Fatalf("packet %d waits %v before the link", i, left-sent)
				}
			}
		}
	})
}

func TestLossIsRepairedWithTheOriginalPayloads(t *testing.T) {
	eachCodec(t, func(t *testing.T, payloadType uint8, c codec.Codec) {
		r, pcm := pair(t, sim.Model{Delay: 30 * time.Millisecond, Loss: 0.05}, payloadType, c), reading(c)
		payloads := encode(c, pcm)
		r.speak(Caller, payloadType, c, payloads)
		r.run(time.Duration(len(payloads)+10) * frame)
		checkPlain(t, r.heard[Callee], payloadType, c)
		checkSpeech(t, audio(c, pcm), audio(c, decode(c, r.heard[Callee])))
		s, share := r.relays[1].Stats(Caller), intact(payloads[250:], r.heard[Callee])
		// Only 95 % arrive by themselves.
		if share < 0.98 || s.Lost < 30 {
			t.Errorf("%d of %d lost packets are recovered, and %.3f of all are heard as sent", s.Recovered, s.Lost, share)
		}
	})
}

func TestPayloadsPassAgainAfterEachStall(t *testing.T) {
	eachCodec(t, func(t *testing.T, payloadType uint8, c codec.Codec) {
		link := sim.Model{Delay: 30 * time.Millisecond, Jitter: 2 * time.Millisecond, Handover: 170 * time.Millisecond, HandoverEvery: 8 * time.Second}
		r, pcm := pair(t, link, payloadType, c), reading(c)
		payloads := encode(c, pcm)
		r.speak(Caller, payloadType, c, payloads)
		r.run(time.Duration(len(payloads)+20) * frame)
		checkPlain(t, r.heard[Callee], payloadType, c)
		checkSpeech(t, audio(c, pcm), audio(c, decode(c, r.heard[Callee])))
		for _, stall := range []int{800, 1200} {
			// The policy may move the delay once more between two stalls, which takes another pause.
			share := 0.0
			for second := range slices.Chunk(payloads[stall-200:stall], 50) {
				share = max(share, intact(second, r.heard[Callee]))
			}
			if share < 0.98 {
				t.Errorf("at most %.2f of a second's payloads before packet %d are heard as sent", share, stall)
			}
		}
	})
}

func TestOneRelayAloneSmoothsAndConceals(t *testing.T) {
	r := newRig(t, sim.Model{Delay: 30 * time.Millisecond, Jitter: 15 * time.Millisecond, Loss: 0.03}, 1, voxkeel.SessionConfig{})
	r.agree(r.relays[0], Caller, phoneTerms(0, pcmu))
	r.agree(r.relays[0], Callee, phoneTerms(0, pcmu))
	pcm := reading(pcmu)
	payloads := encode(pcmu, pcm)
	r.speak(Caller, 0, pcmu, payloads)
	r.run(time.Duration(len(payloads)+20) * frame)
	checkPlain(t, r.heard[Callee], 0, pcmu)
	checkSpeech(t, audio(pcmu, pcm), audio(pcmu, decode(pcmu, r.heard[Callee])))
	if share := intact(payloads, r.heard[Callee]); share < 0.8 {
		t.Errorf("%.2f of the payloads are heard as sent", share)
	}
}

func TestEachPhoneKeepsItsCodec(t *testing.T) {
	r, g722 := pair(t, sim.Model{Delay: 30 * time.Millisecond}, 0, pcmu), codecs[9]
	r.agree(r.relays[1], Callee, phoneTerms(9, g722))
	r.speak(Caller, 0, pcmu, encode(pcmu, reading(pcmu))[:400])
	r.speak(Callee, 9, g722, encode(g722, reading(g722))[:400])
	r.run(8 * time.Second)
	spoken := audio(pcmu, reading(pcmu)).Cut(0, 7*time.Second)
	for side, payloadType := range []uint8{Caller: 0, Callee: 9} {
		c := codecs[payloadType]
		checkPlain(t, r.heard[side], payloadType, c)
		checkSpeech(t, spoken, audio(c, decode(c, r.heard[side])))
	}
}

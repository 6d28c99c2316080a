package bridge

import (
	"bytes"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pion/rtcp"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/internal/analysis/sim"
	"github.com/voxkeel/voxkeel/internal/audio/resample"
	"github.com/voxkeel/voxkeel/internal/audio/speech"
	"github.com/voxkeel/voxkeel/internal/testutil/speechtest"
)

var narrowLink = sim.Model{Delay: 30 * time.Millisecond, Bandwidth: 36_000, Queue: 30}

// A widening is a path that gives way to another.
type widening struct {
	sim.Path
	later sim.Path
	from  time.Duration
}

func (w widening) Carry(sent time.Duration, bytes int) (time.Duration, bool) {
	if sent >= w.from {
		return w.later.Carry(sent, bytes)
	}
	return w.Path.Carry(sent, bytes)
}

func TestEveryWordCrossesANarrowLinkInOpusAndThePhonesKeepTheirCodec(t *testing.T) {
	for _, payloadType := range []uint8{0, 111} {
		c := codecs[payloadType]
		t.Run(c.Info().Name, func(t *testing.T) {
			t.Parallel()
			const length = 6 * time.Second
			r, payloads := pair(t, narrowLink, payloadType, c), encode(c, audio(c, reading(c)).Cut(0, length+time.Second).PCM)
			for _, side := range Sides {
				r.speak(side, payloadType, c, payloads)
			}
			r.run(length + time.Second)
			said := speechtest.UtterancesOf(audio(pcmu, reading(pcmu)).Cut(0, length).PCM)
			for _, side := range Sides {
				checkPlain(t, r.heard[side], payloadType, c)
				pcm := resample.New(c.Info().SampleRate, speech.Rate).Append(nil, decode(c, r.heard[side]))
				if i := slices.IndexFunc(speechtest.FindUtterances(said, pcm), func(u speechtest.Utterance) bool { return u.Length == 0 }); i >= 0 {
					t.Errorf("the %v misses utterance %d of %d", side, i+1, len(said))
				}
				if s := r.relays[side].Stats(side.Other()); !strings.HasPrefix(s.SentCodec, "opus") || s.LinkRate == 0 || s.LinkRate > narrowLink.Bandwidth*5/4 {
					t.Errorf("the link ends with %+v", s)
				}
			}
		})
	}
}

// The greatest rate calls for the longest packets of Opus, and each overload of the first relay for the phone's own.
func TestAChangeOfCodecAndPacketTimeCostsOnlyTheLongerWait(t *testing.T) {
	for _, payloadType := range []uint8{0, 9} {
		c := codecs[payloadType]
		t.Run(c.Info().Name, func(t *testing.T) {
			t.Parallel()
			const turns, turn, longest = 6, 1500 * time.Millisecond, 60 * time.Millisecond
			r := newRig(t, sim.Model{Delay: 30 * time.Millisecond}, 2, voxkeel.SessionConfig{Sender: voxkeel.SenderConfig{MaxRate: 18_000}})
			r.connect(payloadType, c)
			r.speak(Caller, payloadType, c, encode(c, audio(c, reading(c)).Cut(0, turns*turn).PCM))
			for i := range turns {
				r.relays[0].Overloaded = i%2 == 0
				r.run(time.Duration(i+1) * turn)
				last := r.crossed[Caller][len(r.crossed[Caller])-2:]
				if own := last[1].PayloadType == payloadType; own != (i%2 == 0) || !own && last[1].Timestamp-last[0].Timestamp != 480 {
					t.Errorf("turn %d ends with %+v after %+v", i, last[1].Header, last[0].Header)
				}
			}
			checkPlain(t, r.heard[Callee], payloadType, c)
			checkSpeech(t, audio(c, reading(c)).Cut(0, (turns-1)*turn), audio(c, decode(c, r.heard[Callee])))
			if s := r.relays[1].Stats(Caller); s.Concealed > turns/2*longest || s.Delay > 2*longest || s.Lost+s.Late != 0 {
				t.Errorf("the far relay has %+v", s)
			}
		})
	}
}

func TestALinkThatWidensGetsThePhonesPayloadsAgain(t *testing.T) {
	r, payloads := pair(t, narrowLink, 0, pcmu), encode(pcmu, slices.Repeat(reading(pcmu), 2))
	wide, _ := sim.Model{Delay: narrowLink.Delay}.Paths(1)
	r.paths[Caller] = widening{r.paths[Caller], wide, 4 * time.Second}
	r.speak(Caller, 0, pcmu, payloads)
	r.run(time.Duration(len(payloads)+10) * frame)
	checkPlain(t, r.heard[Callee], 0, pcmu)
	const tail = 250
	if share := intact(payloads[len(payloads)-tail:], r.heard[Callee]); share < 0.9 || !slices.ContainsFunc(r.crossed[Caller], func(p heard) bool { return p.PayloadType == linkOpusType }) {
		t.Errorf("%.2f of the last payloads are heard as sent, with %+v", share, r.relays[0].Stats(Callee))
	}
}

func TestWithoutOpusANarrowLinkGetsGSM(t *testing.T) {
	r, pcm := pair(t, sim.Model{Delay: 30 * time.Millisecond, Bandwidth: 60_000, Queue: 10}, 0, pcmu), reading(pcmu)
	terms := linkTerms(0, pcmu)
	terms.Media.Send = slices.DeleteFunc(slices.Clone(terms.Media.Send), func(f voxkeel.Format) bool { return f.PayloadType == linkOpusType })
	r.agree(r.relays[0], Callee, terms)
	payloads := encode(pcmu, pcm)
	r.speak(Caller, 0, pcmu, payloads)
	r.run(time.Duration(len(payloads)+20) * frame)
	checkPlain(t, r.heard[Callee], 0, pcmu)
	checkSpeech(t, audio(pcmu, pcm).Cut(8*time.Second, time.Minute), audio(pcmu, decode(pcmu, r.heard[Callee])))
	// G.711 needs 80,000 bits a second, so a quarter would be lost.
	if s := r.relays[1].Stats(Caller); s.Lost > int64(len(payloads)/20) {
		t.Errorf("%d of %d packets are lost", s.Lost, len(payloads))
	}
}

func TestARelayThatIsPressedEncodesNothing(t *testing.T) {
	r := pair(t, narrowLink, 0, pcmu)
	r.relays[0].Overloaded = true
	payloads := encode(pcmu, reading(pcmu))[:500]
	r.speak(Caller, 0, pcmu, payloads)
	r.run(11 * time.Second)
	for _, p := range r.crossed[Caller] {
		if i := p.SequenceNumber - r.crossed[Caller][0].SequenceNumber; !bytes.HasSuffix(p.Payload, payloads[i]) {
			t.Fatalf("packet %d has type %d and %d bytes", i, p.PayloadType, len(p.Payload))
		}
	}
}

func TestRelaysRepairBurstsByResendingAndThenReadAtOnce(t *testing.T) {
	for _, loss := range []float64{0, 0.1} {
		r := newRig(t, sim.Model{Delay: 15 * time.Millisecond, Loss: loss, Burst: 2}, 2, voxkeel.SessionConfig{Sender: voxkeel.SenderConfig{FEC: voxkeel.FECNACK}})
		r.connect(0, pcmu)
		r.encrypt(0, pcmu)
		payloads := encode(pcmu, reading(pcmu))
		for _, side := range Sides {
			r.speak(side, 0, pcmu, payloads)
		}
		r.run(time.Duration(len(payloads)) * frame)
		for _, side := range Sides {
			relay := r.relays[side]
			s := relay.Stats(side.Other())
			if share := s.Concealed.Seconds() / r.now.Seconds(); share > loss/3 || (s.Resent > 0) != (loss > 0) || s.RedundancyBytes != 0 {
				t.Errorf("at a loss of %v, %.3f of the speech is concealed: %+v", loss, share, s)
			}
			if relay.CanWait(side.Other()) != (loss == 0) {
				t.Errorf("at a loss of %v, the link's datagrams can wait: %t", loss, loss != 0)
			}
		}
	}
}

func TestAPhoneIsSentAPacketAgainOnlyIfItAgreedToNACKs(t *testing.T) {
	for _, agreed := range []bool{true, false} {
		r, terms := pair(t, sim.Model{}, 0, pcmu), phoneTerms(0, pcmu)
		terms.Media.NACK, terms.Media.RapidFeedback = agreed, true
		r.agree(r.relays[1], Callee, terms)
		r.speak(Caller, 0, pcmu, encode(pcmu, reading(pcmu))[:50])
		r.run(time.Second / 2)
		lost := r.heard[Callee][len(r.heard[Callee])-2]
		r.relays[1].Receive(epoch.Add(r.now), Callee, must(rtcp.Marshal([]rtcp.Packet{
			&rtcp.ReceiverReport{SSRC: 7}, &rtcp.TransportLayerNack{SenderSSRC: 7, MediaSSRC: lost.SSRC, Nacks: []rtcp.NackPair{{PacketID: lost.SequenceNumber}}},
		})), elsewhere)
		asked := len(r.heard[Callee])
		r.run(r.now + 2*time.Millisecond)
		if again := slices.ContainsFunc(r.heard[Callee][asked:], func(p heard) bool {
			return p.SequenceNumber == lost.SequenceNumber && bytes.Equal(p.Payload, lost.Payload)
		}); again != agreed {
			t.Errorf("with NACKs agreed %t, the packet is sent again at once: %t", agreed, again)
		}
	}
}

// The breaker waits for three reporting intervals of 5 s (RFC 8083, section 4.1). Many phones never report.
func TestOnlyAPhoneThatHasReportedIsGivenUpWhenItFallsSilent(t *testing.T) {
	for _, reports := range []bool{true, false} {
		r := pair(t, sim.Model{}, 0, pcmu)
		r.speak(Caller, 0, pcmu, encode(pcmu, reading(pcmu))[:900])
		r.run(time.Second)
		if last := r.heard[Callee][len(r.heard[Callee])-1]; reports {
			report := rtcp.ReceiverReport{SSRC: 7, Reports: []rtcp.ReceptionReport{{SSRC: last.SSRC, LastSequenceNumber: uint32(last.SequenceNumber)}}}
			r.relays[1].Receive(epoch.Add(r.now), Callee, must(report.Marshal()), elsewhere)
		}
		r.run(18 * time.Second)
		want := map[bool]time.Duration{true: 16 * time.Second, false: 18 * time.Second}[reports]
		if last := r.heard[Callee][len(r.heard[Callee])-1].at; last.Round(time.Second) != want || r.relays[1].Stats(Callee).Stopped != reports {
			t.Errorf("with a report %t, the last packet is sent at %v", reports, last)
		}
	}
}

package replay

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/codec"
	ct "github.com/voxkeel/voxkeel/internal/testutil/capturetest"
	"github.com/voxkeel/voxkeel/playout"
)

const ms = time.Millisecond

var reading = ct.Speech(codec.PCMU(), 800)

func call(packets int) []ct.Packet { return ct.NewSender(0).Send(reading[:packets]...) }

func fixed(delay time.Duration) Config {
	return Config{Receiver: voxkeel.ReceiverConfig{Policy: playout.Fixed(delay)}}
}

func play(t *testing.T, config Config, packets []ct.Packet) (audio []int16, _ Summary) {
	t.Helper()
	config.OnFrame = func(_ time.Duration, _ voxkeel.Frame, pcm []int16) error {
		audio = append(audio, pcm...)
		return nil
	}
	p := ct.Must(New(config))
	for _, packet := range packets {
		if err := p.Push(t.Context(), packet.At, packet.Payload); err != nil {
			t.Fatal(err)
		}
	}
	summary := ct.Must(p.Finish(t.Context()))
	return audio, summary
}

func delay(packets []ct.Packet, by time.Duration) {
	for i := range packets {
		packets[i].At += by
	}
}

func TestAudioStartsAtTheFirstArrivalAndPlaysToTheEnd(t *testing.T) {
	packets, sent := call(100), make([]int16, 100*160)
	ct.Must(ct.Must(codec.PCMU().NewDecoder()).Decode(sent, slices.Concat(reading[:100]...)))
	delay(packets, time.Hour+3*ms)
	audio, s := play(t, fixed(60*ms), packets)
	const lead, fade = 60 * 8, 160
	if len(audio) < lead+len(sent) || !slices.Equal(audio[lead+fade:][:len(sent)-fade], sent[fade:]) {
		t.Error("the speech is not at 60 ms")
	}
	if s.Duration > 2100*ms || s.Duration != time.Duration(len(audio))*time.Second/8000 {
		t.Errorf("%d samples in %v", len(audio), s.Duration)
	}
}

func TestTheEndIsNotAStall(t *testing.T) {
	for packets := 100; packets < 200; packets += 9 {
		if _, s := play(t, Config{}, call(packets)); s.Concealed != 0 || s.Duration > time.Duration(packets)*ct.Spacing+300*ms {
			t.Errorf("%d packets last %v, with %v concealed", packets, s.Duration, s.Concealed)
		}
	}
}

func TestAudioDoesNotDependOnLaterPackets(t *testing.T) {
	packets, random := call(400), rand.New(rand.NewPCG(1, 1))
	for i := 1; i < len(packets); i++ {
		packets[i].At = max(packets[i-1].At, packets[i].At+time.Duration(random.ExpFloat64()*40e6))
	}
	whole, _ := play(t, Config{}, packets)
	for cut := 50; cut < len(packets); cut += 70 {
		n := int(packets[cut].At * 8000 / time.Second)
		if part, _ := play(t, Config{}, packets[:cut+1]); !slices.Equal(part[:n], whole[:n]) {
			t.Errorf("the audio before packet %d depends on later ones", cut)
		}
	}
}

// G.107 gives R 89.5 at 150 ms, and 2% of random loss takes 95·2/(2+25.1) from that.
func TestSummary(t *testing.T) {
	config := fixed(60 * ms)
	config.Receiver.NetworkDelay = 70 * ms
	var packets []ct.Packet
	for i, p := range call(800) {
		if i%50 != 25 {
			packets = append(packets, p)
		}
	}
	_, s := play(t, config, packets)
	if s.Loss != 0.02 || math.Abs(s.Concealment-0.02) > 0.001 || s.Late != 0 || (s.BufferDelay-60*ms).Abs() > ms || (s.MouthToEar-150*ms).Abs() > ms {
		t.Errorf("got %+v", s)
	}
	if want := 89.5 - 95*2/27.1; math.Abs(s.R-want) > 0.3 || math.Abs(s.MOS-4.11) > 0.02 {
		t.Errorf("R is %.1f and MOS %.2f; want %.1f and 4.11", s.R, s.MOS, want)
	}
}

func TestJumpsInTime(t *testing.T) {
	const decade = 10 * 365 * 24 * time.Hour
	for jump, want := range map[time.Duration]struct{ played, skipped time.Duration }{
		decade: {0, decade}, -time.Hour: {0, 0}, 20 * time.Second: {20 * time.Second, 0},
	} {
		packets := call(200)
		delay(packets[100:], jump)
		_, s := play(t, Config{}, packets)
		if s.Skipped != want.skipped || (s.Duration-4*time.Second-want.played).Abs() > 500*ms || want.played == 0 && s.Concealed != 0 {
			t.Errorf("a jump of %v: %v played, %v skipped, %v concealed", jump, s.Duration, s.Skipped, s.Concealed)
		}
	}
}

func TestLongGapsHaveAnAllowance(t *testing.T) {
	var c clock
	for i := range 1000 {
		c.advance(time.Duration(i) * 15 * time.Minute)
	}
	if c.now < time.Hour || c.now > time.Hour+3*time.Minute {
		t.Errorf("the packets last %v", c.now)
	}
}

type hintLog struct {
	playout.Policy
	times *[]time.Duration
}

func (l hintLog) Hinted(h playout.Hint) { *l.times = append(*l.times, h.At) }

func TestHintsAndArrivalsKeepTheirExactTimes(t *testing.T) {
	var times []time.Duration
	packets := call(3)
	packets[1].At, packets[2].At = 23456*time.Microsecond, 47*ms
	delay(packets, time.Minute)
	play(t, Config{
		Receiver:  voxkeel.ReceiverConfig{Policy: hintLog{playout.Fixed(60 * ms), &times}},
		Hints:     []Hint{{-ms, voxkeel.LinkUp{}}, {21 * ms, voxkeel.LinkUp{}}, {24 * ms, voxkeel.LinkUp{}}, {55 * ms, voxkeel.LinkUp{}}},
		OnArrival: func(a playout.Arrival) { times = append(times, a.At) },
	}, packets)
	if want := []time.Duration{0, 0, 21 * ms, 23456 * time.Microsecond, 24 * ms, 47 * ms, 55 * ms}; !slices.Equal(times, want) {
		t.Errorf("got %v, want %v", times, want)
	}
}

func TestDigitWithoutItsEndIsReported(t *testing.T) {
	sender := ct.NewSender(0)
	packets := sender.Send(reading[:50]...)
	sender.PayloadType, sender.Step = 101, 0
	packets = append(packets, sender.Send([]byte{11, 10, 0, 160}, []byte{11, 10, 1, 64})...)
	_, s := play(t, Config{Receiver: voxkeel.ReceiverConfig{Formats: []voxkeel.Format{{PayloadType: 101, Kind: voxkeel.FormatDigits}}}}, packets)
	if want := []Digit{{"#", time.Second, 40 * ms}}; !slices.Equal(s.Digits, want) {
		t.Errorf("got %v", s.Digits)
	}
}

func TestRateThatDoesNotDivideIntoFrames(t *testing.T) {
	audio, s := play(t, Config{Receiver: voxkeel.ReceiverConfig{SampleRate: 11025}}, call(200))
	if want := int(s.Duration * 11025 / time.Second); len(audio) != want {
		t.Errorf("%d samples, want %d", len(audio), want)
	}
}

func TestReplayStopsForAnErrorOrTheContext(t *testing.T) {
	full := errors.New("disk full")
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	for want, ctx := range map[error]context.Context{full: t.Context(), context.Canceled: ended} {
		p := ct.Must(New(Config{OnFrame: func(time.Duration, voxkeel.Frame, []int16) error { return full }}))
		if err := errors.Join(p.Push(ctx, 0, nil), p.Push(ctx, time.Second, nil)); !errors.Is(err, want) {
			t.Errorf("got %v, want %v", err, want)
		}
	}
}

func TestAPayloadTypeTakesANewMeaningInMidCall(t *testing.T) {
	const half = 50
	payloads := append(slices.Clone(reading[:half]), ct.Speech(codec.PCMA(), 2*half)[half:]...)
	sent := make([]int16, 2*half*160)
	ct.Must(ct.Must(codec.PCMU().NewDecoder()).Decode(sent, slices.Concat(payloads[:half]...)))
	ct.Must(ct.Must(codec.PCMA().NewDecoder()).Decode(sent[half*160:], slices.Concat(payloads[half:]...)))

	var audio []int16
	config := fixed(60 * ms)
	config.Receiver.Formats = []voxkeel.Format{{PayloadType: 96, Codec: codec.PCMU()}}
	config.OnFrame = func(_ time.Duration, _ voxkeel.Frame, pcm []int16) error {
		audio = append(audio, pcm...)
		return nil
	}
	p := ct.Must(New(config))
	if p.AddFormats([]voxkeel.Format{{PayloadType: 96}}) == nil {
		t.Error("a dynamic type was taken without a codec")
	}
	for i, packet := range ct.NewSender(96).Send(payloads...) {
		if i == half {
			if err := p.AddFormats([]voxkeel.Format{{PayloadType: 96, Codec: codec.PCMA()}}); err != nil {
				t.Fatal(err)
			}
		}
		if err := p.Push(t.Context(), packet.At, packet.Payload); err != nil {
			t.Fatal(err)
		}
	}
	ct.Must(p.Finish(t.Context()))
	const lead, fade = 60 * 8, 160
	if len(audio) < lead+len(sent) || !slices.Equal(audio[lead+fade:][:len(sent)-fade], sent[fade:]) {
		t.Error("a packet was not decoded by the meaning that its type had when it came")
	}
}

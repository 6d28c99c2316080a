package sim

import (
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/internal/audio/speech"
	"github.com/voxkeel/voxkeel/playout"
)

const ms = time.Millisecond

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func mustMedia(name string) voxkeel.Media {
	media, _, err := Media(name)
	return must(media, err)
}

func newConfig(codecName string, m Model) Config {
	end := voxkeel.SessionConfig{Sender: voxkeel.SenderConfig{Media: mustMedia(codecName)}}
	config := Config{Talker: end, Listener: end, Speech: speech.Sample(), Duration: 25 * time.Second}
	config.Forward, config.Back = m.Paths(1)
	return config
}

type testCall struct {
	*Call
	t *testing.T
}

func start(t *testing.T, config Config) testCall { return testCall{must(New(config)), t} }

func (c testCall) check(err error) {
	c.t.Helper()
	if err != nil {
		c.t.Fatal(err)
	}
}

func (c testCall) runFor(d time.Duration) { c.check(c.RunUntil(c.t.Context(), c.Now+d)) }

func TestCleanPathGetsNoRedundancy(t *testing.T) {
	s := must(Run(t.Context(), newConfig("pcmu", Model{Delay: 35 * ms}), nil))
	if len(s.Schemes) != 1 || s.Talker.RedundancyBytesSent != 0 || s.Concealed() != 0 || s.Talker.Codec != "PCMU" {
		t.Errorf("got %+v", s)
	}
	if (s.Talker.RoundTrip-70*ms).Abs() > ms || s.Rating < 88 || s.Talker.PeerRating < 88 {
		t.Errorf("the round trip is %v, and the ratings %v and %v", s.Talker.RoundTrip, s.Rating, s.Talker.PeerRating)
	}
}

func TestReportedDelayIsThatOfTheAudio(t *testing.T) {
	config := newConfig("pcmu", Model{Delay: 100 * ms})
	config.Speech, config.Talker.Sender.SendSilence = make([]int16, 80_000), true
	config.Speech[8*8000] = 20_000
	var heard time.Duration
	config.OnFrame = func(at time.Duration, _ voxkeel.Frame, pcm []int16) error {
		if i := slices.IndexFunc(pcm, func(x int16) bool { return x > 10_000 }); i >= 0 {
			heard = at + time.Duration(i)*time.Second/8000
		}
		return nil
	}
	c := start(t, config)
	c.runFor(8400 * ms)
	if got := c.Listener.Stats().Delay; (heard - 8*time.Second - got).Abs() > 5*ms {
		t.Errorf("a click at 8 s is heard at %v, and the delay is given as %v", heard, got)
	}
}

func TestRedundancyRepairsLoss(t *testing.T) {
	for _, c := range []struct {
		codec string
		fec   voxkeel.FEC
		noRED bool
		want  string
	}{
		{"pcmu", voxkeel.FECRED, false, "red +"},
		{"pcmu", voxkeel.FECReedSolomon, false, "rs("},
		{"g722", voxkeel.FECAuto, false, "r"},
		{"opus", voxkeel.FECAuto, true, "in-band"},
		{"pcmu", voxkeel.FECOff, false, "none"},
	} {
		config := newConfig(c.codec, Model{Delay: 30 * ms, Jitter: 3 * ms, Loss: 0.1})
		if config.Talker.Sender.FEC = c.fec; c.noRED {
			config.Forward, config.Back = Model{Delay: 200 * ms, Jitter: 3 * ms, Loss: 0.1}.Paths(1) // too long for resending
			config.Talker.Sender.Media.Send, config.Duration = config.Talker.Sender.Media.Send[:1], 8*time.Second
		}
		s := must(Run(t.Context(), config, nil))
		// In-band FEC leaves out the pauses, so it repairs less.
		least, most := 0.0, map[bool]float64{false: 0.03, true: 0.06}[c.noRED]
		if c.fec == voxkeel.FECOff {
			least, most = 0.08, 0.12
		}
		if !strings.HasPrefix(s.Talker.Redundancy, c.want) || s.Concealed() < least || s.Concealed() > most || s.MeanRate > 160_000 {
			t.Errorf("%+v: %q at %d b/s leaves %.3f concealed", c, s.Talker.Redundancy, s.MeanRate, s.Concealed())
		}
	}
}

func TestJointChoiceRepairsMoreThanTheReceiversOwnDelayAllows(t *testing.T) {
	concealed := map[voxkeel.Method]float64{}
	for _, method := range []voxkeel.Method{voxkeel.MethodN2, voxkeel.MethodN1, voxkeel.MethodO1, voxkeel.MethodO2} {
		config := newConfig("pcmu", Model{Delay: 30 * ms, Loss: 0.08, Burst: 2})
		config.Talker.Sender.Method, config.Listener.Receiver.Policy = method, playout.Fixed(10*ms)
		concealed[method] = must(Run(t.Context(), config, nil)).Concealed()
	}
	if n2 := concealed[voxkeel.MethodN2]; n2 > concealed[voxkeel.MethodN1]/2 || n2 > concealed[voxkeel.MethodO2]/2 {
		t.Errorf("concealed: %v", concealed)
	}
}

func TestCallSettlesUnderANarrowLink(t *testing.T) {
	c := start(t, newConfig("pcmu", Model{Delay: 30 * ms, Bandwidth: 64_000, Queue: 10}))
	c.runFor(8 * time.Second)
	lost := c.Listener.Stats().Receiver.PacketsLost
	c.runFor(15 * time.Second)
	if s := c.Talker.Stats().Sender; s.Rate > 64_000 || c.Listener.Stats().Receiver.PacketsLost > lost {
		t.Errorf("it still loses packets, with %+v", s)
	}
}

func TestOtherSoftwareGetsOnlyWhatItAgreedTo(t *testing.T) {
	config := newConfig("pcmu", Model{Delay: 30 * ms, Loss: 0.1})
	media := voxkeel.Media{Send: []voxkeel.Format{{PayloadType: 8}, {PayloadType: 3}, {PayloadType: REDType, Kind: voxkeel.FormatRedundancy}}}
	config.Talker.Sender.Media, config.Listener.Sender.Media = media, media
	reports := 0
	config.OnSend = func(_ time.Duration, fromTalker bool, d voxkeel.Datagram) {
		const report, description = 28 + 24, 28
		if kind := d.Bytes[1] & 0x7f; !d.RTCP && kind != 8 && kind != REDType || d.RTCP && len(d.Bytes) > report+description {
			t.Fatalf("it sent % x", d.Bytes)
		}
		if d.RTCP && fromTalker {
			reports++
		}
	}
	s := must(Run(t.Context(), config, nil))
	if !slices.Contains([]string{"red +1 PCMA", "red +2 PCMA"}, s.Talker.Redundancy) || s.Talker.Loss < 0.06 || s.Talker.Loss > 0.14 || reports < 4 || reports > 8 {
		t.Errorf("%d reports, and %+v", reports, s.Talker)
	}
}

func TestDigitsHoldAndANewCodec(t *testing.T) {
	config, keys := newConfig("pcmu", Model{Delay: 30 * ms}), ""
	config.Listener.Receiver.OnDigit = func(d voxkeel.Digit) { keys += d.String() }
	c := start(t, config)
	for _, key := range "11#d" {
		c.check(c.Talker.SendDigit(key, 0))
	}
	c.runFor(3 * time.Second)

	held := mustMedia("pcmu")
	held.Hold = true
	c.check(c.Talker.SetMedia(held))
	before := c.Talker.Stats().Sender
	c.runFor(15 * time.Second)
	if s := c.Talker.Stats().Sender; s.PacketsSent != before.PacketsSent || s.AllowedRate != 160_000 || !s.LastReport.After(Epoch.Add(c.Now-2*time.Second)) {
		t.Errorf("on hold: %+v", s)
	}

	for _, name := range []string{"opus", "g722"} {
		c.check(c.Talker.SetMedia(mustMedia(name)))
		c.check(c.Listener.SetMedia(mustMedia(name)))
		played := c.Listener.Stats().Receiver.JitterBufferEmittedCount
		c.runFor(2 * time.Second)
		s := c.Listener.Stats().Receiver
		if s.JitterBufferEmittedCount-played < 14_000 || s.PacketsLost+s.PacketsRejected+s.ConcealedSamples > 0 || s.Delay > 100*ms {
			t.Errorf("with %s: %+v", name, s)
		}
	}
	c.Talker.Leave()
	c.runFor(100 * ms)
	if keys != "11#D" || !c.Listener.Stats().PeerLeft {
		t.Errorf("the keys are %q, and the goodbye came: %t", keys, c.Listener.Stats().PeerLeft)
	}
}

type hintLog struct {
	playout.Policy
	hints []playout.Hint
}

func (l *hintLog) Hinted(h playout.Hint) { l.hints = append(l.hints, h) }

// detour is a path that is slower from a time on.
type detour struct{ from, by time.Duration }

func (d detour) Carry(sent time.Duration, _ int) (time.Duration, bool) {
	if sent >= d.from {
		sent += d.by
	}
	return sent + 20*ms, true
}

func TestProbeBecomesARouteHint(t *testing.T) {
	config, log := newConfig("pcmu", Model{}), &hintLog{Policy: playout.Fixed(100 * ms)}
	config.Forward, config.Listener.Receiver.Policy = detour{3010 * ms, 45 * ms}, log
	c := start(t, config)
	c.runFor(3010 * ms)
	c.Talker.SendProbe()
	c.runFor(time.Second)
	if len(log.hints) != 1 || log.hints[0].Kind != playout.Route || (log.hints[0].Transit-45*ms).Abs() > ms {
		t.Errorf("the hints are %+v", log.hints)
	}
}

func TestGSMCopySoundsLikeTheSpeechThatWasLost(t *testing.T) {
	config := newConfig("pcmu", Model{Delay: 30 * ms, Loss: 0.05})
	config.Talker.Sender.FEC, config.Talker.Sender.MaxRate, config.Talker.Sender.SendSilence = voxkeel.FECRED, 100_000, true
	config.Listener.Receiver.Policy = playout.Fixed(150 * ms)
	var heard []int16
	var recovered []time.Duration
	config.OnFrame = func(_ time.Duration, _ voxkeel.Frame, pcm []int16) error {
		heard = append(heard, pcm...)
		return nil
	}
	config.Listener.Receiver.OnPacket = func(f voxkeel.PacketFate) {
		if f.Recovered {
			recovered = append(recovered, f.MediaTime)
		}
	}
	start(t, config).runFor(24 * time.Second)
	var signal, noise float64
	for _, at := range recovered[:len(recovered)-1] {
		const late = (20 + 30 + 150) * 8 // samples
		for i := int(at / ms * 8); i < int(at/ms*8)+160; i++ {
			said, miss := float64(config.Speech[i]), float64(config.Speech[i])-float64(heard[i+late])
			signal, noise = signal+said*said, noise+miss*miss
		}
	}
	// GSM in an unbroken stream has a little over 10 dB.
	if dB := 10 * math.Log10(signal/noise); len(recovered) < 30 || dB < 7 {
		t.Errorf("%d copies were played, with an SNR of %.1f dB", len(recovered), dB)
	}
}

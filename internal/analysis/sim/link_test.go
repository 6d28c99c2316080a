package sim

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/voxkeel/voxkeel"
)

// talking returns a call with no pauses, so that the link's load is the sender's rate.
func talking(codecName string, m Model) Config {
	config := newConfig(codecName, m)
	config.Talker.Sender.SendSilence, config.Duration = true, time.Hour
	return config
}

func (c testCall) sender() voxkeel.SenderStats { return c.Talker.Stats().Sender }

// within runs the call until a condition holds, for at most a time, and reports whether it came to hold.
func (c testCall) within(limit time.Duration, holds func(voxkeel.SenderStats) bool) bool {
	for end := c.Now + limit; c.Now < end; {
		if c.runFor(100 * ms); holds(c.sender()) {
			return true
		}
	}
	return false
}

// A gauge is a path that measures what it is given.
type gauge struct {
	*modelPath
	packets, bytes, dropped int
	waits                   []time.Duration // for the link, before a packet's own bits
}

func gauged(config *Config) *gauge {
	g := &gauge{modelPath: config.Forward.(*modelPath)}
	config.Forward = g
	return g
}

func (g *gauge) Carry(sent time.Duration, bytes int) (time.Duration, bool) {
	var wait time.Duration
	if n := len(g.queue); n > 0 {
		wait = max(0, g.queue[n-1]-sent)
	}
	arrival, delivered := g.modelPath.Carry(sent, bytes)
	if g.packets, g.bytes, g.waits = g.packets+1, g.bytes+bytes, append(g.waits, wait); !delivered && !g.lost {
		g.dropped++
	}
	return arrival, delivered
}

// A load is what a link was given in some time.
type load struct {
	Rate       int
	Dropped    float64 // the share of the packets that found its queue full
	MedianWait time.Duration
}

// measure runs the call for a time.
func (g *gauge) measure(c testCall, length time.Duration) load {
	*g = gauge{modelPath: g.modelPath}
	c.runFor(length)
	slices.Sort(g.waits)
	return load{int(8 * float64(g.bytes) / length.Seconds()), float64(g.dropped) / float64(g.packets), g.waits[len(g.waits)/2]}
}

// Two packets of 20 ms.
const shortQueue = 40 * ms

func finds(rate int) func(voxkeel.SenderStats) bool {
	return func(s voxkeel.SenderStats) bool { return s.LinkRate >= rate*9/10 && s.LinkRate <= rate*11/10 }
}

func testNarrowLink(t *testing.T, codecName string, m Model) {
	t.Helper()
	config := talking(codecName, m)
	g, c := gauged(&config), start(t, config)
	if !c.within(2*sec, finds(m.Bandwidth)) {
		t.Errorf("%s on %+v: after 2 s the link is put at %d", codecName, m, c.sender().LinkRate)
	}
	c.runFor(5*sec - c.Now)
	if l := g.measure(c, 5*sec); l.MedianWait > shortQueue || l.Rate > m.Bandwidth || c.Listener.Stats().Receiver.PacketsLost > 0 {
		t.Errorf("%s on %+v: the load is %+v, and %d packets are lost, with %+v", codecName, m, l, c.Listener.Stats().Receiver.PacketsLost, c.sender())
	}
}

func TestNarrowLinkIsFoundAtOnceAndItsQueueKeptShort(t *testing.T) {
	testNarrowLink(t, "pcmu", Model{Delay: 30 * ms, Bandwidth: 64_000, Queue: 50})
	testNarrowLink(t, "pcmu", Model{Delay: 80 * ms, Jitter: 2 * ms, Bandwidth: 40_000, Queue: 50})
	testNarrowLink(t, "opus", Model{Delay: 30 * ms, Bandwidth: 24_000, Queue: 50})
}

func TestLinksRateIsMeasuredCloselyOnceItsQueueHasDrained(t *testing.T) {
	for codecName, rate := range map[string]int{"pcmu": 22_000, "opus": 36_000} {
		for _, loss := range []float64{0, 0.05, 0.15} {
			c := start(t, talking(codecName, Model{Delay: 40 * ms, Jitter: 3 * ms, Loss: loss, Bandwidth: rate, Queue: 20}))
			c.runFor(5 * sec)
			// The call leaves 3% of what it finds unused, so a greater error would overload the link.
			if found := c.sender().LinkRate; found < rate*97/100 || found > rate*103/100 {
				t.Errorf("%s at a loss of %v puts a link of %d at %d", codecName, loss, rate, found)
			}
		}
	}
}

func TestWhatTheFirstOverloadDropsIsNotRepairedForTheRestOfTheCall(t *testing.T) {
	for _, delay := range []time.Duration{200 * ms, 300 * ms, 400 * ms} {
		c := start(t, talking("pcmu", Model{Delay: delay, Bandwidth: 64_000, Queue: 5}))
		c.runFor(4 * sec)
		if s := c.sender(); c.Listener.Stats().Receiver.PacketsLost == 0 || s.Loss > 0 || s.Redundancy != "none" {
			t.Errorf("at a delay of %v, %d packets are lost, and then: %+v", delay, c.Listener.Stats().Receiver.PacketsLost, s)
		}
	}
}

func TestLossCountsAsCongestionWhileAQueueFromBeforeTheCallSinks(t *testing.T) {
	for _, sinks := range []time.Duration{0, 5 * ms} {
		config := talking("pcmu", Model{Delay: 700 * ms, Loss: 0.25})
		g, c := gauged(&config), start(t, config)
		for range 100 {
			g.Delay -= sinks
			c.runFor(100 * ms)
		}
		// At such a loss and round trip, TCP gets less than any codec needs.
		if s := c.sender(); (s.Rate < 80_000) != (sinks > 0) {
			t.Errorf("with a delay that sinks by %v in 100 ms: %+v", sinks, s)
		}
	}
}

func TestRateFallsWhenTheLinkNarrowsAndComesBackWhenItWidens(t *testing.T) {
	config := talking("pcmu", Model{Delay: 30 * ms, Bandwidth: 500_000, Queue: 50})
	g, c := gauged(&config), start(t, config)
	c.runFor(5 * sec)
	g.Bandwidth = 48_000
	if !c.within(2*sec, func(s voxkeel.SenderStats) bool { return s.Rate < g.Bandwidth }) {
		t.Errorf("2 s after it has narrowed: %+v", c.sender())
	}
	c.runFor(3 * sec)
	if l := g.measure(c, 3*sec); l.MedianWait > shortQueue || l.Dropped > 0 {
		t.Errorf("while it is narrow, the load is %+v", l)
	}
	g.Bandwidth = 500_000
	if !c.within(30*sec, func(s voxkeel.SenderStats) bool { return s.Codec == "PCMU" }) {
		t.Errorf("30 s after it has widened: %+v", c.sender())
	}
}

func TestPolicerIsFoundByItsLoss(t *testing.T) {
	config := talking("pcmu", Model{Delay: 30 * ms, Bandwidth: 64_000})
	g, c := gauged(&config), start(t, config)
	if !c.within(2*sec, func(s voxkeel.SenderStats) bool { return s.LinkRate > 0 && s.Rate < g.Bandwidth }) {
		t.Errorf("after 2 s: %+v", c.sender())
	}
	c.runFor(8*sec - c.Now)
	// PCMU would lose every other packet. What is left is for probes, and for reports that meet a packet.
	if l := g.measure(c, 8*sec); l.Dropped > 0.1 || l.Rate > g.Bandwidth || c.sender().LinkRate == 0 {
		t.Errorf("the load is %+v, with %+v", l, c.sender())
	}
}

func TestRedundancyDoesNotOverflowALinkThatTheCodecFits(t *testing.T) {
	config := talking("pcmu", Model{Delay: 100 * ms, Loss: 0.05, Bandwidth: 96_000, Queue: 20})
	g, c := gauged(&config), start(t, config)
	for _, length := range []time.Duration{5 * sec, 15 * sec} {
		if l := g.measure(c, length); l.Dropped > 0 || l.MedianWait > shortQueue || l.Rate > g.Bandwidth || c.sender().Codec != "PCMU" {
			t.Errorf("at %v the load is %+v, with %+v", c.Now, l, c.sender())
		}
	}
}

func TestDelayThatIsNoQueueLeavesTheCodecAlone(t *testing.T) {
	paths := map[string]Path{"a step of 60 ms": detour{5 * sec, 60 * ms}, "a step of 150 ms": detour{5 * sec, 150 * ms}}
	for name, m := range map[string]Model{
		"a stall":   {Delay: 30 * ms, Handover: 400 * ms, HandoverEvery: 7 * sec},
		"handovers": {Delay: 30 * ms, Handover: 120 * ms, HandoverEvery: 2 * sec},
		"jitter":    {Delay: 30 * ms, Jitter: 20 * ms},
	} {
		paths[name], _ = m.Paths(1)
	}
	for name, path := range paths {
		config := talking("pcmu", Model{Delay: 20 * ms})
		config.Forward = path
		if c := start(t, config); c.within(12*sec, func(s voxkeel.SenderStats) bool { return s.Codec != "PCMU" }) {
			t.Errorf("with %s, at %v: %+v", name, c.Now, c.sender())
		}
	}
}

func TestLossWithNoQueueIsCongestionOnlyByThePapersRule(t *testing.T) {
	const loss = 0.2
	for _, rule := range []voxkeel.RateControl{0, voxkeel.RateControlTCP} {
		config := talking("pcmu", Model{Delay: 150 * ms, Jitter: 5 * ms, Loss: loss})
		config.Talker.Sender.RateControl = rule
		g, c := gauged(&config), start(t, config)
		c.runFor(10 * sec)
		before := c.Listener.Stats().Receiver.ConcealedSamples
		l := g.measure(c, 6*sec)
		concealed := float64(c.Listener.Stats().Receiver.ConcealedSamples-before) / (6 * 8000)
		// At a round trip of 300 ms the TCP equation gives far less than PCMU's 80 kb/s. One copy leaves the square of the loss.
		if paper := rule == voxkeel.RateControlTCP; paper && l.Rate > 80_000 || !paper && (l.Rate < 90_000 || concealed > loss/3) {
			t.Errorf("rule %v: %d b/s leave %.3f concealed, with %+v", rule, l.Rate, concealed, c.sender())
		}
	}
}

func TestCleanLinkGetsNoRepairAndFewReports(t *testing.T) {
	for _, m := range []Model{{Delay: 20 * ms}, {Delay: 20 * ms, Jitter: 5 * ms}} {
		var reports [2]int // bytes
		for i, rule := range []voxkeel.RateControl{voxkeel.RateControlTCP, 0} {
			config := talking("pcmu", m)
			config.Talker.Sender.RateControl, config.Listener.Sender.RateControl = rule, rule
			config.OnSend = func(_ time.Duration, fromTalker bool, d voxkeel.Datagram) {
				if d.RTCP && !fromTalker {
					reports[i] += len(d.Bytes) + overhead
				}
			}
			c := start(t, config)
			c.runFor(20 * sec)
			if s := c.sender(); s.RedundancyBytesSent > 0 || s.PacketsResent > 0 || s.Resending || s.Codec != "PCMU" {
				t.Errorf("%+v, rule %v: %+v", m, rule, s)
			}
		}
		// The paper's rule sends no arrivals, and nothing early.
		if reports[1] > reports[0]*4/3 {
			t.Errorf("%+v: the listener's RTCP takes %d b/s, and %d by the paper's rule", m, reports[1]*8/20, reports[0]*8/20)
		}
	}
}

// stranger returns what is agreed with other software: the codecs alone, with quick reports.
func stranger(codecName string) voxkeel.Media {
	media := mustMedia(codecName)
	media.Voxkeel, media.InBandFEC = false, false
	media.Send = slices.DeleteFunc(media.Send, func(f voxkeel.Format) bool { return f.Kind != voxkeel.FormatAudio })
	return media
}

func TestPacketsLengthenOnANarrowLinkAsFarAsAgreed(t *testing.T) {
	for _, c := range []struct {
		ours        bool
		rule        voxkeel.RateControl
		limit       time.Duration
		least, most time.Duration
	}{
		{true, 0, 0, 40 * ms, 60 * ms},
		{true, 0, 200 * ms, 40 * ms, 60 * ms},
		{true, 0, 50 * ms, 40 * ms, 40 * ms},
		{true, 0, 20 * ms, 20 * ms, 20 * ms},
		{true, voxkeel.RateControlTCP, 60 * ms, 20 * ms, 20 * ms},
		{false, 0, 0, 20 * ms, 20 * ms},
		{false, 0, 40 * ms, 40 * ms, 40 * ms},
	} {
		t.Run(fmt.Sprint(c), func(t *testing.T) {
			// GSM takes 29.2 kb/s in packets of 20 ms, and 21.2 in packets of 40.
			config := talking("gsm", Model{Delay: 30 * ms, Bandwidth: 26_000, Queue: 20})
			media := &config.Talker.Sender.Media
			if !c.ours {
				*media = stranger("gsm")
			}
			media.MaxPacketTime, config.Talker.Sender.RateControl = c.limit, c.rule
			config.Listener.Sender.Media = *media
			var longest time.Duration
			config.OnSpeechPacket = func(p SpeechPacket) { longest = max(longest, p.Length) }
			call := start(t, config)
			if call.runFor(8 * sec); longest < c.least || longest > c.most {
				t.Errorf("the longest packet has %v, with %+v", longest, call.sender())
			}
		})
	}
}

func TestDigitsSurvivePacketsOf60ms(t *testing.T) {
	config, keys := talking("gsm", Model{Delay: 30 * ms}), ""
	config.Talker.Sender.MaxRate = 19_000 // GSM fits this only in packets of 60 ms
	config.Listener.Receiver.OnDigit = func(d voxkeel.Digit) { keys += fmt.Sprintf("%v %v, ", d, d.Duration) }
	c := start(t, config)
	c.runFor(sec)
	for _, length := range []time.Duration{40 * ms, 40 * ms, 100 * ms, 250 * ms} {
		c.check(c.Talker.SendDigit('7', length))
	}
	c.runFor(3 * sec)
	if s := c.sender(); keys != "7 40ms, 7 40ms, 7 100ms, 7 250ms, " || s.PacketTime != 60*ms {
		t.Errorf("the keys are %q, with %+v", keys, s)
	}
}

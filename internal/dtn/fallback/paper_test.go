package fallback

import (
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pion/rtcp"
	"github.com/pion/rtp"

	"github.com/voxkeel/voxkeel/internal/rtp/feedback"
)

// The expected values here are from Panchakarla and Ott, sections 3.2, 3.3 and 4.1.
var paper = Config{Paper: true}

func TestPaperHasThePublishedParameters(t *testing.T) {
	want := Config{
		Paper: true, LossThreshold: 0.1, MissedReports: 3, Probes: 5, MaxDelay: 500 * ms, BundlePackets: 40,
		ReportInterval: 2 * sec, BundleTime: 10 * sec, Lifetime: 24 * time.Hour,
	}
	if got := must(paper.WithDefaults()); got != want {
		t.Errorf("got %+v", got)
	}
}

func TestWrongSettingIsNamed(t *testing.T) {
	for name, config := range map[string]Config{
		"LossThreshold": {LossThreshold: 1.5}, "MissedReports": {MissedReports: 1}, "Probes": {Probes: 65},
		"MaxDelay": {MaxDelay: -sec}, "BundlePackets": {BundlePackets: -1}, "ReportInterval": {ReportInterval: ms},
		"BundleTime": {BundleTime: ms}, "Lifetime": {Lifetime: 25 * time.Hour},
	} {
		if _, err := New(config, nil, nil, nil); err == nil || !strings.HasPrefix(err.Error(), name+" must be from") {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestPaperSwitchesWhenLossPassesTheThreshold(t *testing.T) {
	for _, test := range []struct {
		threshold float64
		percent   int
		want      Cause
	}{{0, 0, Live}, {0, 10, Live}, {0, 11, Loss}, {0.3, 29, Live}, {0.3, 31, Loss}, {0.02, 3, Loss}} {
		c := begun(t, Config{Paper: true, LossThreshold: test.threshold})
		c.run(sec)
		c.a.loses = losing(test.percent, 100, isSpeech) // a report covers 100 packets
		c.until(4*sec, c.a.inBundles)
		if got := c.a.State().Cause; got != test.want || c.b.State().Switches > 0 {
			t.Errorf("%+v: got %v, and in the other direction %+v", test, got, c.b.State())
		}
	}
}

func TestPaperSwitchesWhenReportsAreMissing(t *testing.T) {
	for want, config := range map[time.Duration]Config{
		6 * sec:  paper,
		10 * sec: {Paper: true, MissedReports: 5},
		3 * sec:  {Paper: true, ReportInterval: sec},
	} {
		c := begun(t, config)
		c.run(tick)
		c.b.loses, c.b.blocked = feedback.IsRTCP, true // its speech does not count as a report
		c.wantBetween("the time to switch", c.until(time.Minute, c.a.inBundles), want, want+pathDelay+2*tick)
		if c.a.State().Cause != Outage {
			t.Errorf("got %+v", c.a.State())
		}
	}
}

// lossyCall returns a call whose end A has just switched to bundles, and whose probes are all lost.
func lossyCall(t *testing.T, config Config) *call {
	config.Paper = true
	c := begun(t, config)
	c.a.loses = losing(1, 2, isSpeech)
	c.until(5*sec, c.a.inBundles)
	c.a.loses = isProbe
	return c
}

func TestPaperReturnsOnTheProbeFlagAndTheDelay(t *testing.T) {
	for name, test := range map[string]struct {
		config Config
		inARow int // probes
		slow   time.Duration
		back   bool
	}{
		"no probes":                   {inARow: 0},
		"four probes in a row":        {inARow: 4},
		"five probes in a row":        {inARow: 5, back: true},
		"eight wanted, seven in row":  {config: Config{Probes: 8}, inARow: 7},
		"two wanted, two in a row":    {config: Config{Probes: 2}, inARow: 2, back: true},
		"bundles take 490 ms":         {inARow: 100, slow: 490*ms - pathDelay, back: true},
		"bundles take 520 ms":         {inARow: 100, slow: 520*ms - pathDelay},
		"1 s allowed, they take 0.9":  {config: Config{MaxDelay: sec}, inARow: 100, slow: 900*ms - pathDelay, back: true},
		"0.2 s allowed, they take .3": {config: Config{MaxDelay: 200 * ms}, inARow: 100, slow: 300*ms - pathDelay},
	} {
		c := lossyCall(t, test.config)
		c.a.slow, c.a.loses = test.slow, losing(1, test.inARow+1, isProbe)
		if c.until(20*sec, c.a.live); c.a.live() != test.back {
			t.Errorf("%s: got %+v", name, c.a.State())
		}
	}
}

func TestPaperReturnsOnlyOnAReportThatComesInABundle(t *testing.T) {
	c := lossyCall(t, paper)
	c.a.loses, c.b.blocked = nil, true
	if c.run(5 * sec); c.a.live() {
		t.Error("it returned with no report by DTN")
	}
	// Each of these is overtaken by a live status of B's own direction.
	c.b.blocked, c.b.slow = false, 2500*ms
	c.wantBetween("the time to return", c.until(10*sec, c.a.live), c.b.slow, c.b.slow+sec)
}

func TestPaperPutsPacketsInABundleBehindTheirLengths(t *testing.T) {
	for want, config := range map[int]Config{40: paper, 7: {BundlePackets: 7}, 25: {BundleTime: 500 * ms}} {
		c := lossyCall(t, config)
		switched, next := c.now, c.a.said
		c.run(5 * sec)
		if live := since(c.a.datagrams, switched, isSpeech); len(live) > 0 {
			t.Errorf("%d packets went by UDP", len(live))
		}
		full := 0
		for _, b := range c.a.bundles {
			numbers := readFramed(t, b.bytes)
			if len(numbers) == 0 {
				continue
			}
			// The first is the one that was due as it switched: what was lost before is not sent again.
			if full++; len(numbers) != want || full == 1 && numbers[0] < next-1 || full > 1 && numbers[0] != next {
				t.Fatalf("want %d from %d on, got %v", want, next, numbers)
			}
			next = numbers[want-1] + 1
		}
		if full < 250/want-1 {
			t.Errorf("5 s made %d bundles of %d", full, want)
		}
	}
}

// readFramed reads a payload by RFC 4571 with Pion's parsers, and returns the numbers of its RTP packets.
func readFramed(t *testing.T, payload []byte) (numbers []int) {
	for len(payload) > 0 {
		end := 2 + int(binary.BigEndian.Uint16(payload))
		var p rtp.Packet
		if packet := payload[2:end]; feedback.IsRTCP(packet) {
			must(rtcp.Unmarshal(packet))
		} else if err := p.Unmarshal(packet); err != nil || string(p.Payload) != string(secret) {
			t.Fatalf("a packet is %x: %v", packet, err)
		} else {
			numbers = append(numbers, int(p.Timestamp))
		}
		payload = payload[end:]
	}
	return numbers
}

func TestProbesHaveTheirOwnSourceAndPayloadType(t *testing.T) {
	c := lossyCall(t, paper)
	switched := c.now
	c.a.loses = nil
	c.until(5*sec, c.a.live)
	returned := c.now
	c.run(5 * sec)
	probes := since(c.a.datagrams, 0, func(p []byte) bool { return !feedback.IsRTCP(p) && sourceOf(p) != c.a.script.ssrc })
	if len(probes) < 5 || probes[0].at < switched-tick || probes[len(probes)-1].at > returned {
		t.Fatalf("from %v to %v it sent the probes %v", switched, returned, probes)
	}
	for i, probe := range probes {
		var p rtp.Packet
		if err := p.Unmarshal(probe.bytes); err != nil || p.Version != 2 || p.PayloadType < 96 || p.SequenceNumber != sequenceOf(probes[0].bytes)+uint16(i) {
			t.Errorf("probe %d is %v: %v", i, p, err)
		}
	}
	c.wantInOrder(c.b) // and a probe that reached the session would have been an error
}

// transports returns how p's reports have gone since a time.
func transports(p *party, from time.Duration) string {
	udp := since(p.datagrams, from, func(packet []byte) bool {
		s, ok := parseStatus(packet)
		return s.is(reporting) || !ok && feedback.IsRTCP(packet)
	})
	dtn := since(p.bundles, from, func(payload []byte) bool { return p.open(payload).status.flags&reporting != 0 })
	return fmt.Sprintf("UDP %t, DTN %t", len(udp) > 0, len(dtn) > 0)
}

func TestPaperReportsOverTheTransportThatTheMediaCameBy(t *testing.T) {
	c := begun(t, paper)
	if got := transports(c.b, 0); got != "UDP true, DTN false" || len(c.a.bundles)+len(c.b.bundles) > 0 {
		t.Errorf("live: %s", got)
	}
	c = lossyCall(t, paper)
	c.run(sec)
	from, reports := c.now, c.a.script.reports
	c.run(6 * sec)
	if a, b := transports(c.a, from), transports(c.b, from); b != "UDP false, DTN true" || a != "UDP true, DTN false" {
		t.Errorf("with A's media in bundles, A reports by %s and B by %s", a, b)
	}
	if got := c.a.script.reports - reports; got < 5 || got > 7 {
		t.Errorf("in 6 s, A's session got %d of the reports that B's makes each second", got)
	}
	c.a.loses = nil
	c.until(5*sec, c.a.live)
	c.run(sec)
	from = c.now
	if c.run(6 * sec); transports(c.b, from) != "UDP true, DTN false" {
		t.Errorf("live again: %s", transports(c.b, from))
	}
	if c.wantWhole(c.a); c.b.State().Switches > 0 {
		t.Errorf("the other direction is at %+v", c.b.State())
	}
}

func TestPaperSendsBundlesOfRTCPAloneThroughAPause(t *testing.T) {
	c := lossyCall(t, paper)
	c.a.talks = func(time.Duration) bool { return false }
	c.run(11 * sec) // what was in hand has left within mtime
	from := c.now
	c.run(10 * sec)
	for _, p := range []*party{c.a, c.b} {
		bundles := since(p.bundles, from, anything)
		if len(bundles) != 5 || slices.ContainsFunc(bundles, func(b transmission) bool { return len(readFramed(t, b.bytes)) > 0 }) {
			t.Errorf("%s sent %d bundles in 10 s", p.name, len(bundles))
		}
	}
}

func TestPaperLosesTheSpeechBeforeItNotices(t *testing.T) {
	c := begun(t, paper)
	c.cut(30 * sec)
	c.run(30 * sec)
	for _, p := range []*party{c.a, c.b} {
		// Three reports, less the age of the last; and at most a bundle that live packets overtake.
		c.wantBetween("the speech lost", time.Duration(len(p.lacks()))*packetTime, 4*sec, 6*sec+40*packetTime)
		if c.wantInOrder(p); !p.live() {
			t.Errorf("%s is at %+v", p.name, p.State())
		}
	}
}

func TestPaperAndOursInteroperate(t *testing.T) {
	c := newCall(t, Config{}, paper, "")
	c.run(10 * sec)
	c.cut(30 * sec)
	c.run(40 * sec)
	c.wantWhole(c.b)
	c.wantBetween("the paper's speech lost", time.Duration(len(c.a.lacks()))*packetTime, 4*sec, 7*sec)
	// Ours expects reports twice as often as the paper's sends them, and three of those go missing.
	c.b.loses = losing(3, 10, feedback.IsRTCP)
	c.run(time.Minute)
	if c.wantInOrder(c.a); c.a.State().Switches != 2 || c.b.State().Switches != 2 {
		t.Errorf("got %+v and %+v", c.a.State(), c.b.State())
	}
}

package fallback

import (
	"slices"
	"testing"
	"time"

	"github.com/voxkeel/voxkeel/internal/rtp/feedback"
	"github.com/voxkeel/voxkeel/internal/rtp/srtp"
)

func TestHealthyCallSendsNoBundleAndNothingTwice(t *testing.T) {
	c := begun(t, Config{})
	c.run(time.Minute)
	c.wantWhole(c.a, c.b)
	if sent := len(since(c.a.datagrams, 0, isSpeech)); sent != c.a.said || len(c.a.bundles) > 0 || c.a.State() != (State{}) {
		t.Errorf("%d packets went as %d datagrams and %d bundles, at %+v", c.a.said, sent, len(c.a.bundles), c.a.State())
	}
}

func TestGapOf25PacketsIsSentAgainAndOneOf24IsLoss(t *testing.T) {
	for gap, lost := range map[int]int{1: 1, 24: 24, 25: 0, 100: 0} {
		c := begun(t, Config{})
		c.a.loses = losing(gap, 1e6, isSpeech)
		c.run(10 * sec)
		if c.wantInOrder(c.b); len(c.b.lacks()) != lost || len(c.a.bundles) > 0 && gap < 100 {
			t.Errorf("of a gap of %d, %v are lost, with %d bundles", gap, c.b.lacks(), len(c.a.bundles))
		}
	}
}

func TestOvertakenPacketIsPassedOnOnce(t *testing.T) {
	c := begun(t, Config{})
	c.run(100 * ms)
	var late []byte
	c.a.loses = func(packet []byte) bool { late, c.a.loses = packet, nil; return true }
	c.run(100 * ms)
	c.a.flying = append(c.a.flying, transmission{c.now, late}, transmission{c.now, late})
	c.run(sec)
	if slices.Sort(c.b.heard); late == nil {
		t.Fatal("no packet was held up")
	}
	c.wantWhole(c.b)
}

func TestFewWordsInAnOutageAreSentAgainWhateverComesFirst(t *testing.T) {
	for length := 600 * ms; length < 2*sec; length += 100 * ms {
		c := begun(t, Config{})
		c.a.talks = func(at time.Duration) bool { return at < 10*sec+60*ms || at > 14*sec }
		c.cut(length)
		c.run(10 * sec)
		c.wantWhole(c.a, c.b)
	}
}

// A shorter break is loss, which the session asks for again if there is time.
func TestOutageOfAnyLengthLosesNothing(t *testing.T) {
	for length := 500 * ms; length < 40*sec; length += length/8 + tick {
		c := begun(t, Config{})
		c.cut(length)
		c.run(8 * sec)
		if c.wantWhole(c.a, c.b); t.Failed() || length < 1800*ms && len(c.a.bundles) > 0 || c.a.State().Switches > 2 {
			t.Fatalf("after %v it is at %+v, with %d bundles", length, c.a.State(), len(c.a.bundles))
		}
	}
}

func TestOutageFromTheStartLosesNothing(t *testing.T) {
	for _, length := range []time.Duration{500 * ms, 1500 * ms, 2900 * ms, 5 * sec, 70 * sec} {
		c := newCall(t, Config{}, Config{}, srtp.AES128SHA80)
		c.cut(length)
		c.run(10*sec + length)
		if c.wantWhole(c.a, c.b); t.Failed() || length < 2*sec && len(c.a.bundles) > 0 {
			t.Fatalf("after %v, with %d bundles", length, len(c.a.bundles))
		}
	}
}

func TestFirstWordsOfAQuietEndFallInAnOutage(t *testing.T) {
	c := newCall(t, Config{}, Config{}, "")
	c.a.talks = func(at time.Duration) bool { return at > 5*sec }
	c.run(5 * sec)
	c.cut(1500 * ms)
	c.run(5 * sec)
	c.wantWhole(c.a, c.b)
}

func TestFirstBundleBeginsAtTheFirstUnacknowledgedPacket(t *testing.T) {
	c := begun(t, Config{})
	c.run(100 * ms) // the report of second 10 has come
	c.a.down, c.b.down = true, true
	c.wantBetween("the time to switch", c.until(10*sec, c.a.inBundles), 2900*ms, 3*sec)
	first := int(c.a.open(c.a.bundles[0].bytes).Media[0].Index) - firstSequence
	c.wantBetween("the start of the first bundle", time.Duration(first)*packetTime, 10*sec-2*pathDelay, 10*sec)
}

func TestStateTellsBothPeople(t *testing.T) {
	c := begun(t, Config{})
	c.run(100 * ms)
	c.cut(20 * sec)
	s := c.a.State()
	c.wantBetween("Undelivered", s.Undelivered, 20*sec, 20*sec+200*ms)
	c.run(2 * sec)
	c.wantBetween("Behind", c.b.State().Behind, 17*sec, 20*sec)
	if c.run(30 * sec); s.Cause.String() != "outage" || c.a.State() != (State{Switches: 2}) {
		t.Errorf("it went from %+v to %+v", s, c.a.State())
	}
}

func TestBundlesGrowWhileNoneIsAcknowledged(t *testing.T) {
	for longest, config := range map[time.Duration]Config{5 * sec: {}, 2 * sec: {BundleTime: 2 * sec}, 600 * ms: {BundlePackets: 30}} {
		c := begun(t, config)
		c.cut(time.Minute)
		last := c.a.open(c.a.bundles[len(c.a.bundles)-1].bytes)
		c.wantBetween("a bundle in an outage", time.Duration(len(last.Media))*packetTime, longest, longest+packetTime)
		c.a.loses = isProbe
		c.run(20 * sec)
		for _, b := range since(c.a.bundles, c.now-5*sec, anything) {
			c.wantBetween("a bundle that gets through", time.Duration(len(c.a.open(b.bytes).Media))*packetTime, 0, 600*ms)
		}
	}
}

func TestFlappingLinkIsNotFollowed(t *testing.T) {
	switches := func(config Config) int {
		c := begun(t, config)
		for range 20 {
			c.cut(7 * sec)
			c.run(3 * sec)
		}
		if c.run(30 * sec); !config.Paper {
			c.wantWhole(c.a, c.b)
		}
		return c.a.State().Switches
	}
	if ours, theirs := switches(Config{}), switches(paper); ours > 8 || theirs < 30 {
		t.Errorf("20 flaps made %d switches, and %d by the paper", ours, theirs)
	}
}

func TestLossThatRedundancyRepairsStaysLive(t *testing.T) {
	c := begun(t, Config{})
	c.a.loses = losing(1, 4, isSpeech)
	c.until(time.Minute, func() bool { c.b.stats.Receiver.ConcealedSamples = 0; return false })
	if c.a.State().Switches > 0 {
		t.Errorf("got %+v", c.a.State())
	}
}

func TestLossAfterRepairGoesToBundlesUntilItEnds(t *testing.T) {
	for threshold, want := range map[float64]Cause{0: Loss, 0.4: Live} {
		c := begun(t, Config{LossThreshold: threshold})
		c.a.loses = losing(1, 4, func(p []byte) bool { return !feedback.IsRTCP(p) })
		c.run(15 * sec)
		lost := len(c.b.heard) - c.b.heard[len(c.b.heard)-1]
		if c.run(time.Minute); c.a.State().Cause != want || c.a.State().Switches > 1 || c.b.State().Switches > 0 {
			t.Errorf("threshold %v: got %+v and %+v", threshold, c.a.State(), c.b.State())
		}
		c.a.loses = nil
		c.run(10 * sec)
		if c.wantInOrder(c.b); !c.a.live() || want == Loss && len(c.b.heard)-c.b.heard[len(c.b.heard)-1] != lost {
			t.Errorf("threshold %v: afterwards %+v, and %d are lost", threshold, c.a.State(), len(c.b.lacks()))
		}
	}
}

func TestLossThatRepairLeavesMustBeHeavierToGoToBundles(t *testing.T) {
	for every, want := range map[int]Cause{4: Live, 2: Loss} {
		c := begun(t, Config{})
		c.a.stats.Sender.Resending, c.a.loses = true, losing(1, every, isSpeech)
		if c.until(15*sec, c.a.inBundles); c.a.State().Cause != want {
			t.Errorf("with one packet in %d lost, got %+v", every, c.a.State())
		}
	}
}

func TestLossOnAFullLinkStaysLive(t *testing.T) {
	c := begun(t, Config{})
	c.a.capacity, c.a.loses = 64_000, losing(1, 4, isSpeech)
	if c.run(30 * sec); c.a.State().Switches > 0 || c.a.charged == 0 {
		t.Errorf("got %+v, with %d bytes charged to the link", c.a.State(), c.a.charged)
	}
}

func TestHoleIsFilledNoFasterThanTheLinkAllows(t *testing.T) {
	const capacity = 40_000
	c := begun(t, Config{})
	c.a.capacity = capacity
	c.cut(1500 * ms)
	c.a.talks = func(time.Duration) bool { return false }
	from := c.now
	c.run(10 * sec)
	c.wantWhole(c.b)
	filling := since(c.a.datagrams, from, isSpeech)
	least := 8 * time.Duration((len(filling)-1)*len(filling[0].bytes)) * sec / capacity
	c.wantBetween("the time to fill it", filling[len(filling)-1].at-filling[0].at, least-tick, 2*least)
}

func TestBlockedBundlesAreGivenUp(t *testing.T) {
	for length, lost := range map[time.Duration]bool{5 * sec: false, 30 * sec: true} {
		c := newCall(t, Config{}, Config{}, srtp.AES128SHA80)
		c.a.blocked, c.b.blocked = true, true
		c.run(10 * sec)
		c.cut(length)
		c.wantBetween("the time to return", c.until(time.Minute, c.a.live), 0, 10*sec)
		c.run(40 * sec)
		if !lost {
			c.wantWhole(c.a, c.b)
			continue
		}
		// The port opens, and what was passed over can be saved.
		c.a.blocked = false
		c.run(sec)
		if c.wantListed(c.b); len(c.b.lacks()) == 0 || len(c.b.saved) != len(c.b.lacks()) || c.a.State().Switches != 2 {
			t.Errorf("%d are lacking and %d saved, at %+v", len(c.b.lacks()), len(c.b.saved), c.a.State())
		}
	}
}

func TestOneWayOutageDoesNotSilenceTheOtherDirection(t *testing.T) {
	for _, percent := range []int{0, 2} {
		c := begun(t, Config{})
		c.b.down, c.a.loses = true, losing(percent, 100, isSpeech)
		c.run(10 * sec)
		for range 30 {
			c.run(sec)
			c.wantBetween("the age of A's newest speech", time.Duration(c.a.said-c.b.heard[len(c.b.heard)-1])*packetTime, 0, 200*ms)
		}
		c.b.down, c.a.loses = false, nil
		c.run(10 * sec)
		c.wantInOrder(c.b)
		if c.wantWhole(c.a); percent == 0 {
			c.wantWhole(c.b)
		}
	}
}

func TestOneWayOutageThatBecomesWholeLosesNothing(t *testing.T) {
	c := begun(t, Config{})
	c.b.down = true
	c.run(10 * sec)
	c.cut(10*sec + 300*ms)
	c.run(10 * sec)
	c.wantWhole(c.a, c.b)
}

func TestSkipGoesStraightToLive(t *testing.T) {
	c := begun(t, Config{Skip: true})
	c.cut(30 * sec)
	c.run(4 * sec)
	c.wantListed(c.b)
	c.wantBetween("what waits to be played", c.b.Stats().Receiver.Buffered, 0, 2*sec)
	c.wantBetween("the speech saved", time.Duration(len(c.b.saved))*packetTime, 23*sec, 31*sec)
	if len(c.b.saved) != len(c.b.lacks()) || !c.a.live() {
		t.Errorf("%d are lacking and %d saved, at %+v", len(c.b.lacks()), len(c.b.saved), c.a.State())
	}
}

func TestPeerThatSendsNoStatusIsHeardAndSpokenTo(t *testing.T) {
	c := newCall(t, Config{}, Config{}, "")
	c.a.loses, c.b.loses, c.a.blocked, c.b.blocked = isStatus, isStatus, true, true
	c.cut(sec)
	c.run(time.Minute)
	bundles := len(c.a.bundles)
	c.cut(5 * sec)
	c.run(time.Minute)
	if c.wantInOrder(c.a, c.b); len(c.b.lacks()) != 300 || bundles > 0 || !c.a.live() || len(c.a.out.history.packets) > 2*historyPackets {
		t.Errorf("%d are lacking, with %d bundles and %d in the history", len(c.b.lacks()), bundles, len(c.a.out.history.packets))
	}
}

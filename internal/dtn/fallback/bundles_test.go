package fallback

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/internal/rtp/srtp"
)

// spooled returns a call at the end of an outage, and takes A's bundles out of its spool.
func spooled(t *testing.T, config Config, suite srtp.Suite, length time.Duration) (*call, [][]byte) {
	c := newCall(t, config, config, suite)
	c.run(10 * sec)
	c.cut(length)
	bundles := c.a.spool
	c.a.spool = nil
	return c, bundles
}

func TestBundlesOutOfOrderAndTwiceAreHeardOnceInOrder(t *testing.T) {
	for seed := range uint64(4) {
		c, bundles := spooled(t, Config{}, srtp.AES128SHA80, 30*sec)
		bundles = slices.Concat(bundles, bundles)
		rand.New(rand.NewPCG(seed, 0)).Shuffle(len(bundles), func(i, j int) { bundles[i], bundles[j] = bundles[j], bundles[i] })
		for _, b := range bundles {
			c.deliver(c.b, b)
			c.run(100 * ms)
		}
		c.run(10 * sec)
		c.wantWhole(c.a, c.b)
	}
}

func TestLostBundleHoldsUpTheRestForAWhile(t *testing.T) {
	c, bundles := spooled(t, Config{}, "", 40*sec)
	lost := c.a.open(bundles[2])
	c.a.spool = slices.Delete(bundles, 2, 3)
	c.run(45 * sec)
	if missed, _ := c.b.Unheard(); !slices.Equal(missed, Ranges{lost.Span()}) || len(c.b.lacks()) != len(lost.Media) || !c.a.live() {
		t.Errorf("of %v, it passed over %v and lacks %d, at %+v", lost.Span(), missed, len(c.b.lacks()), c.a.State())
	}
	c.wantInOrder(c.b)
}

func TestExpiredBundlesAreNotWaitedFor(t *testing.T) {
	const lifetime = 20 * sec
	c, _ := spooled(t, Config{Lifetime: lifetime}, "", time.Minute)
	for _, b := range since(c.a.bundles, c.now-lifetime, anything) {
		c.a.spool = append(c.a.spool, b.bytes)
	}
	heard := len(c.b.heard)
	c.wantBetween("the wait", c.until(10*sec, func() bool { return len(c.b.heard) > heard }), 0, sec+200*ms)
	c.run(10 * sec)
	c.wantListed(c.b)
	c.wantBetween("the speech lost", time.Duration(len(c.b.lacks()))*packetTime, 35*sec, 40*sec)
}

func TestSpeechHasItsLifetimeAndAReportAMinute(t *testing.T) {
	c := begun(t, Config{})
	c.a.left = true
	c.cut(sec)
	c.b.Close()
	speech, _ := c.b.NextBundle(c.clock())
	c.deliver(c.a, speech.Payload)
	if report, _ := c.a.NextBundle(c.clock()); speech.Lifetime != 24*time.Hour || report.Lifetime != time.Minute {
		t.Errorf("got %v and %v", speech.Lifetime, report.Lifetime)
	}
}

func TestCarriersHoldOnlyCiphertext(t *testing.T) {
	for _, suite := range []srtp.Suite{"", srtp.AES128SHA32, srtp.AES256SHA80, srtp.AES128GCM} {
		c, bundles := spooled(t, Config{}, suite, 10*sec)
		all := bytes.Join(bundles, nil)
		if plain := bytes.Contains(all, secret[:8]) || bytes.Contains(all, []byte(appName)); plain != (suite == "") {
			t.Errorf("with %q, plaintext shows: %t", suite, plain)
		}
		c.a.spool = bundles
		c.run(10 * sec)
		c.wantWhole(c.a, c.b)
	}
}

func TestBundleTwentyMinutesLateTakesItsPlace(t *testing.T) {
	if testing.Short() {
		t.Skip("it encrypts 130,000 packets")
	}
	// That is past 65,536 packets, after which a sequence number comes again.
	const length = 22*time.Minute + 300*ms
	c, bundles := spooled(t, Config{}, srtp.AES128SHA80, length)
	c.a.blocked = true
	c.run(2 * sec) // live packets and probes are first
	c.a.spool, c.a.blocked = append(bundles, c.a.spool...), false
	c.wantBetween("the time to return", c.until(time.Minute, c.a.live), 0, 5*sec)
	c.playAll()
	// The status that tells the rollover counter is at most a second away.
	refused := c.b.refused
	c.cut(5 * sec)
	c.run(10 * sec)
	if c.wantWhole(c.a, c.b); refused > 60 || c.b.refused > refused {
		t.Errorf("SRTP refused %d datagrams on the path's return, and %d later", refused, c.b.refused-refused)
	}
}

// playAll goes on while both ends play their backlogs all at once.
func (c *call) playAll() {
	c.until(20*sec, func() bool {
		c.a.played, c.b.played = len(c.a.heard)-1, len(c.b.heard)-1
		return false
	})
}

func TestLivePacketsAfterAWrapOfSilenceAreNotMisplaced(t *testing.T) {
	if testing.Short() {
		t.Skip("it sends 75,000 packets")
	}
	c := begun(t, Config{})
	c.b.left = true
	c.run(500 * ms)
	c.cut(25*time.Minute + 490*ms)
	// The session's report comes first and then its speech, and the status is lost.
	c.a.loses, c.a.blocked = isStatus, true
	c.run(500 * ms)
	c.a.loses, c.a.blocked = nil, false
	c.playAll()
	c.run(10 * sec)
	c.wantWhole(c.b)
}

// twins returns two calls that are alike, with the bundles that A sent through an outage and B has had.
func twins(t *testing.T, config Config, suite srtp.Suite) (c, twin *call, bundles [][]byte) {
	c, bundles = spooled(t, config, suite, 10*sec)
	twin, _ = spooled(t, config, suite, 10*sec)
	c.a.spool, twin.a.spool = slices.Clone(bundles), slices.Clone(bundles)
	c.run(20 * sec)
	twin.run(20 * sec)
	return c, twin, bundles
}

// wantAlike goes on with both calls, and checks that B hears and sends the same in each.
func (c *call) wantAlike(twin *call) {
	c.t.Helper()
	c.run(5 * sec)
	twin.run(5 * sec)
	same := func(a, b transmission) bool { return a.at == b.at && bytes.Equal(a.bytes, b.bytes) }
	if !slices.Equal(c.b.heard, twin.b.heard) || c.b.script.reports != twin.b.script.reports || c.b.State() != twin.b.State() ||
		!slices.EqualFunc(c.b.datagrams, twin.b.datagrams, same) || !slices.EqualFunc(c.b.bundles, twin.b.bundles, same) {
		c.t.Errorf("the call has changed: %+v with %d bundles, for %+v with %d", c.b.State(), len(c.b.bundles), twin.b.State(), len(twin.b.bundles))
	}
}

func TestReplayedBundlesChangeNothing(t *testing.T) {
	for _, config := range []Config{{}, {Skip: true}, paper} {
		c, twin, _ := twins(t, config, srtp.AES128SHA80)
		c.a.down, twin.a.down = true, true // nor do they hide an outage
		for _, b := range c.a.bundles {
			c.deliver(c.b, b.bytes)
			c.run(200 * ms)
			twin.run(200 * ms)
		}
		c.wantAlike(twin)
	}
}

func TestDamagedAndForeignBundlesChangeNothing(t *testing.T) {
	c, twin, bundles := twins(t, Config{}, srtp.AES128SHA80)
	_, otherKey := spooled(t, Config{}, srtp.AES256SHA80, 4*sec)
	_, unencrypted := spooled(t, Config{}, "", 4*sec)
	b := bundles[1]
	headEnd, framed := 2+int(b[1]), 2+rtpHeaderBytes+len(secret)+srtp.AES128SHA80.Overhead()
	bad := [][]byte{
		nil, {0}, {0, 0}, b[:len(b)-1], b[headEnd:], otherKey[0], unencrypted[0], c.b.bundles[0].bytes, make([]byte, 1<<20),
		slices.Concat(b, b[headEnd:headEnd+framed]), slices.Concat(b[:headEnd], bundles[len(bundles)-1][headEnd:]),
	}
	for i := range headEnd + 2*framed {
		flipped := bytes.Clone(b)
		flipped[i] ^= 1
		bad = append(bad, flipped)
	}
	for i, payload := range bad {
		if _, err := c.b.PushBundle(c.clock(), payload); !errors.Is(err, voxkeel.ErrMalformed) {
			t.Errorf("payload %d: %v", i, err)
		}
	}
	c.wantAlike(twin)
}

func TestPlainBundleOfAnotherStreamIsRefused(t *testing.T) {
	c, twin, _ := twins(t, Config{}, "")
	if _, err := c.b.PushBundle(c.clock(), c.b.bundles[0].bytes); !errors.Is(err, voxkeel.ErrMalformed) {
		t.Errorf("got %v", err)
	}
	c.wantAlike(twin)
}

func TestFullBacklogLeavesBundlesWithTheCarrier(t *testing.T) {
	c, bundles := spooled(t, Config{}, "", 10*sec)
	c.b.backlog.bytes += maxBacklogBytes
	if _, err := c.b.PushBundle(c.clock(), bundles[0]); !errors.Is(err, ErrFull) {
		t.Errorf("got %v", err)
	}
	c.b.backlog.bytes -= maxBacklogBytes
	c.a.spool = bundles
	c.run(10 * sec)
	c.wantWhole(c.b)
}

func TestBacklogEndsEvenIfNoFateIsTold(t *testing.T) {
	c := begun(t, Config{})
	c.cut(10 * sec)
	c.b.untold = true
	c.run(30 * sec)
	if unplayed := c.b.Ending().Unplayed; len(unplayed) > 0 {
		t.Errorf("%d packets are still kept", len(unplayed))
	}
}

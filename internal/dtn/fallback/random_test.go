package fallback

import (
	"flag"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/voxkeel/voxkeel/internal/rtp/srtp"
)

var seedsFlag = flag.Int("seeds", 50, "how many random calls to try")

func seeds() int {
	if testing.Short() {
		return 10
	}
	return *seedsFlag
}

// upTo returns a time under one of the limits.
func upTo(random *rand.Rand, limits ...time.Duration) time.Duration {
	return time.Duration(random.Int64N(int64(limits[random.IntN(len(limits))])))
}

// pauses returns a talker who speaks and is silent by turns, for up to 2 s.
func pauses(random *rand.Rand) func(time.Duration) bool {
	var talking bool
	var until time.Duration
	return func(at time.Duration) bool {
		if at >= until {
			talking, until = !talking, at+time.Duration(random.Int64N(int64(2*sec)))
		}
		return talking
	}
}

func TestRandomOutagesAndFlapsLoseNothing(t *testing.T) {
	for seed := range uint64(seeds()) {
		random := rand.New(rand.NewPCG(seed, 0))
		c := newCall(t, Config{}, Config{}, []srtp.Suite{"", srtp.AES128GCM}[seed%2])
		c.a.talks, c.a.slow = pauses(random), upTo(random, tick, 300*ms)
		c.run(upTo(random, 5*sec))
		for range 1 + random.IntN(8) {
			c.cut(brokenAfter + 2*packetTime + upTo(random, sec, 4*sec, 20*sec))
			c.run(tick + upTo(random, 300*ms, 2*sec, 10*sec))
		}
		c.run(30 * sec)
		if c.wantWhole(c.a, c.b); t.Failed() {
			t.Fatalf("with seed %d", seed)
		}
	}
}

// Here speech may be lost or passed over, but the call must recover, and repeat nothing.
func TestRandomTroubleOfEveryKindEndsLive(t *testing.T) {
	for seed := range uint64(seeds() / 2) {
		random := rand.New(rand.NewPCG(seed, 1))
		configs := []Config{{}, {}, {Skip: true}, paper}
		c := newCall(t, configs[random.IntN(4)], configs[random.IntN(4)], []srtp.Suite{"", srtp.AES128GCM}[seed%2])
		c.a.talks = pauses(random)
		for range 1 + random.IntN(8) {
			for _, p := range []*party{c.a, c.b} {
				loss := []float64{0, 0, 0.05, 0.4}[random.IntN(4)]
				p.down, p.blocked = random.IntN(3) == 0, random.IntN(4) == 0
				p.loses = func([]byte) bool { return random.Float64() < loss }
			}
			c.run(upTo(random, sec, 5*sec, 30*sec))
		}
		for _, p := range []*party{c.a, c.b} {
			p.down, p.blocked, p.loses = false, false, nil
		}
		c.run(40 * sec)
		c.playAll()
		for _, p := range []*party{c.a, c.b} {
			if behind := p.peer.said - p.heard[len(p.heard)-1]; behind > 4 || !p.live() || p.State().Undelivered > 0 {
				t.Fatalf("seed %d: %s is %d packets behind, at %+v", seed, p.name, behind, p.State())
			}
			if distinct := slices.Compact(slices.Sorted(slices.Values(p.heard))); len(distinct) < len(p.heard) {
				t.Fatalf("seed %d: %s heard %d packets twice", seed, p.name, len(p.heard)-len(distinct))
			}
		}
	}
}

package breaker

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

const (
	ms     = time.Millisecond
	second = time.Second
	frame  = 20 * ms
)

// A call sends G.711 to a peer whenever its breaker lets it. Tests change its fields between runs.
type call struct {
	Breaker
	now time.Duration

	every     time.Duration // between our packets; zero on hold
	interval  time.Duration // between the peer's reports; zero for none
	roundTrip time.Duration
	loss      float64
	cut       bool // nothing reaches the peer
	talks     bool // the peer sends audio
	distort   func(*Report)

	highest, reported uint32
	changes           []change
}

type change struct {
	at    time.Duration
	cause Cause
}

func newCall() *call {
	// The sequence numbers pass their 32 bits early in the call.
	return &call{every: frame, interval: 5 * second, roundTrip: 100 * ms, highest: math.MaxUint32 - 600}
}

func (c *call) run(length time.Duration) *call {
	for end := c.now + length; c.now < end; {
		c.now += frame
		before := c.cause()
		if c.every > 0 && c.now%c.every == 0 && c.Tripped(c.now) == None {
			if c.Sent(c.now, 200); !c.cut {
				c.highest++
			}
		}
		if c.talks {
			c.Heard(c.now)
		}
		if c.interval > 0 && c.now%c.interval == 0 {
			c.report()
		}
		if cause := c.Tripped(c.now); cause != before {
			c.changes = append(c.changes, change{c.now, cause})
		}
	}
	return c
}

func (c *call) cause() Cause {
	if len(c.changes) == 0 {
		return None
	}
	return c.changes[len(c.changes)-1].cause
}

func (c *call) report() {
	r := Report{Highest: c.highest, RoundTrip: c.roundTrip}
	if c.highest != c.reported {
		r.FractionLost = c.loss
	}
	if c.reported = c.highest; c.distort != nil {
		c.distort(&r)
	}
	c.Reported(c.now, r)
}

func (c *call) want(t *testing.T, changes ...change) {
	t.Helper()
	if !slices.Equal(c.changes, changes) {
		t.Errorf("got %v, want %v", c.changes, changes)
	}
}

func TestRTCPTimeoutIsThreeIntervalsOfFiveSeconds(t *testing.T) {
	for _, interval := range []time.Duration{200 * ms, 5 * second} {
		c := newCall()
		c.interval = interval
		c.run(20 * second).interval = 0
		c.run(time.Minute).talks = true
		c.run(time.Minute).want(t, change{35 * second, RTCPTimeout}, change{80*second + frame, None})
	}
}

func TestPeersWithLittleRTCPAreNotStopped(t *testing.T) {
	never := newCall()
	never.interval = 0
	never.run(time.Hour).want(t)

	transferred := newCall().run(time.Minute)
	transferred.interval, transferred.talks = 0, true
	transferred.run(time.Hour).want(t)

	seldom := newCall()
	seldom.interval, seldom.talks = 20*second, true
	seldom.run(time.Minute).talks = false
	seldom.run(time.Hour).want(t)
}

func TestHoldAndComfortNoiseDoNotCount(t *testing.T) {
	for _, every := range []time.Duration{0, 400 * ms} {
		for _, interval := range []time.Duration{0, 5 * second} {
			c := newCall().run(20 * second)
			c.every, c.interval, c.cut = every, interval, true
			c.run(10 * time.Minute).every = frame
			c.run(14 * second).want(t)
			if c.run(12*second).cause() == None {
				t.Errorf("speech after the pause trips nothing, with reports every %v", interval)
			}
		}
	}
}

// MEDIA_TIMEOUT = ceil(5 * max(Tf, Tr, Tdr) / Tdr) reports.
func TestMediaTimeout(t *testing.T) {
	for _, c := range []struct {
		interval, roundTrip time.Duration
		reports             time.Duration
	}{{5 * second, 100 * ms, 5}, {second, 600 * ms, 5}, {second, 1500 * ms, 8}, {2 * second, 4 * second, 10}} {
		call := newCall()
		call.interval, call.roundTrip = c.interval, c.roundTrip
		call.run(20 * second).cut = true
		took := c.reports * c.interval
		call.run(2*took).want(t, change{20*second + took, MediaTimeout}, change{20*second + 2*took, None})
	}
}

func TestAnAdvanceCancelsTheMediaTimeout(t *testing.T) {
	c := newCall().run(10 * second)
	for range 10 {
		c.cut = true
		c.run(24 * second).cut = false
		c.run(second)
	}
	c.want(t)
}

func TestMediaTimeoutIsReconsideredOnlyUpwards(t *testing.T) {
	c := newCall()
	c.interval, c.roundTrip = second, 2*second
	c.run(20 * second)
	c.cut, c.roundTrip = true, 100*ms
	c.run(10*second).want(t, change{30 * second, MediaTimeout})
}

// A flow of n packets a second is over 10 X when n Tr sqrt(2p/3) > 10. For 50
// packets and 600 ms that is from p = 1/6, and for 25 packets and 1 s from 0.24.
// CB_INTERVAL is ceil(min(max(10 Tr, 3 Tdr), 15 s) / Tdr), and one report more must have come.
func TestCongestion(t *testing.T) {
	for _, c := range []struct {
		every, interval, roundTrip time.Duration
		limit                      float64
		intervals                  time.Duration
	}{
		{frame, 5 * second, 600 * ms, 1.0 / 6, 3},
		{frame, second, 600 * ms, 1.0 / 6, 6},
		{2 * frame, 2 * second, second, 0.24, 5},
		{frame, second, 2 * second, 0.015, 15},
	} {
		with := func(loss float64) *call {
			call := newCall()
			call.every, call.interval, call.roundTrip, call.loss = c.every, c.interval, c.roundTrip, loss
			return call
		}
		with(0.98 * c.limit).run(10 * time.Minute).want(t)
		took := c.intervals * c.interval
		with(1.02*c.limit).run(c.interval+2*took).want(t, change{c.interval + took, Congestion}, change{c.interval + 2*took, None})
	}
}

func TestNoCongestionWithoutARoundTrip(t *testing.T) {
	c := newCall()
	c.roundTrip, c.loss = 0, 0.9
	c.run(time.Hour).want(t)
}

func TestOneOutageIsNotCongestion(t *testing.T) {
	c := newCall()
	c.roundTrip, c.loss = 600*ms, 0.02
	c.run(time.Minute).loss = 0.9
	c.run(5 * second).loss = 0.02
	c.run(time.Minute).want(t)
}

func TestEarlyFeedbackDoesNotHurryATrip(t *testing.T) {
	c := newCall()
	c.interval = frame
	c.run(10 * second).cut = true
	c.run(3 * second).cut = false
	c.run(10 * second).want(t)
}

func TestStopsGrowAndAreForgotten(t *testing.T) {
	for _, cause := range []Cause{MediaTimeout, Congestion} {
		c := newCall().run(10 * second)
		c.talks, c.roundTrip = cause == Congestion, second
		fail := func(on bool) {
			if c.cut, c.loss = on && cause == MediaTimeout, 0; on {
				c.loss = 0.5
			}
		}
		fail(true)
		c.run(6 * time.Minute)
		fail(false)
		repeats := len(c.run(20 * time.Minute).changes)
		fail(true)
		c.run(time.Minute)
		stop := func(i int) time.Duration { return c.changes[i+1].at - c.changes[i].at }
		if repeats < 6 || len(c.changes) < repeats+2 {
			t.Fatalf("%v: %v", cause, c.changes)
		}
		for i := 2; i < repeats; i += 2 {
			if c.changes[i].cause != cause || stop(i) <= stop(i-2) {
				t.Errorf("%v: stop %d is no longer than the last: %v", cause, i/2, c.changes)
			}
		}
		if stop(repeats) != stop(0) {
			t.Errorf("%v: a stop after a long calm lasts %v, and the first %v", cause, stop(repeats), stop(0))
		}
	}
}

func TestFaultyReportsDoNotOutweighThePeersAudio(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for name, c := range map[string]struct {
		distort func(c *call, r *Report)
		longest time.Duration // of all stops together
	}{
		"never advancing":      {func(_ *call, r *Report) { r.Highest = 0 }, 0},
		"random":               {func(_ *call, r *Report) { r.Highest, r.FractionLost = random.Uint32(), random.Float64() }, 0},
		"counting down":        {func(_ *call, r *Report) { r.Highest, r.FractionLost = -r.Highest, 0.9 }, 0},
		"not a fraction":       {func(_ *call, r *Report) { r.FractionLost = []float64{math.NaN(), -1, 1, math.Inf(1)}[random.IntN(4)] }, 0},
		"a stuck fraction":     {func(_ *call, r *Report) { r.FractionLost = 0.9 }, 15 * second},
		"on its own stream":    {func(c *call, r *Report) { r.Highest, r.FractionLost = uint32(c.now/frame), min(1, 30*r.FractionLost) }, 15 * second},
		"a wrong round trip":   {func(_ *call, r *Report) { r.RoundTrip += 3 * second }, 15 * second},
		"frozen by a transfer": {func(c *call, r *Report) { r.Highest = uint32(min(c.now, time.Minute) / frame) }, 25 * second},
	} {
		call := newCall()
		call.talks, call.roundTrip, call.loss = true, 600*ms, 0.02
		call.distort = func(r *Report) { c.distort(call, r) }
		if changes := call.run(time.Hour).changes; len(changes) > 0 && (len(changes) != 2 || changes[1].at-changes[0].at > c.longest) {
			t.Errorf("%s: %v", name, changes)
		}
	}
}

func TestAudioEndsAStopByReportsThatNeverAdvanced(t *testing.T) {
	c := newCall()
	c.cut = true
	c.run(40 * second).talks = true
	c.run(time.Hour).want(t, change{30 * second, MediaTimeout}, change{40*second + frame, None})
}

func FuzzEveryStopEnds(f *testing.F) {
	f.Add([]byte{0, 1, 0, 1, 2, 200, 0, 1, 0, 1, 2, 100, 1, 255})
	f.Fuzz(func(t *testing.T, events []byte) {
		var b Breaker
		var now time.Duration
		var highest uint32
		for e := range slices.Chunk(events, 2) {
			n := e[len(e)-1]
			switch e[0] % 3 {
			case 0:
				for range n {
					now += frame
					b.Sent(now, int(e[0]))
				}
			case 1:
				now += time.Duration(n) * 100 * ms
				b.Heard(now)
			case 2:
				highest += uint32(int8(n))
				b.Reported(now, Report{highest, float64(e[0]) / 200, time.Duration(int8(n)) << (e[0] % 64)})
			}
		}
		if b.Heard(now + longestStop); b.Tripped(now+longestStop) != None {
			t.Error("still stopped")
		}
	})
}

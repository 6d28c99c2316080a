package engine

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/voxkeel/voxkeel/playout"
)

func TestNextIsTheLeastAudibleAction(t *testing.T) {
	const slack, soft, loud = 50 * ms, 0.01, 1
	for name, c := range map[string]struct {
		situation
		want action
	}{
		"an excess in a pause":            {situation{20 * ms, slack, 0, time.Second}, shortenPause},
		"a deficit in a pause":            {situation{-20 * ms, slack, 0, time.Second}, lengthenPause},
		"an excess as a pause begins":     {situation{time.Second, slack, 0, 0}, play},
		"a deficit as a pause begins":     {situation{-20 * ms, slack, 0, 0}, play},
		"a great deficit at that time":    {situation{-2 * slack, slack, 0, 0}, lengthenPause},
		"an excess within the slack":      {situation{slack, slack, soft, 0}, play},
		"a deficit within the slack":      {situation{-slack, slack, soft, 0}, play},
		"soft speech just past the slack": {situation{slack * 5 / 4, slack, soft, 0}, speedUp},
		"loud speech just past the slack": {situation{slack * 5 / 4, slack, loud, 0}, play},
		"loud speech far past the slack":  {situation{10 * slack, slack, loud, 0}, speedUp},
		"soft speech and a deficit":       {situation{-slack * 5 / 4, slack, soft, 0}, linger},
		"loud speech and a deficit":       {situation{-slack * 5 / 4, slack, loud, 0}, play},
		"loud speech and a great deficit": {situation{-10 * slack, slack, loud, 0}, slowDown},
		"no slack at all":                 {situation{20 * ms, 0, loud, 0}, speedUp},
	} {
		if got := c.next(); got != c.want {
			t.Errorf("%s: action = %d, want %d", name, got, c.want)
		}
	}
}

func TestJitterWithinTheDelayChangesNoSample(t *testing.T) {
	const delay = 80 * ms
	packets, random := talk(200, packetTime), rand.New(rand.NewPCG(1, 2))
	for i := 1; i < len(packets); i++ {
		packets[i].at += time.Duration(i%2*random.IntN(60)) * ms
	}
	c := newCall(t, Config{Policy: playout.Fixed(delay)}, packets).play(5 * time.Second)
	for i, p := range packets {
		if !c.heardAt(time.Duration(i)*packetTime+delay, p) {
			t.Fatalf("packet %d was changed or moved", i)
		}
	}
	if totals := c.Totals(); totals.Emitted != 200*packetTime || totals.Gaps != 0 || totals.Inserted+totals.Removed != 0 {
		t.Errorf("totals = %+v", totals)
	}
}

func TestLossIsConcealedInItsOwnTime(t *testing.T) {
	const delay = 100 * ms
	all := talk(100, packetTime)
	c := newCall(t, Config{Policy: waiting(delay)}, slices.Delete(slices.Clone(all), 50, 53)).play(2 * time.Second)
	if totals := c.Totals(); totals.Gaps != 1 || totals.Concealed != 3*packetTime {
		t.Errorf("totals = %+v, want one gap of three packets", totals)
	}
	if !c.heardAt(all[49].at+delay, all[49]) || !c.heardAt(all[53].at+delay, all[53]) {
		t.Error("the speech around the loss was changed or moved")
	}
	if kind := c.frames[(all[51].at+delay)/c.frame].Kind; kind != Concealed {
		t.Errorf("kind = %d in the gap", kind)
	}
}

func TestSendersSilenceIsNoGap(t *testing.T) {
	const delay, silence = 60 * ms, time.Second
	packets := talk(100, packetTime)
	packets[50].Duration, packets[51].Marker = 0, true
	for i := 51; i < len(packets); i++ {
		packets[i].at, packets[i].Timestamp = packets[i].at+silence, packets[i].Timestamp+uint32(rate.Samples(silence))
	}
	c := newCall(t, Config{Policy: waiting(delay)}, packets).play(3 * time.Second)
	if kind := c.frames[1500*ms/c.frame].Kind; kind != Silence || c.Totals().Gaps != 0 || !c.heardAt(packets[51].at+delay, packets[51]) {
		t.Errorf("kind = %d in the silence, and totals = %+v", kind, c.Totals())
	}
}

func TestCopyTakesThePlaceOfALostPacket(t *testing.T) {
	const delay = 60 * ms
	all := talk(100, packetTime)
	for i := 1; i < len(all); i++ {
		all[i].copy = &all[i-1]
	}
	c := newCall(t, Config{Policy: waiting(delay)}, slices.Delete(slices.Clone(all), 50, 51)).play(2 * time.Second)
	if totals := c.Totals(); totals.Recovered != 1 || totals.Gaps != 0 || !c.heardAt(all[50].at+delay, all[50]) {
		t.Errorf("totals = %+v, want one packet recovered whole", totals)
	}
}

func TestStallIsWaitedForOrDropped(t *testing.T) {
	packets := stall(talk(400, packetTime), time.Second, 1300*ms)

	// Those of 1,000 to 1,240 ms are due before 1,300 ms.
	c := newCall(t, Config{Policy: playout.Fixed(50 * ms)}, packets).play(8 * time.Second)
	if c.count(Late) != 13 || !c.heardAt(packets[80].at+50*ms, packets[80]) {
		t.Errorf("%d packets were late for a constant buffer, want 13 and the same delay after", c.count(Late))
	}

	c = newCall(t, Config{Policy: waiting(50 * ms)}, packets).play(8 * time.Second)
	if delay := c.Delay(); (delay - 50*ms).Abs() > 10*ms {
		t.Errorf("delay = %v long after the stall", delay)
	}
	totals := c.play(9 * time.Second).Totals()
	if c.count(Played) != len(packets) || (totals.Concealed-250*ms).Abs() > packetTime || (totals.Removed-totals.Concealed).Abs() > 10*ms {
		t.Errorf("%d played, and totals = %+v: want all, after a wait of 250 ms that the pauses give back", c.count(Played), totals)
	}
}

func TestDelayKeepsWithinItsLimits(t *testing.T) {
	for wanted, want := range map[time.Duration]time.Duration{0: 60 * ms, 100 * ms: 100 * ms, 1 << 62: 200 * ms} {
		c := newCall(t, Config{Policy: waiting(wanted), MinDelay: 60 * ms, MaxDelay: 200 * ms}, talk(50, packetTime)).play(time.Second)
		if c.Target() != want || c.Delay() != want {
			t.Errorf("for a policy of %v, target = %v and delay = %v, want %v", wanted, c.Target(), c.Delay(), want)
		}
	}
}

func TestMaxDelayDiscardsTheOldestOfAStall(t *testing.T) {
	const most = 200 * ms
	c := newCall(t, Config{Policy: waiting(40 * ms), MaxDelay: most}, stall(talk(150, packetTime), time.Second, 2*time.Second)).play(4 * time.Second)
	for _, f := range c.fates {
		// A frame is pulled one frame ahead of its time.
		if delay := f.Arrival + f.Waited - f.Start; f.Outcome == Played && delay > most+c.frame+packetTime {
			t.Fatalf("the packet of %v played %v later", f.Start, delay)
		}
	}
	if n := c.count(Discarded); n < 38 || n > 41 {
		t.Errorf("%d packets were discarded, want about 800 ms of them", n)
	}
}

func TestAudioGoesStaleOnceTheCallerHasStoppedFor500ms(t *testing.T) {
	for away, stale := range map[time.Duration]bool{490 * ms: false, 510 * ms: true} {
		c := newCall(t, Config{Policy: waiting(60 * ms)}, talk(100, packetTime)).play(time.Second)
		c.deliver(time.Second + away)
		c.play(c.elapsed + c.frame)
		if discarded := c.count(Discarded) > 0; discarded != stale || stale && c.Buffered() > 100*ms {
			t.Errorf("after %v away, %d packets are discarded and %v is left", away, c.count(Discarded), c.Buffered())
		}
	}
}

func TestStoreIsBoundedForACallerThatNeverPulls(t *testing.T) {
	live := newCall(t, Config{Policy: waiting(0)}, talk(500, packetTime))
	if live.deliver(time.Minute); live.Buffered() > 500*ms+2*packetTime {
		t.Errorf("%v of live speech is waiting", live.Buffered())
	}
	burst := newCall(t, Config{Policy: waiting(0)}, stall(talk(200, time.Second), 0, time.Hour))
	if burst.deliver(time.Hour); burst.Buffered() != maxBuffered {
		t.Errorf("%v of a burst is waiting, want %v", burst.Buffered(), maxBuffered)
	}
}

func TestBacklogIsPlayedWholeAndKeptFromThePolicy(t *testing.T) {
	packets, policy := stall(talk(800, packetTime), time.Second, 4*time.Second), waiting(60*ms)
	for i := 50; i < 200; i++ {
		packets[i].Stored = true
	}
	c := newCall(t, Config{Policy: policy}, packets).play(16 * time.Second)
	if c.Delay() > 60*ms+caughtUp {
		t.Errorf("delay = %v, 12 s after a backlog of 3 s", c.Delay())
	}
	if c.play(17 * time.Second); c.count(Played) != len(packets) || len(policy.arrivals) != len(packets)-150 {
		t.Errorf("%d of %d packets were played, and the policy heard of %d", c.count(Played), len(packets), len(policy.arrivals))
	}
}

func TestHintIsGivenTheBestGuessOfItsBreak(t *testing.T) {
	policy := waiting(0)
	e := New(Config{Rate: rate, Policy: policy})
	expect := func(given, want time.Duration) {
		t.Helper()
		e.Hint(playout.Hint{Kind: playout.LinkGoingDown, Expected: given})
		if got := policy.hints[len(policy.hints)-1].Expected; got != want {
			t.Errorf("expected break = %v, want %v", got, want)
		}
	}
	expect(0, 0)
	for i, length := range []time.Duration{900 * ms, 100 * ms, 30 * time.Second, 120 * ms} {
		at := time.Duration(i) * time.Minute
		e.Hint(playout.Hint{Kind: playout.LinkDown, At: at})
		e.Hint(playout.Hint{Kind: playout.LinkUp, At: at + length})
	}
	expect(0, 120*ms) // the median, without the outage
	e.Hint(playout.Hint{Kind: playout.LinkParameters, Expected: 70 * ms})
	expect(0, 70*ms)
	expect(40*ms, 40*ms)
}

func TestStoreKeepsTheOrderOfMediaTime(t *testing.T) {
	var s store
	random, next := rand.New(rand.NewPCG(1, 2)), 0
	for batch := range 50 {
		for _, i := range random.Perm(20) {
			i += 20 * batch
			receipt := Receipt{Start: time.Duration(i) * packetTime, Duration: packetTime, Recovered: true}
			if i%3 == 0 {
				s.add(packet{Receipt: receipt, Payload: Payload{Bytes: make([]byte, 100)}})
			}
			receipt.Recovered = false
			s.add(packet{Receipt: receipt, Payload: Payload{Bytes: []byte{byte(i)}}})
		}
		for left := (49 - batch) % 7; s.len() > left; next++ {
			if p := s.next(); p.Start != time.Duration(next)*packetTime || p.Recovered || !slices.Equal(p.Bytes, []byte{byte(next)}) {
				t.Fatalf("packet %d is %+v", next, p)
			}
			s.drop()
		}
	}
	if next != 1000 || s.audio != 0 || s.bytes != 0 {
		t.Errorf("after %d packets, the empty store counts %v and %d bytes", next, s.audio, s.bytes)
	}
}

package playout

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/voxkeel/voxkeel/quality"
)

const (
	ms         = time.Millisecond
	packetTime = 20 * ms
)

// A path gives auto a stream of 20 ms packets, in their order of arrival.
type path struct {
	Policy
	base       time.Duration // from mouth to ear, at a playout delay of zero
	media, now time.Duration
	transits   []time.Duration
}

func newPath(profile Profile) *path { return &path{Policy: Auto(profile), base: 40 * ms} }

func (p *path) send(length time.Duration, transit func(media time.Duration) time.Duration) *path {
	var arrivals []Arrival
	for end := p.media + length; p.media < end; p.media += packetTime {
		d := transit(p.media)
		arrivals, p.transits = append(arrivals, Arrival{At: p.media + d, MediaTime: p.media, Duration: packetTime, Transit: d}), append(p.transits, d)
	}
	slices.SortStableFunc(arrivals, func(a, b Arrival) int { return cmp.Compare(a.At, b.At) })
	newest := time.Duration(0)
	for _, a := range arrivals {
		a.Reordered, newest = a.MediaTime < newest, max(newest, a.MediaTime)
		p.now = max(p.now, a.At)
		p.Arrived(a)
	}
	return p
}

// target is the delay that auto wants while no packet is overdue.
func (p *path) target() time.Duration {
	return p.Decide(Status{Now: p.now, BaseDelay: p.base, Silent: true}).Delay
}

// after is the decision some time after the last packet, at a playout delay that has not changed since.
func (p *path) after(wait, delay time.Duration) Decision {
	return p.Decide(Status{Now: p.now + wait, BaseDelay: p.base, Delay: delay, Buffered: max(0, delay+packetTime-wait)})
}

func calm(time.Duration) time.Duration { return 0 }

func uniform(most time.Duration) func(time.Duration) time.Duration {
	random := rand.New(rand.NewPCG(1, 2))
	return func(time.Duration) time.Duration { return time.Duration(random.Int64N(int64(most))) }
}

func exponential(mean time.Duration) func(time.Duration) time.Duration {
	random := rand.New(rand.NewPCG(1, 2))
	return func(time.Duration) time.Duration { return time.Duration(random.ExpFloat64() * float64(mean)) }
}

// stalls holds packets for the last part of each period, and then delivers them together.
func stalls(period, length time.Duration) func(time.Duration) time.Duration {
	return func(media time.Duration) time.Duration {
		if left := period - media%period; left <= length {
			return left
		}
		return 0
	}
}

// rating is G.107's R for a constant buffer that drops what is late.
func (p *path) rating(delay time.Duration) float64 {
	late := 0
	for _, transit := range p.transits {
		if transit > delay {
			late++
		}
	}
	return quality.Call{Delay: p.base + delay, Loss: float64(late) / float64(len(p.transits))}.R()
}

func TestAutoIsNearTheBestConstantBuffer(t *testing.T) {
	for name, transit := range map[string]func(time.Duration) time.Duration{
		"calm": calm, "uniform 30 ms": uniform(30 * ms), "uniform 100 ms": uniform(100 * ms),
		"exponential 5 ms": exponential(5 * ms), "exponential 20 ms": exponential(20 * ms), "exponential 40 ms": exponential(40 * ms),
	} {
		p := newPath(Conversation).send(2*time.Minute, transit)
		best := 0.0
		for delay := time.Duration(0); delay < 500*ms; delay += ms {
			best = max(best, p.rating(delay))
		}
		// Auto counts a gap as worse than a lost packet, so it errs towards delay. It may
		// be off by half of one of G.109's categories.
		if got := p.rating(p.target()); got < best-5 {
			t.Errorf("%s: a delay of %v rates %.1f, and the best rates %.1f", name, p.target(), got, best)
		}
	}
}

func TestAutoWaitsForEverydayStallsButNotForRareOnes(t *testing.T) {
	if got := newPath(Conversation).send(time.Minute, stalls(time.Second, 100*ms)).target(); got < 100*ms {
		t.Errorf("delay = %v with a stall of 100 ms in every second", got)
	}
	if got := newPath(Conversation).send(110*time.Second, stalls(30*time.Second, 600*ms)).target(); got > 100*ms {
		t.Errorf("delay = %v with a stall of 600 ms in every 30 s", got)
	}
}

func TestAutoGivesDelayBackWhenJitterEnds(t *testing.T) {
	p := newPath(Conversation).send(time.Minute, uniform(100*ms))
	if during, after := p.target(), p.send(10*time.Minute, calm).target(); during < 90*ms || after > packetTime {
		t.Errorf("delay = %v in jitter of 100 ms, and %v long after", during, after)
	}
}

func TestAutoTakesASlowerPathForNoJitter(t *testing.T) {
	const step = 80 * ms
	want := newPath(Conversation).send(70*time.Second, calm).target() + step
	got := newPath(Conversation).send(time.Minute, calm).send(10*time.Second, func(time.Duration) time.Duration { return step }).target()
	if (got - want).Abs() > delayStep {
		t.Errorf("delay = %v, want %v", got, want)
	}
}

func TestDearerDelayMeansLessOfIt(t *testing.T) {
	var delays []time.Duration
	for _, p := range []*path{newPath(LowLatency), newPath(Conversation), newPath(Clear)} {
		delays = append(delays, p.send(time.Minute, exponential(30*ms)).target())
	}
	if delays[0] >= delays[1] || delays[1] >= delays[2] {
		t.Errorf("low-latency, conversation and clear have %v", delays)
	}
}

func TestConversationCostsWhatG107SaysAndKeepsRising(t *testing.T) {
	for delay := delayStep; delay < 3*time.Second; delay += delayStep {
		cost := Conversation.cost(delay)
		if want := (quality.Call{Delay: delay}).DelayImpairment(); delay <= 500*ms && math.Abs(cost-want) > 1e-9 {
			t.Fatalf("cost of %v = %v, want %v", delay, cost, want)
		}
		if delay > 500*ms && cost-Conversation.cost(delay-100*ms) < 4 {
			t.Fatalf("the last 100 ms before %v cost next to nothing", delay)
		}
	}
}

func TestAutoAddsTheLeadAndPlaysLateSpeech(t *testing.T) {
	p := newPath(Conversation).send(10*time.Second, uniform(30*ms))
	want := p.target() + 60*ms
	if d := p.Decide(Status{Now: p.now, BaseDelay: p.base, Lead: 60 * ms, Silent: true}); d.Delay != want || d.DropLate || d.PerTalkspurt {
		t.Errorf("decision = %+v, want a delay of %v at once, and nothing dropped", d, want)
	}
}

func TestAutoWaitsForAnOverduePacketUnlessTheSenderIsSilent(t *testing.T) {
	p := newPath(Conversation).send(10*time.Second, calm)
	usual := p.target()
	empty := Status{Now: p.now + 100*ms, BaseDelay: p.base, Delay: 80 * ms}
	if got := p.Decide(empty).Delay; got <= empty.Delay {
		t.Errorf("delay = %v with nothing in hand at %v", got, empty.Delay)
	}
	if empty.Silent = true; p.Decide(empty).Delay != usual {
		t.Errorf("delay = %v in a silence, want %v", p.Decide(empty).Delay, usual)
	}
}

func TestAutoBuildsUpBufferOnAWarningAndDistrustsAFalseOne(t *testing.T) {
	const expected = 200 * ms
	p := newPath(Conversation).send(time.Minute, calm)
	p.Hinted(Hint{Kind: LinkGoingDown, At: p.now, Expected: expected})
	if got := p.target(); got != expected {
		t.Errorf("delay = %v after a warning of %v", got, expected)
	}
	if got := p.send(warningLife+packetTime, calm).target(); got > packetTime {
		t.Errorf("delay = %v once no break has come", got)
	}
	p.Hinted(Hint{Kind: LinkGoingDown, At: p.now, Expected: expected})
	if got := p.target(); got > packetTime {
		t.Errorf("delay = %v after a second warning, though the first was false", got)
	}
}

func TestAutoWaitsOutAnAnnouncedBreak(t *testing.T) {
	const delay, expected = 40 * ms, 200 * ms
	p := newPath(Conversation).send(time.Minute, calm)
	p.Hinted(Hint{Kind: LinkDown, At: p.now, Expected: expected})
	// The next packet was due 20 ms into the break, and comes at its end.
	if d := p.after(0, delay); !d.Break || d.Delay != expected-packetTime {
		t.Errorf("decision = %+v, want a break until a delay of %v", d, expected-packetTime)
	}
	p.Hinted(Hint{Kind: LinkUp, At: p.now + 10*ms})
	if d := p.after(10*ms, delay); d.Break || d.Delay > delay {
		t.Errorf("decision = %+v once the link is back", d)
	}
}

func TestAutoTakesAnExcessFromSpeechOnlyWhenNoPauseComes(t *testing.T) {
	p := newPath(Conversation).send(time.Minute, calm)
	const delay = 100 * ms
	p.after(0, p.target())
	if slack := p.after(0, delay).Slack; slack < delay {
		t.Errorf("slack = %v at first, which would scale speech for an excess under %v", slack, delay)
	}
	if slack := p.send(10*time.Second, calm).after(0, delay).Slack; slack > packetTime {
		t.Errorf("slack = %v after 10 s with no pause", slack)
	}
}

func TestRebaseDoesNotChangeAutosChoice(t *testing.T) {
	const fall = 30 * ms
	steady, moved := Auto(Conversation), Auto(Conversation)
	jitter := uniform(60 * ms)
	var a Arrival
	for i := range 1000 {
		a = Arrival{At: time.Duration(i)*packetTime + 100*ms, MediaTime: time.Duration(i) * packetTime, Duration: packetTime, Transit: jitter(0)}
		if i < 900 {
			moved.Arrived(a)
			a.Transit += fall
			steady.Arrived(a)
			continue
		}
		if steady.Arrived(a); i == 900 {
			a.Rebase = fall
		}
		moved.Arrived(a)
	}
	status := Status{Now: a.At, Silent: true}
	if got, want := moved.Decide(status), steady.Decide(status); got != want {
		t.Errorf("decision = %+v, want %+v", got, want)
	}
}

func TestAutoDoesNotAllocate(t *testing.T) {
	d := newDrill(t, Auto(Conversation))
	transits := []float64{5, 80, 0, 300, 20, 10}
	if n := testing.AllocsPerRun(5, func() {
		for range 500 {
			d.talk(transits...).pauses()
		}
	}); n != 0 {
		t.Errorf("auto allocates %v times", n)
	}
}

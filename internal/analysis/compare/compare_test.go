package compare

import (
	"bytes"
	"context"
	"errors"
	"math"
	"os"
	"testing"
	"time"

	"github.com/voxkeel/voxkeel/internal/analysis/trace"
	"github.com/voxkeel/voxkeel/playout"
	"github.com/voxkeel/voxkeel/quality"
)

const ms = time.Millisecond

func near(t *testing.T, what string, got, want, within float64) {
	t.Helper()
	if !(math.Abs(got-want) <= within) {
		t.Errorf("%s = %.4f, want %.4f ± %g", what, got, want, within)
	}
}

func comparison(t *testing.T, tr *trace.Trace, policies ...string) []Result {
	t.Helper()
	comparisons, err := Run(t.Context(), []Input{{Trace: tr}}, Options{Policies: policies, KeepPlayout: true})
	if err != nil {
		t.Fatal(err)
	}
	return comparisons[0].Results
}

// steady is two talkspurts of 50 packets, at a delay of 30 ms.
func steady() *trace.Trace {
	t := new(trace.Trace)
	for i := range 100 {
		t.Packets = append(t.Packets, trace.Packet{Send: time.Duration(i+i/50*50) * 20 * ms, Length: 20 * ms, Delay: 30 * ms})
	}
	return t
}

func TestLateMeansAfterThePlayoutTime(t *testing.T) {
	tr := steady()
	tr.Packets[0].Delay = 95 * ms // late, though nothing has come before it
	tr.Packets[20].Delay = 84 * ms
	tr.Packets[30].Delay = 91 * ms
	tr.Packets[70].Lost = true
	for i, wait := range []time.Duration{89 * ms, 69 * ms, 49 * ms} { // held up, and only just in time
		tr.Packets[80+i].Delay = wait
	}
	r := comparison(t, tr, "fixed")[0]
	for i, delay := range r.Playout {
		if late := i == 0 || i == 30 || i == 70; late != (delay == NotPlayed) || !late && (delay-90*ms).Abs() > ms/2 {
			t.Errorf("packet %d plays at %v", i, delay)
		}
	}
	near(t, "late", r.Late, 2.0/99, 1e-9)
	near(t, "lost", r.Lost, 0.01, 1e-9)
	near(t, "Q", r.Q, 94.2-0.09-34.3*math.Log(1+12.8*2/99), 0.05)
	near(t, "R", r.R, 93.2-0.024*110-30*math.Log(1+15*0.03), 0.05)
}

// patient plays every packet, however long it must wait.
type patient struct{ playout.Policy }

func (patient) Decide(playout.Status) playout.Decision {
	return playout.Decision{Delay: 10 * ms, PerTalkspurt: true}
}

func TestStallingIsNotFreeButSilenceIs(t *testing.T) {
	for first, stall := range map[int]time.Duration{20: 200 * ms, 50: 0} {
		tr := steady()
		for i := range 11 {
			tr.Packets[first+i].Delay = time.Duration(240-20*i) * ms
		}
		delays, gaps, err := play(tr, tr.Arrivals(), patient{playout.Fixed(0)})
		if err != nil {
			t.Fatal(err)
		}
		s := score(tr, delays, gaps)
		near(t, "late", s.Late, 0, 0)
		near(t, "stalled", s.Stalled, stall.Seconds()/2, 0.003)
		near(t, "loss in R", s.Periods[0].Loss, stall.Seconds()/(2+stall.Seconds()), 0.003)
	}
}

func TestScoreFollowsThePapersDefinitions(t *testing.T) {
	tr := steady()
	tr.Packets = tr.Packets[:5]
	tr.Packets[1].Lost = true
	// The gap before the third packet is 10 ms more than the lost one.
	s := score(tr, []time.Duration{40 * ms, NotPlayed, 50 * ms, NotPlayed, 30 * ms}, []time.Duration{0, 0, 30 * ms, 0, 0})
	if s.Delay != 40*ms || s.Late != 0.25 || s.Instability != 15*ms || s.Stalled != 0.1 {
		t.Errorf("score = %+v", s)
	}
	near(t, "R", s.R, quality.SalehiR(60*ms, 50.0/110), 1e-9)
}

func TestEveryPolicyPlaysAPerfectNetwork(t *testing.T) {
	results := comparison(t, steady())
	if len(results) != len(playout.Names()) {
		t.Fatalf("%d results for %d policies", len(results), len(playout.Names()))
	}
	for _, r := range results {
		if r.Late != 0 || r.Stalled > 0.001 || r.Delay < 30*ms || r.R < 89 {
			t.Errorf("%s: %+v", r.Policy, r.Score)
		}
	}
}

// The values are from a separate implementation, which plays no audio.
func TestQAgreesWithASeparateImplementation(t *testing.T) {
	for name, want := range map[string][]float64{"aodv-3": {89.2, 51.9}, "aodv-4": {52.3, 35.5}} {
		packets, err1 := os.ReadFile("testdata/" + name + ".csv")
		hints, err2 := os.ReadFile("testdata/" + name + ".events.csv")
		tr, err3 := trace.Read(bytes.NewReader(packets))
		events, err4 := trace.ReadEvents(bytes.NewReader(hints))
		if err := errors.Join(err1, err2, err3, err4); err != nil {
			t.Fatal(err)
		}
		tr.SetEvents(events)
		for i, r := range comparison(t, tr, "rreq", "ramjee1") {
			near(t, name+" "+r.Policy, r.Q, want[i], 1.5)
		}
	}
}

func TestRouteSwitchesReachTheActiveState(t *testing.T) {
	// No rank reaches 1, so the second is never active.
	r := comparison(t, trace.RouteSwitches(3*time.Minute), "salehi", "salehi:threshold=1:active-threshold=1")
	if active, never := r[0], r[1]; active.Stalled < 0.005 || never.Stalled > 0.001 || active.Late >= never.Late {
		t.Errorf("stalled %.4f and late %.4f, against %.4f and %.4f without the state", active.Stalled, active.Late, never.Stalled, never.Late)
	}
}

func TestWinnersAndMeans(t *testing.T) {
	slow := steady()
	for i := 10; i < 30; i++ {
		slow.Packets[i].Delay = 100 * ms
	}
	comparisons, err := Run(t.Context(), []Input{{Trace: steady()}, {Trace: slow}}, Options{Policies: []string{"fixed:delay=20ms", "fixed:delay=100ms"}})
	if err != nil {
		t.Fatal(err)
	}
	means := Means(comparisons)
	for i, results := range [][]Result{comparisons[0].Results, comparisons[1].Results, means} {
		if short, long := results[0].Winner, results[1].Winner; short != (i == 0) || long == short {
			t.Errorf("table %d: winners are %v and %v", i, short, long)
		}
	}
	near(t, "mean R", means[0].R, (comparisons[0].Results[0].R+comparisons[1].Results[0].R)/2, 1e-9)
}

func TestRunStopsForABadPolicyOrAnEndedContext(t *testing.T) {
	if _, err := Run(t.Context(), []Input{{Trace: steady()}}, Options{Policies: []string{"none"}}); err == nil {
		t.Error("no error for an unknown policy")
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Run(ctx, []Input{{Trace: steady()}}, Options{}); !errors.Is(err, context.Canceled) {
		t.Errorf("error = %v", err)
	}
}

package adapt

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/voxkeel/voxkeel/internal/rtp/feedback"
)

func TestFirstTryAgainstASimulatedChannel(t *testing.T) {
	for _, g := range []feedback.Gilbert{bursty, {P: 0.05, Q: 0.2}, feedback.RandomLoss(0.3)} {
		// The two halves of one chain serve as the two ways.
		lost := simulate(g, 400_000).lost
		forth, back := lost[:200_000], lost[200_000:]
		for _, lag := range []int{1, 4} {
			var first tries
			losses := 0.0
			for frame := range len(forth) - lag - len(first) {
				if !forth[frame] {
					continue
				}
				losses++
				for i := range first {
					if !back[frame+i] && !forth[frame+lag+i] {
						first[i]++
						break
					}
				}
			}
			for i, chance := range firstTry(g, lag) {
				// Only the lost frames count, which are a fifth of all.
				near(t, fmt.Sprintf("%+v at a lag of %d, request %d", g, lag, i+1), chance, first[i]/losses, 2*samplingError)
			}
		}
	}
}

// oneCheapCoding reports whether a scheme is of those that are searched for a listener: its
// first copies are the primary's own bits, and the rest share one cheaper coding.
func oneCheapCoding(s Scheme) bool {
	last := s.Primary
	for _, c := range s.Sent() {
		if c.Coding != last && (last != s.Primary || c.Bitrate > last.Bitrate) {
			return false
		}
		last = c.Coding
	}
	return true
}

func TestSolveWithResendingMatchesBruteForce(t *testing.T) {
	random, resending, redundant := rand.New(rand.NewPCG(7, 8)), 0, 0
	for round := range 24 {
		p := Problem{
			Means: Means{Ladder: g711AndGSM, PacketTime: packetTime, Headers: 40, Copies: 2, Parity: true, Resend: true},
			Loss:  feedback.Gilbert{P: 0.15 * random.Float64(), Q: 0.3 + 0.7*random.Float64()}, Price: copyPrice,
			Jitter: jitter(time.Duration(random.IntN(8)) * ms), Base: time.Duration(30+random.IntN(80)) * ms, MaxDelay: 160 * ms,
			RoundTrip: time.Duration(10+random.IntN(150)) * ms, Rate: 40_000 + 400*random.IntN(450),
		}
		if round%4 > 0 {
			p.Listener = listenerFor(p.Loss, &p.Means, uint8(round%3))
		}
		best := Plan{Utility: math.Inf(-1)}
		everyScheme(p.Means, func(s Scheme) {
			for _, s.Resend = range []bool{false, true} {
				if cost := p.Cost(s); cost > p.Rate || s.Resend && p.withResends(cost) > p.Rate || p.Listener != nil && !oneCheapCoding(s) {
					continue
				}
				for delay := time.Duration(0); delay <= p.MaxDelay; delay += delayStep {
					if plan := p.Evaluate(s, delay); plan.Utility > best.Utility {
						best = plan
					}
				}
			}
		})
		plan, name := p.Solve(), fmt.Sprintf("round %d", round)
		near(t, name+", its own rating", plan.Utility, p.Evaluate(plan.Scheme, plan.Delay).Utility, 1e-6)
		// A listener's delays are searched at wider steps, and those for resending are counted from the
		// time of an answer. So the solver must match the best scheme at the step after its delay.
		step := map[bool]time.Duration{false: delayStep, true: heardStride * delayStep}[p.Listener != nil]
		least := best.Utility
		for later := ms; later <= step && (best.Resend || p.Listener != nil); later += ms {
			if least = min(least, p.Evaluate(best.Scheme, best.Delay+later).Utility); best.Delay+later > p.MaxDelay {
				least = min(least, p.Evaluate(best.Scheme, best.Delay+later-step).Utility)
			}
		}
		if plan.Utility < least-1e-6 || plan.Utility > best.Utility+2*switchMargin {
			t.Errorf("%s: got %+v, want %+v or at least %.3f", name, plan, best, least)
		}
		if cost := p.Cost(plan.Scheme); cost > p.Rate || plan.Resend && p.withResends(cost) > p.Rate || plan.Delay > p.MaxDelay {
			t.Errorf("%s: %+v is outside the limits", name, plan)
		}
		if redundant += min(1, plan.Span()); plan.Resend {
			resending++
		}
	}
	if resending < 4 || redundant < 4 {
		t.Errorf("only %d solutions resend and %d have redundancy, so the cases are too easy", resending, redundant)
	}
}

func TestLateCopyIsWorthNothingToAListener(t *testing.T) {
	p := Problem{Means: Means{Ladder: g711AndGSM, PacketTime: packetTime, Copies: 2}, Loss: bursty, Base: 80 * ms}
	p.Listener = listenerFor(p.Loss, &p.Means, 0)
	pcmu := Coding{0, 64000}
	one := Scheme{Primary: pcmu, Copies: [MaxCopies]Copy{{1, pcmu}}}
	two := Scheme{Primary: pcmu, Copies: [MaxCopies]Copy{{1, pcmu}, {3, pcmu}}}
	near(t, "with a copy that comes 30 ms too late", p.Evaluate(two, 30*ms).Utility, p.Evaluate(one, 30*ms).Utility, 1e-9)
}

func TestPlanForOpusIsRatedAsItIsSolved(t *testing.T) {
	random := rand.New(rand.NewPCG(9, 10))
	for round := range 30 {
		config := everyMeans(Ladder{}, 0)
		p := Problem{
			Means: append(config.Narrow, config.Means)[round%3], Price: copyPrice, MaxDelay: feedback.MaxDelay,
			Loss:   feedback.Gilbert{P: 0.2 * random.Float64(), Q: 0.2 + 0.8*random.Float64()},
			Jitter: jitter(time.Duration(random.IntN(15)) * ms), Base: time.Duration(30+random.IntN(200)) * ms,
			RoundTrip: time.Duration(10+random.IntN(300)) * ms, Rate: 24_000 + random.IntN(100_000),
		}
		p.Listener = listenerFor(p.Loss, &p.Means, 0)
		plan := p.Solve()
		near(t, fmt.Sprintf("%+v", plan), plan.Utility, p.Evaluate(plan.Scheme, plan.Delay).Utility, 1e-6)
		if plain := p.BestDelay(Scheme{Primary: p.Ladder.within(p.Rate - p.copyHeaders(0)).Coding}); plan.Utility < plain.Utility-1e-6 || p.Cost(plan.Scheme) > p.Rate {
			t.Errorf("%+v is past a rate of %d, or worse than %+v", plan, p.Rate, plain)
		}
	}
}

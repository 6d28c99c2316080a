package adapt

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/voxkeel/voxkeel/internal/rtp/feedback"
	"github.com/voxkeel/voxkeel/quality"
)

var (
	g711AndGSM = Ladder{Rungs: []Rung{{Coding{1, 13200}, 20, true}, {Coding{0, 64000}, 0, false}}}
	threeRates = Ladder{Rungs: []Rung{{Coding{2, 8000}, 11, true}, {Coding{1, 16000}, 7, true}, {Coding{0, 64000}, 0, false}}}

	// Every rate and header here is a multiple of 400 b/s, so steps of that size reach the exact optimum.
	anyRate = Ladder{Continuous: true, Rungs: []Rung{{Coding{0, 6000}, 30, false}, {Coding{0, 6800}, 12, false}, {Coding{0, 7600}, 5, false}, {Coding{0, 8000}, 4, false}}}
)

func jitter(mean time.Duration) (d feedback.Distribution) {
	for i, q := range feedback.Quantiles {
		d[i] = time.Duration(-math.Log(1-0.999*q) * float64(mean))
	}
	return d
}

// everyScheme yields all that the means allow.
func everyScheme(m Means, yield func(Scheme)) {
	var codings []Coding
	for _, r := range m.Ladder.Rungs {
		codings = append(codings, r.Coding)
	}
	if m.Ladder.Continuous {
		codings = nil
		for rate := m.Ladder.lowest().Bitrate; rate <= m.Ladder.highest().Bitrate; rate += 400 {
			codings = append(codings, Coding{0, rate})
		}
	}
	var extend func(s Scheme, copies int)
	extend = func(s Scheme, copies int) {
		yield(s)
		for offset := s.Span() + 1; copies < m.Copies && offset <= MaxOffset; offset++ {
			for _, c := range codings {
				longer := s
				longer.Copies[copies] = Copy{offset, c}
				extend(longer, copies+1)
			}
		}
	}
	for _, c := range codings {
		extend(Scheme{Primary: c}, 0)
		for i := 0; m.Parity && i < maxData*maxParity; i++ {
			yield(Scheme{Primary: c, K: 1 + i/maxParity, N: 2 + i/maxParity + i%maxParity})
		}
	}
}

var paperProblems = []struct {
	name                        string
	copies, parity, best, given bool
}{
	{"P1", true, false, false, true},
	{"P2", true, false, false, false},
	{"P3", true, false, true, false},
	{"P4", false, true, false, true},
	{"P5", false, true, false, false},
	{"all", true, true, true, false},
}

func TestSolveMatchesBruteForce(t *testing.T) {
	random, redundant := rand.New(rand.NewPCG(3, 4)), 0
	for _, kind := range paperProblems {
		for round := range 18 {
			p := Problem{
				Means:   Means{Ladder: []Ladder{g711AndGSM, threeRates, anyRate}[round%3], PacketTime: packetTime, Headers: 40, Parity: kind.parity},
				Utility: quality.Utility(round / 3 % 3), PlayBest: kind.best, Price: 0.3 * float64(round%2),
				Loss:   feedback.Gilbert{P: 0.15 * random.Float64(), Q: 0.3 + 0.7*random.Float64()},
				Jitter: jitter(time.Duration(random.IntN(12)) * ms), Base: time.Duration(20+random.IntN(100)) * ms, MaxDelay: 110 * ms,
			}
			p.Rate = p.Floor() + 400*random.IntN(3*p.Ladder.highest().Bitrate/400)
			if kind.copies {
				p.Copies = []int{3, 2, 2}[round%3]
			}
			if kind.given {
				p.MinDelay = time.Duration(20+random.IntN(90)) * ms
				p.MaxDelay = p.MinDelay
			}
			most := math.Inf(-1)
			everyScheme(p.Means, func(s Scheme) {
				for delay := p.MinDelay; delay <= p.MaxDelay && p.Cost(s) <= p.Rate; delay += delayStep {
					most = max(most, p.Evaluate(s, delay).Utility)
				}
			})
			plan, name := p.Solve(), fmt.Sprintf("%s, round %d", kind.name, round)
			near(t, name+", its own rating", plan.Utility, p.Evaluate(plan.Scheme, plan.Delay).Utility, 1e-6)
			// A code's rate need not be on the brute force's steps, so it may do better.
			if better := plan.K > 0 && p.Ladder.Continuous && plan.Utility > most; !better {
				near(t, name, plan.Utility, most, 1e-6)
			}
			if p.Cost(plan.Scheme) > p.Rate || plan.Delay < p.MinDelay || plan.Delay > p.MaxDelay {
				t.Errorf("%s: %+v is outside the limits", name, plan)
			}
			redundant += min(1, plan.Span())
		}
	}
	if redundant < 40 {
		t.Errorf("only %d solutions had redundancy, so the cases are too easy", redundant)
	}
}

func TestUtilityIsThePapers(t *testing.T) {
	// Independent loss of 10 %, and a GSM copy that is in time: 90 % play as G.711, 9 % as GSM.
	p := Problem{Means: Means{Ladder: g711AndGSM, PacketTime: packetTime, Copies: 1}, Loss: feedback.RandomLoss(0.1), Base: 80 * ms}
	s := Scheme{Primary: Coding{0, 64000}, Copies: [MaxCopies]Copy{{1, Coding{1, 13200}}}}
	f := 94.2 - 0.1 - 34.3*math.Log(1+12.8*0.01)
	near(t, "P1", p.Evaluate(s, 20*ms).Utility, 0.9*f+0.09*(f-20), 1e-9)
	p.Copies, p.Parity = 0, true
	near(t, "P4", p.Evaluate(Scheme{Primary: s.Primary, N: 2, K: 1}, 20*ms).Utility, f, 1e-9)
}

func BenchmarkDecision(b *testing.B) {
	for _, ladder := range []Ladder{threeRates, ContinuousLadder(6000, 64000)} {
		for _, kind := range paperProblems {
			b.Run(fmt.Sprintf("%s/continuous=%t", kind.name, ladder.Continuous), func(b *testing.B) {
				config := Config{Means: Means{Ladder: ladder, PacketTime: packetTime, Headers: 40, Parity: kind.parity}, Utility: quality.EchoFree, MaxRate: 110_000, Voxkeel: true, TCPFriendly: true}
				if kind.copies {
					config.Copies = MaxCopies
				}
				if kind.given {
					config.Method = N1
				}
				c := NewController()
				c.Configure(0, config)
				// A short path with much jitter, where delay is cheap: the most delays to try.
				c.steers, c.channel = true, feedback.Channel{Loss: bursty, Jitter: jitter(15 * ms), Base: 40 * ms, PlayBest: kind.best}
				if kind.given {
					c.channel.Wanted = 120 * ms
				}
				for b.Loop() {
					c.decide(time.Minute)
				}
			})
		}
	}
}

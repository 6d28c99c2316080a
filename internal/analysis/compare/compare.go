// Package compare plays traces through the receiver under several playout
// policies, and rates each by the measures of the papers.
package compare

import (
	"context"
	"errors"
	"math"
	"runtime"
	"sync"
	"time"

	"github.com/voxkeel/voxkeel/internal/analysis/trace"
	"github.com/voxkeel/voxkeel/playout"
	"github.com/voxkeel/voxkeel/quality"
)

// An Input is a trace, of which at least one packet arrives, and what to call it.
type Input struct {
	Name  string
	Trace *trace.Trace
}

// Options set up a comparison.
type Options struct {
	// Policies are as [playout.Parse] reads them. None means every one that it knows.
	Policies []string
	Profile  playout.Profile

	// KeepPlayout fills [Result.Playout], at 8 bytes for each packet and policy.
	KeepPlayout bool
}

// A Comparison is one trace under every policy.
type Comparison struct {
	Name string

	// Trace is what was played: the input, with talkspurts if it had none.
	Trace *trace.Trace

	// Results are in the order of the policies.
	Results []Result
}

// A Result is one policy's part in a comparison.
type Result struct {
	Policy string
	Score

	// Winner is set if no policy has a higher R, to two places.
	Winner bool

	// Playout is the time from sending to playing for each of the trace's packets, or [NotPlayed].
	Playout []time.Duration
}

// Run compares the policies on each input, on all cores.
func Run(ctx context.Context, inputs []Input, options Options) ([]Comparison, error) {
	if len(options.Policies) == 0 {
		options.Policies = playout.Names()
	}
	var (
		running sync.WaitGroup
		cores   = make(chan struct{}, runtime.GOMAXPROCS(0))
	)
	defer running.Wait()
	comparisons, failures := make([]Comparison, len(inputs)), make([]error, len(inputs)*len(options.Policies))
	for i, input := range inputs {
		t := input.Trace.WithTalkspurts()
		arrivals := t.Arrivals()
		comparisons[i] = Comparison{Name: input.Name, Trace: t, Results: make([]Result, len(options.Policies))}
		for j, spec := range options.Policies {
			policy, err := playout.Parse(spec, options.Profile)
			if err = errors.Join(err, ctx.Err()); err != nil {
				return nil, err
			}
			cores <- struct{}{}
			running.Go(func() {
				defer func() { <-cores }()
				delays, gaps, err := play(t, arrivals, policy)
				if failures[i*len(options.Policies)+j] = err; err != nil {
					return
				}
				result := Result{Policy: spec, Score: score(t, delays, gaps)}
				if options.KeepPlayout {
					result.Playout = delays
				}
				comparisons[i].Results[j] = result
			})
		}
	}
	running.Wait()
	for _, c := range comparisons {
		markWinners(c.Results)
	}
	return comparisons, errors.Join(failures...)
}

// Means returns each policy's mean score over the comparisons of one run.
func Means(comparisons []Comparison) []Result {
	if len(comparisons) == 0 {
		return nil
	}
	means, scores := make([]Result, len(comparisons[0].Results)), make([]Score, len(comparisons))
	for j := range means {
		for i, c := range comparisons {
			scores[i] = c.Results[j].Score
		}
		means[j] = Result{Policy: comparisons[0].Results[j].Policy, Score: mean(scores)}
	}
	markWinners(means)
	return means
}

func markWinners(results []Result) {
	best := 0.0
	for _, r := range results {
		best = max(best, rounded(r.R))
	}
	for i, r := range results {
		results[i].Winner = rounded(r.R) == best
	}
}

// rounded keeps two decimal places.
func rounded(x float64) float64 { return math.Round(100*x) / 100 }

// A Score is how well one trace was played.
type Score struct {
	// Delay is the mean time from sending to playing (Benaissa's I).
	Delay time.Duration

	// Late is the share of the packets that arrived but were not played (F).
	Late float64

	// Instability is the mean change of delay between played packets (S).
	Instability time.Duration

	// Lost is the share of the packets that the network lost.
	Lost float64

	// Stalled is the concealment inside talkspurts that stood for no packet, as a share of the speech.
	Stalled float64

	// Q is Benaissa's rating, and R is Salehi's.
	Q, R float64

	// Periods are the ratings that R is the mean of.
	Periods []quality.Period
}

// score rates the playout delay of each packet, and the gap before it.
func score(t *trace.Trace, delays, gaps []time.Duration) Score {
	var (
		meter                    quality.SalehiMeter
		arrived, played          int
		delaySum, changeSum      float64
		previous                 time.Duration // the delay of the last packet played
		missing, stalled, spoken time.Duration
		underWay                 bool // some of this talkspurt has been heard
	)
	for i, p := range t.Packets {
		spoken += p.Length
		underWay = underWay && !t.StartsTalkspurt(i)
		if !p.Lost {
			arrived++
		}
		if delays[i] == NotPlayed {
			meter.Lost(p.Send, p.Length)
			missing += p.Length
			continue
		}
		if stall := gaps[i] - missing; underWay && stall > 0 {
			meter.Lost(p.Send, stall)
			stalled += stall
		}
		meter.Played(p.Send, p.Length, delays[i]+p.Length)
		if played++; played > 1 {
			changeSum += float64((delays[i] - previous).Abs())
		}
		delaySum += float64(delays[i])
		previous, missing, underWay = delays[i], 0, true
	}
	s := Score{
		Delay:       time.Duration(delaySum / float64(max(1, played))),
		Late:        float64(arrived-played) / float64(arrived),
		Instability: time.Duration(changeSum / float64(max(1, played-1))),
		Lost:        float64(len(t.Packets)-arrived) / float64(len(t.Packets)),
		Stalled:     float64(stalled) / float64(spoken),
		R:           meter.R(),
		Periods:     meter.Periods(),
	}
	s.Q = quality.BenaissaQ(s.Delay, s.Late, s.Instability)
	return s
}

// mean averages scores, each trace counting the same. It has no Periods.
func mean(scores []Score) Score {
	var m Score
	n := len(scores)
	for _, s := range scores {
		m.Delay += s.Delay / time.Duration(n)
		m.Instability += s.Instability / time.Duration(n)
		m.Late += s.Late / float64(n)
		m.Lost += s.Lost / float64(n)
		m.Stalled += s.Stalled / float64(n)
		m.Q += s.Q / float64(n)
		m.R += s.R / float64(n)
	}
	return m
}

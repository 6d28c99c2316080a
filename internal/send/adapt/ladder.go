package adapt

import (
	"math"

	"github.com/voxkeel/voxkeel/quality"
)

// A Rung is a coding and what it takes from the utility (Iec).
type Rung struct {
	Coding
	Impairment float64

	// Predictive says that its decoder goes on from the frames before, so a copy in another codec is of no use to it.
	Predictive bool
}

// A Ladder is the codings that a sender has, by rising rate and falling impairment.
type Ladder struct {
	Rungs []Rung

	// Continuous says that they are one codec, which has every rate between
	// them too. Its impairment is then convex, and straight between the rungs.
	Continuous bool
}

// The ITU lists no impairment for Opus. It is taken to match the best standard
// codec of three quarters its rate, since it spends bits on a wider band.
const tunedEfficiency = 0.75

// The rates at which [quality.BitRateImpairment] bends.
var bends = [...]int{6300, 8000, 12200, 40000, 64000}

// ContinuousLadder returns that of a codec with any rate from least to most.
func ContinuousLadder(least, most int) Ladder {
	l := Ladder{Continuous: true}
	add := func(rate int) {
		l.Rungs = append(l.Rungs, Rung{Coding: Coding{Bitrate: rate}, Impairment: quality.BitRateImpairment(int(tunedEfficiency * float64(rate)))})
	}
	add(least)
	for _, bend := range bends {
		if rate := int(math.Ceil(float64(bend) / tunedEfficiency)); rate > least && rate < most {
			add(rate)
		}
	}
	add(most)
	return l
}

func (l *Ladder) lowest() Rung  { return l.Rungs[0] }
func (l *Ladder) highest() Rung { return l.Rungs[len(l.Rungs)-1] }

// Impairment returns that of the best coding of at most a rate.
func (l *Ladder) Impairment(rate int) float64 { return l.within(rate).Impairment }

// within returns the best coding of at most a rate, or else the lowest.
func (l *Ladder) within(rate int) Rung {
	for i := len(l.Rungs) - 1; i >= 0; i-- {
		r := l.Rungs[i]
		if r.Bitrate > rate {
			continue
		}
		if l.Continuous && i+1 < len(l.Rungs) {
			r.Impairment -= l.slope(i) * float64(rate-r.Bitrate)
			r.Bitrate = rate
		}
		return r
	}
	return l.lowest()
}

// slope returns the impairment that each bit a second saves above rung i.
func (l *Ladder) slope(i int) float64 {
	return (l.Rungs[i].Impairment - l.Rungs[i+1].Impairment) / float64(l.Rungs[i+1].Bitrate-l.Rungs[i].Bitrate)
}

// An allocation gives a coding to the primary and each copy.
type allocation struct {
	rungs [1 + MaxCopies]Rung
	cost  float64 // the weighted sum of their impairments
}

// allocate shares a budget, which covers the lowest coding for each, so that
// the sum of weight times impairment is least.
func (l *Ladder) allocate(weights []float64, budget int) allocation {
	if l.Continuous && budget < len(weights)*l.highest().Bitrate {
		return l.pour(weights, budget)
	}
	best := allocation{cost: math.Inf(1)}
	l.try(weights, 0, budget, &allocation{}, &best)
	return best
}

// pour gives each next stretch of rate to the copy that gains most by it,
// which is exact because the impairment is convex.
func (l *Ladder) pour(weights []float64, budget int) (a allocation) {
	var steps [1 + MaxCopies]int
	for i := range weights {
		a.rungs[i] = l.lowest()
		budget -= a.rungs[i].Bitrate
	}
	for budget > 0 {
		taker, most := -1, 0.0
		for i, w := range weights {
			if steps[i]+1 < len(l.Rungs) {
				if gain := w * l.slope(steps[i]); gain > most {
					taker, most = i, gain
				}
			}
		}
		if taker < 0 {
			break
		}
		steps[taker]++
		had := a.rungs[taker].Bitrate
		if a.rungs[taker] = l.Rungs[steps[taker]]; a.rungs[taker].Bitrate > had+budget {
			a.rungs[taker] = l.within(had + budget)
		}
		budget -= a.rungs[taker].Bitrate - had
	}
	for i, w := range weights {
		a.cost += w * a.rungs[i].Impairment
	}
	return a
}

// try searches the codings of copy i and those after it, best first.
func (l *Ladder) try(weights []float64, i, budget int, a, best *allocation) {
	if i == len(weights) {
		*best = *a
		return
	}
	before, spare := a.cost, budget-(len(weights)-i-1)*l.lowest().Bitrate
	for step := len(l.Rungs) - 1; step >= 0; step-- {
		r := l.Rungs[step]
		if a.cost = before + weights[i]*r.Impairment; a.cost >= best.cost {
			return
		}
		if r.Bitrate <= spare {
			a.rungs[i] = r
			l.try(weights, i+1, budget-r.Bitrate, a, best)
		}
	}
}

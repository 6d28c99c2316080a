package adapt

import (
	"cmp"
	"math"
	"math/bits"
	"time"
)

const (
	// Playout delays are tried at this spacing, which is as exactly as a receiver keeps to one.
	delayStep = 5 * time.Millisecond

	// A plan must be better by this much to displace one that is cheaper or quicker.
	tie = 1e-9

	// Every fourth delay is one for each packet of 20 ms.
	glanceStride = 4

	offsetSets = 1 << (1 + MaxOffset)
)

// A solver searches the delays, the sets of offsets and the codes in full, and
// shares out the rate only for those that might beat the best so far.
type solver struct {
	*Problem
	best     Plan
	anyOrder bool
	first    [offsetSets]byLag // for every set, also those without the primary
	codes    [maxData * maxParity]code

	// At the delay being tried:
	delay   time.Duration
	delayed float64 // the utility that it leaves
	onTime  byLag
	played  [offsetSets]float64 // the chance that one of a set is in time
}

// A code is a Reed-Solomon scheme with the best coding that fits.
type code struct {
	n, k  int
	rung  Rung
	first byLag
}

// Solve returns the plan with the greatest utility. If the rate allows none, it
// is the cheapest coding with no redundancy.
func (p *Problem) Solve() Plan {
	s := solver{Problem: p, best: Plan{Utility: math.Inf(-1)}}
	for set := range s.first {
		s.first[set] = firstCopy(p.Loss, offsets(set))
	}
	// A glance at a few delays, playing first, sets a bar that spares most of the full search.
	codes := s.affordableCodes()
	s.search(codes, glanceStride)
	s.best.Utility -= 1000 * tie // so that an equal plan that is quicker or cheaper still wins
	s.anyOrder = p.PlayBest
	s.search(codes, 1)
	return s.best
}

// search tries one in every stride of the delays.
func (s *solver) search(codes []code, stride int) {
	skip := 0
	for delay := range s.delays {
		if skip--; skip >= 0 {
			continue
		}
		skip, s.delay, s.delayed, s.onTime = stride-1, delay, s.Utility.Rate(s.Base+delay, 0, 0), s.Problem.onTime(delay)
		if s.delayed-s.Ladder.highest().Impairment < s.best.Utility {
			return // even with no loss at all
		}
		for set := range s.played {
			s.played[set] = s.first[set].dot(&s.onTime)
		}
		for set := offsets(1); set < offsetSets; set += 2 {
			s.tryCopies(set)
		}
		for i := range codes {
			s.tryCode(&codes[i])
		}
		s.tryInBand()
	}
}

// delays yields the playout delays that are worth trying, least first.
func (p *Problem) delays(yield func(time.Duration) bool) {
	step, last := delayStep, min(p.MaxDelay, p.Jitter[len(p.Jitter)-1]+maxLag*p.PacketTime+delayStep)
	if p.WaitForAll {
		step, last = p.PacketTime, min(p.MaxDelay, p.MinDelay+maxLag*p.PacketTime)
	}
	for delay := p.MinDelay; yield(delay) && delay+step <= last; {
		delay += step
	}
}

// BestDelay returns one scheme with the delay that suits it.
func (p *Problem) BestDelay(s Scheme) Plan {
	if p.WaitForAll {
		return p.Evaluate(s, min(p.MaxDelay, p.MinDelay+time.Duration(s.Span())*p.PacketTime))
	}
	// The same frames are played either way, and playing first is far quicker to rate.
	best, first := Plan{Utility: math.Inf(-1)}, *p
	first.PlayBest = false
	for delay := range p.delays {
		if plan := first.Evaluate(s, delay); plan.Utility > best.Utility+tie {
			best = plan
		}
		if p.Jitter.Within(delay-time.Duration(s.Span())*p.PacketTime) == 1 {
			break // all is in time
		}
	}
	return p.Evaluate(s, best.Delay)
}

// suits reports whether redundancy that follows by span packets belongs with the delay being tried.
func (s *solver) suits(span int) bool {
	return span <= cmp.Or(s.MaxSpan, maxLag) && (!s.WaitForAll || s.delay == s.MinDelay+time.Duration(span)*s.PacketTime)
}

// carries reports whether RED's blocks can hold the best coding.
func (s *solver) carries() bool { return s.Ladder.highest().Bitrate <= s.rateOf(longestCopyBytes) }

func (s *solver) offer(scheme Scheme, played, utility float64) {
	if utility > s.best.Utility+tie {
		s.best = Plan{Scheme: scheme, Delay: s.delay, Residual: max(0, 1-played), Utility: utility}
	}
}

func (s *solver) tryCopies(set offsets) {
	copies, span := bits.OnesCount8(uint8(set))-1, bits.Len8(uint8(set))-1
	if copies > s.Copies || !s.suits(span) {
		return
	}
	budget := s.Rate - s.copyHeaders(copies)
	if copies == 0 {
		plan := s.Evaluate(Scheme{Primary: s.Ladder.within(budget).Coding}, s.delay)
		s.offer(plan.Scheme, 1-plan.Residual, plan.Utility)
		return
	}
	spare := budget - copies*s.Ladder.lowest().Bitrate
	if spare < s.Ladder.lowest().Bitrate || s.onTime[span] == 0 || !s.carries() {
		return
	}
	played := s.played[set]
	utility := s.worth(s.delayed, 1-played) - s.Price*float64(copies)
	// No copy is better than the spare rate allows, and all but one have at most half of what is then left.
	finest, second := s.Ladder.Impairment(spare), s.Ladder.within((spare+s.Ladder.lowest().Bitrate)/2).Impairment
	if utility-s.played[1]*finest-(played-s.played[1])*second <= s.best.Utility+tie {
		return
	}
	var order [1 + MaxCopies]int
	for i, rest := 0, set; rest > 0; i, rest = i+1, rest&(rest-1) {
		order[i] = bits.TrailingZeros8(uint8(rest))
	}
	s.tryOrders(order[:1+copies], 0, budget, utility)
}

// tryOrders tries each order in which the receiver may prefer the copies from
// order[fixed] on. Playing first, that is the order of arrival. Playing best,
// it is the order of their rates, which are not chosen yet.
func (s *solver) tryOrders(order []int, fixed, budget int, utility float64) {
	if s.anyOrder && fixed < len(order)-1 {
		for i := fixed; i < len(order); i++ {
			order[fixed], order[i] = order[i], order[fixed]
			s.tryOrders(order, fixed+1, budget, utility)
			order[fixed], order[i] = order[i], order[fixed]
		}
		return
	}
	// A copy is played when it is in time and none that is preferred to it is.
	var weights [1 + MaxCopies]float64
	var set offsets
	for i, offset := range order {
		weights[i] = max(0, s.played[set|1<<offset]-s.played[set])
		set |= 1 << offset
	}
	a := s.Ladder.allocate(weights[:len(order)], budget)
	if utility-a.cost <= s.best.Utility+tie {
		return
	}
	var scheme Scheme
	for i, offset := range order {
		if offset == 0 {
			scheme.Primary = a.rungs[i].Coding
		} else {
			scheme.Copies[bits.OnesCount8(uint8(set&(1<<offset-1)))-1] = Copy{offset, a.rungs[i].Coding}
		}
	}
	s.offer(scheme, s.played[set], utility-a.cost)
}

func (s *solver) affordableCodes() []code {
	codes := s.codes[:0]
	for k := 1; k <= maxData && s.Parity && s.carries(); k++ {
		for n := k + 1; n <= k+maxParity; n++ {
			if rate := (s.Rate - s.parityHeaders(n, k)) * k / n; rate >= s.Ladder.lowest().Bitrate {
				codes = append(codes, code{n, k, s.Ladder.within(rate), restored(s.Loss, n, k)})
			}
		}
	}
	return codes
}

func (s *solver) tryCode(c *code) {
	if !s.suits(c.n - 1) {
		return
	}
	played, impairment := c.first.dot(&s.onTime), c.rung.Impairment
	if !s.parityOnly() {
		impairment *= played
	}
	s.offer(Scheme{Primary: c.rung.Coding, N: c.n, K: c.k}, played,
		s.worth(s.delayed, 1-played)-impairment-s.Price*float64(c.n-c.k)/float64(c.k))
}

func (s *solver) tryInBand() {
	if primary := s.Ladder.within(s.Rate - s.copyHeaders(0)); s.InBand && primary.Bitrate >= leastInBandRate && s.suits(1) {
		plan := s.Evaluate(Scheme{Primary: primary.Coding, InBand: true}, s.delay)
		s.offer(plan.Scheme, 1-plan.Residual, plan.Utility)
	}
}

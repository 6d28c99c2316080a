package adapt

import (
	"cmp"
	"iter"
	"math"
	"math/bits"
	"time"

	"github.com/voxkeel/voxkeel/internal/receive/nack"
)

const (
	// Playout delays are tried at this spacing, which is as exactly as a receiver keeps to one.
	delayStep = 5 * time.Millisecond

	// A plan must be better by this much to displace one that is cheaper or quicker.
	tie = 1e-9

	// Every fourth delay is one for each packet of 20 ms.
	glanceStride = 4
	heardStride  = 4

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

	// While schemes that resend are tried:
	resend bool
	tries  [maxLag + 1]tries // by the span of the redundancy
	rate   int               // that is left for the first sending

	// At the delay being tried:
	delay      time.Duration
	delayed    float64 // the utility that it leaves
	affordable float64 // the most weighted loss with which a plan may beat the best, for a Listener
	onTime     byLag
	timely     offsets
	played     [offsetSets]float64 // the chance that one of a set is in time
	resent     byLag               // by the span: the chance that a frame which is still missing is resent in time
}

// A code is a Reed-Solomon scheme with the best coding that fits.
type code struct {
	n, k  int
	rung  Rung
	first byLag
}

// Solve returns the plan with the greatest utility. If the rate allows none, it
// is the cheapest coding with no redundancy.
func (p *Problem) Solve() Plan { return p.beat(math.Inf(-1)) }

// beat is Solve for a plan whose utility is above a bar. If there is none, the plan has no primary.
func (p *Problem) beat(bar float64) Plan {
	s := solver{Problem: p, best: Plan{Utility: bar}, rate: p.Rate}
	if p.delayed(p.MinDelay)-p.Ladder.within(p.Rate-p.copyHeaders(0)).Impairment < bar {
		return s.best
	}
	for set := range s.first {
		s.first[set] = firstCopy(p.Loss, offsets(set))
	}
	if p.Listener != nil {
		// There are many more schemes to try, so the delays are tried at wider steps, and the best scheme's is then found exactly.
		if s.searchAll(heardStride); s.best.Primary.Bitrate > 0 {
			return p.refined(s.best)
		}
		return s.best
	}
	// A glance at a few delays, playing first, sets a bar that spares most of the full search.
	s.searchAll(glanceStride)
	if s.best.Primary.Bitrate > 0 {
		s.best.Utility -= 1000 * tie // so that an equal plan that is quicker or cheaper still wins
	}
	s.anyOrder = p.PlayBest
	s.searchAll(1)
	return s.best
}

// searchAll searches without resending, and then with it.
func (s *solver) searchAll(stride int) {
	s.resend, s.rate, s.resent = false, s.Rate, byLag{}
	s.search(s.affordableCodes(), stride)
	if s.rate = int(float64(s.Rate) / s.resendFactor()); !s.Resend || s.Loss.P == 0 || s.rate < s.Floor() {
		return
	}
	for span := range s.tries {
		s.tries[span] = s.triesAfter(span)
	}
	s.resend = true
	s.search(s.affordableCodes(), stride)
}

// search tries one in every stride of the delays.
func (s *solver) search(codes []code, stride int) {
	skip, finest := 0, s.Ladder.within(s.rate-s.copyHeaders(0)).Impairment
	for delay := range s.delays(s.resend) {
		if skip--; skip >= 0 {
			continue
		}
		skip, s.delay, s.delayed, s.onTime = stride-1, delay, s.Problem.delayed(delay), s.Problem.onTime(delay)
		if s.timely = timely(&s.onTime); s.resend {
			inTime := s.triesInTime(delay)
			for span := range s.resent {
				s.resent[span] = s.tries[span].dot(&inTime)
			}
		}
		lead := s.delayed - finest - s.best.Utility
		if lead < 0 {
			return // even with no loss at all
		}
		if s.Listener != nil {
			s.affordable = affordable(lead - s.Price/maxData)
		}
		for set := offsetSets - 1; set >= 0; set-- {
			if s.anyOrder || set&1 != 0 {
				s.played[set] = s.first[set].dot(&s.onTime)
			}
		}
		// A copy that cannot be in time is of no use, and with no loss none is.
		for set := offsets(1); set < offsetSets && (set == 1 || s.Listener == nil || s.Loss.P > 0 && s.onTime[bits.Len8(uint8(set))-1] > 0); set += 2 {
			s.tryCopies(set)
		}
		for i := range codes {
			s.tryCode(&codes[i])
		}
		s.tryInBand()
	}
}

// delays yields the playout delays that are worth trying, least first.
func (p *Problem) delays(resend bool) iter.Seq[time.Duration] {
	slowest := p.Jitter[len(p.Jitter)-1]
	step, first, last := delayStep, p.MinDelay, min(p.MaxDelay, slowest+maxLag*p.PacketTime+delayStep)
	switch {
	case p.WaitForAll:
		step, last = p.PacketTime, min(p.MaxDelay, p.MinDelay+maxLag*p.PacketTime)
	case resend:
		first = min(p.MaxDelay, max(first, p.answerTime()))
		last = min(p.MaxDelay, max(last, slowest+p.answerTime()+trySlots*nack.RetryInterval))
	}
	return func(yield func(time.Duration) bool) {
		for delay := first; yield(delay) && delay+step <= last; {
			delay += step
		}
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
	for delay := range p.delays(s.Resend) {
		if p.Listener != nil && p.delayed(delay)-p.Ladder.Impairment(s.Primary.Bitrate) < best.Utility {
			break // even with no loss at all
		}
		if plan := first.Evaluate(s, delay); plan.Utility > best.Utility+tie {
			best = plan
		}
		if !s.Resend && p.Jitter.Within(delay-time.Duration(s.Span())*p.PacketTime) == 1 {
			break // all is in time
		}
	}
	return p.Evaluate(s, best.Delay)
}

// refined returns a plan with the best of the delays that a search at heardStride passed over around its own.
func (p *Problem) refined(plan Plan) Plan {
	best := p.Evaluate(plan.Scheme, plan.Delay)
	for i := 1 - heardStride; i < heardStride; i++ {
		if delay := plan.Delay + time.Duration(i)*delayStep; i != 0 && delay >= p.MinDelay && delay <= p.MaxDelay {
			if other := p.Evaluate(plan.Scheme, delay); other.Utility > best.Utility+tie {
				best = other
			}
		}
	}
	return best
}

// suits reports whether redundancy that follows by span packets belongs with the delay being tried.
func (s *solver) suits(span int) bool {
	return span <= cmp.Or(s.MaxSpan, maxLag) && (!s.WaitForAll || s.delay == s.MinDelay+time.Duration(span)*s.PacketTime)
}

// carries reports whether RED's blocks can hold the best coding.
func (s *solver) carries() bool { return s.Ladder.highest().Bitrate <= s.rateOf(longestCopyBytes) }

func (s *solver) offer(scheme Scheme, played, utility float64) {
	if scheme.Resend = s.resend; utility > s.best.Utility+tie {
		s.best = Plan{Scheme: scheme, Delay: s.delay, Residual: max(0, 1-played), Utility: utility}
	}
}

func (s *solver) tryCopies(set offsets) {
	copies, span := bits.OnesCount8(uint8(set))-1, bits.Len8(uint8(set))-1
	if copies > s.Copies || !s.suits(span) {
		return
	}
	budget := s.rate - s.copyHeaders(copies)
	if copies == 0 {
		plan := s.Evaluate(Scheme{Primary: s.Ladder.within(budget).Coding, Resend: s.resend}, s.delay)
		s.offer(plan.Scheme, 1-plan.Residual, plan.Utility)
		return
	}
	spare := budget - copies*s.Ladder.lowest().Bitrate
	if spare < s.Ladder.lowest().Bitrate || s.onTime[span] == 0 || !s.carries() {
		return
	}
	resent := (1 - s.played[set]) * s.resent[span]
	played := s.played[set] + resent
	if s.Listener != nil {
		s.tryHeard(set, budget, played)
		return
	}
	utility := s.worth(s.delayed, 1-played, 0, set, s.resend) - s.price(float64(copies), s.resend)
	// No copy is better than the spare rate allows, and all but one have at most half of what is then left.
	finest, second := s.Ladder.Impairment(spare), s.Ladder.within((spare+s.Ladder.lowest().Bitrate)/2).Impairment
	if own := s.played[1] + resent; utility-own*finest-(played-own)*second <= s.best.Utility+tie {
		return
	}
	var order [1 + MaxCopies]int
	for i, rest := 0, set; rest > 0; i, rest = i+1, rest&(rest-1) {
		order[i] = bits.TrailingZeros8(uint8(rest))
	}
	s.tryOrders(order[:1+copies], 0, budget, utility, resent)
}

// tryOrders tries each order in which the receiver may prefer the copies from
// order[fixed] on. Playing first, that is the order of arrival. Playing best,
// it is the order of their rates, which are not chosen yet.
func (s *solver) tryOrders(order []int, fixed, budget int, utility, resent float64) {
	if s.anyOrder && fixed < len(order)-1 {
		for i := fixed; i < len(order); i++ {
			order[fixed], order[i] = order[i], order[fixed]
			s.tryOrders(order, fixed+1, budget, utility, resent)
			order[fixed], order[i] = order[i], order[fixed]
		}
		return
	}
	// A copy is played when it is in time and none that is preferred to it is.
	var weights [1 + MaxCopies]float64
	var set offsets
	for i, offset := range order {
		if weights[i] = max(0, s.played[set|1<<offset]-s.played[set]); offset == 0 {
			weights[i] += resent
		}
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
	s.offer(scheme, s.played[set]+resent, utility-a.cost)
}

func (s *solver) affordableCodes() []code {
	codes := s.codes[:0]
	for k := 1; k <= maxData && s.Parity && s.carries(); k++ {
		for n := k + 1; n <= k+maxParity; n++ {
			if rate := (s.rate - s.parityHeaders(n, k)) * k / n; rate >= s.Ladder.lowest().Bitrate {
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
	played += (1 - played) * s.resent[c.n-1]
	if s.Listener != nil && (1-played)*s.Listener.gapWeights[0] > s.affordable {
		return
	}
	if !s.parityOnly() && s.Listener == nil {
		impairment *= played
	}
	s.offer(Scheme{Primary: c.rung.Coding, N: c.n, K: c.k}, played,
		s.worth(s.delayed, 1-played, 0, 1, s.resend)-impairment-s.price(float64(c.n-c.k)/float64(c.k), s.resend))
}

func (s *solver) tryInBand() {
	if primary := s.Ladder.within(s.rate - s.copyHeaders(0)); s.InBand && primary.Bitrate >= leastInBandRate && s.suits(1) {
		plan := s.Evaluate(Scheme{Primary: primary.Coding, InBand: true, Resend: s.resend}, s.delay)
		s.offer(plan.Scheme, 1-plan.Residual, plan.Utility)
	}
}

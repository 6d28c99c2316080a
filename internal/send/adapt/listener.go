package adapt

import (
	"math"
	"math/bits"
	"slices"
	"time"

	"github.com/voxkeel/voxkeel/internal/receive/rating"

	"github.com/voxkeel/voxkeel/internal/audio/delaycost"
	"github.com/voxkeel/voxkeel/internal/rtp/feedback"
)

// These were fitted to the referee's listening, as docs/results/sender.md describes.
const (
	// Losing one frame of 20 ms in a hundred, each on its own, costs this many points. The cost
	// grows as a power of the loss, so the last losses are worth far more than the paper has them.
	percentCost  = 3.3
	lossExponent = 0.7

	// A call has no more than this to lose, so the cost levels off towards it.
	worstCost = 120.0

	// Concealment follows the speech for 20 ms and hardly for 60, so the harm of each moment of a gap grows as a power of its length.
	concealedWell = 20 * time.Millisecond
	gapExponent   = 0.8

	// Frames that are asked for together are lost together, so what resending leaves weighs at least this much.
	clumpedWeight = 2.2

	// Opus predicts each frame from the last, so a gap spoils about this many frames after it as well.
	spoiltFrames = 1.6

	// Its in-band copy is made to go on from, and counts as only this share of a loss.
	inBandRoughness = 0.1
)

// A Listener rates a call by how its damage is heard. The paper's model has one curve for any
// pattern of loss, and takes a rough copy among good frames to cost no more than its share.
type Listener struct {
	// DelayCost, unless nil, takes the place of the utility's.
	DelayCost func(mouthToEar time.Duration) float64

	// How many lost frames of 20 ms, each on its own, do as much harm as 20 ms of the gaps
	// that a set of copies leaves, or as 20 ms of a rough copy that counts as wholly lost.
	gapWeights  [offsetSets / 2]float64
	roughWeight float64
	clumped     float64 // the least weight of what resending leaves
}

// listenerFor returns the listener on a path, to a stream that is sent with those means.
func listenerFor(loss feedback.Gilbert, m *Means, profile uint8) *Listener {
	l, spoilt := &Listener{DelayCost: delaycost.Profile(profile).Of}, 0.0
	if m.Ladder.Continuous {
		spoilt = spoiltFrames
	}
	// A gap goes on for one more frame if each stretch of consecutive packets that carries the frame loses one more.
	var byStretches [2 + MaxCopies]float64
	for i, goesOn := 1, 1-loss.Q; i < len(byStretches); i, goesOn = i+1, goesOn*(1-loss.Q) {
		gap := float64(m.PacketTime) / max(1-goesOn, 1.0/feedback.LongestBurst)
		byStretches[i] = math.Pow(max(1, gap/float64(concealedWell)), gapExponent)
	}
	for i := range l.gapWeights {
		sent := offsets(2*i + 1)
		// A burst that outlasts all the copies leaves one long gap, however they are spread.
		oneBurst, allLost, last := 1.0, 1.0, 0
		for offset := 1; sent>>offset > 0; offset++ {
			if oneBurst *= 1 - loss.Q; sent.has(offset) {
				allLost, last = allLost*lostAfter(loss, true, offset-last), offset
			}
		}
		long := min(1, oneBurst/max(allLost, tie))
		l.gapWeights[i] = spoilt + long*byStretches[1] + (1-long)*byStretches[bits.OnesCount8(uint8(sent&^(sent<<1)))]
	}
	l.clumped = spoilt + clumpedWeight
	l.roughWeight = spoilt + math.Sqrt(byStretches[1]*math.Pow(float64(m.PacketTime)/float64(concealedWell), gapExponent))
	return l
}

// gapWeight returns that of the gaps that are left by a set of copies, with resending or without.
func (l *Listener) gapWeight(sent offsets, resend bool) float64 {
	if resend {
		return max(l.gapWeights[sent/2], l.clumped)
	}
	return l.gapWeights[sent/2]
}

// lossCost returns the points that the loss of a share of the frames takes, in gaps of a weight.
// A further share, which is counted in lost frames, is rough copies.
func (l *Listener) lossCost(share, rough, gapWeight float64) float64 {
	if share = max(0, share); share+rough <= 0 {
		return 0
	}
	cost := percentCost * math.Exp(lossExponent*math.Log(100*(share*gapWeight+rough*l.roughWeight)))
	return -worstCost * math.Expm1(-cost/worstCost)
}

// affordable returns the weighted share of lost frames that takes so many points: the inverse of lossCost.
func affordable(points float64) float64 {
	if points >= worstCost {
		return math.Inf(1)
	}
	return math.Pow(max(0, -worstCost*math.Log1p(-points/worstCost))/percentCost, 1/lossExponent) / 100
}

// MeasuredLadder returns that of Opus with any rate from least to most, as it is heard.
func MeasuredLadder(least, most int, packetTime time.Duration) Ladder {
	l := Ladder{Continuous: true}
	for _, rate := range slices.Concat([]int{least}, rating.OpusRates[:], []int{most}) {
		if n := len(l.Rungs); n == 0 || rate > l.Rungs[n-1].Bitrate && rate <= most {
			l.Rungs = append(l.Rungs, Rung{Coding: Coding{Bitrate: rate}, Impairment: rating.OpusImpairment(rate, packetTime)})
		}
	}
	return l
}

// roughness returns the share of a lost frame that a copy at one rate still counts as, in a stream at another.
func (p *Problem) roughness(copyRate, primaryRate int) float64 {
	switch {
	case p.Listener == nil || copyRate == primaryRate:
		return 0
	case p.Ladder.Continuous:
		return rating.OpusCopyLoss(copyRate, primaryRate, p.PacketTime) + otherEncoder
	case p.Ladder.within(primaryRate).Predictive:
		return 1
	default:
		return rating.CopyLoss(p.Ladder.Impairment(copyRate), p.Ladder.Impairment(primaryRate))
	}
}

// A copy from another encoder leaves the decoder in a state that is not the primary's, however good it is.
const otherEncoder = 0.03

// tryHeard shares a budget among a set of copies. The first few are the primary's
// own bits and the rest have one cheaper coding, so there is at most one more encoding.
func (s *solver) tryHeard(set offsets, budget int, played float64) {
	weight := s.Listener.gapWeight(set&s.timely, s.resend)
	gaps := (1 - played) * weight
	if gaps > s.affordable {
		return
	}
	utility := s.delayed - s.Listener.lossCost(1-played, 0, weight) - s.price(float64(bits.OnesCount8(uint8(set))-1), s.resend)
	var scheme Scheme
	var weights [MaxCopies + 1]float64 // of the copies from each on
	n, earlier := 0, offsets(1)
	for rest := set &^ 1; rest > 0; n, rest = n+1, rest&(rest-1) {
		scheme.Copies[n].Offset = bits.TrailingZeros8(uint8(rest))
		first := max(0, s.played[earlier|rest&-rest]-s.played[earlier])
		for i := range n + 1 {
			weights[i] += first
		}
		earlier |= rest & -rest
	}
	try := func(primary, cheap Rung, same int) {
		if utility-primary.Impairment <= s.best.Utility+tie {
			return
		}
		rough := rating.RoughLoss(weights[same], weights[same]*s.roughness(cheap.Bitrate, primary.Bitrate))
		if gaps+rough*s.Listener.roughWeight > s.affordable {
			return
		}
		scheme.Primary = primary.Coding
		for i := range n {
			if scheme.Copies[i].Coding = cheap.Coding; i < same {
				scheme.Copies[i].Coding = primary.Coding
			}
		}
		s.offer(scheme, played, s.delayed-s.Listener.lossCost(1-played, rough, weight)-s.price(float64(n), s.resend)-primary.Impairment)
	}
	even := s.Ladder.within(budget / (1 + n))
	if try(even, even, n); even == s.Ladder.highest() {
		return
	}
	for _, cheap := range s.Ladder.Rungs {
		for same := 0; same < n && (same == 0 || !s.Ladder.Continuous); same++ {
			if primary := s.Ladder.within((budget - (n-same)*cheap.Bitrate) / (1 + same)); primary.Bitrate > cheap.Bitrate {
				try(primary, cheap, same)
			}
		}
	}
}

// ResendWait returns the wait that a receiver should keep for a sender that answers NACKs and chooses none itself.
func ResendWait(c feedback.Channel, roundTrip, packetTime time.Duration) feedback.Wait {
	limit := min(c.Limit, feedback.MaxDelay)
	p := Problem{
		Means: Means{Ladder: Ladder{Rungs: []Rung{{Coding: Coding{Bitrate: 1}}}}, PacketTime: packetTime, Resend: true},
		Loss:  c.Loss, Jitter: c.Jitter, Base: c.Base, Rate: math.MaxInt32 / 4, RoundTrip: roundTrip,
		MinDelay: min(c.Wanted, limit), MaxDelay: limit,
	}
	p.Listener = listenerFor(c.Loss, &p.Means, c.Profile)
	if plan := p.Solve(); plan.Resend {
		return feedback.Wait{Kind: feedback.WaitAtLeast, Delay: plan.Delay, Resends: true}
	}
	return feedback.Wait{Resends: true}
}

package adapt

import (
	"math"
	"math/bits"
	"time"

	"github.com/voxkeel/voxkeel/internal/receive/rating"

	"github.com/voxkeel/voxkeel/internal/rtp/fec"
	"github.com/voxkeel/voxkeel/internal/rtp/feedback"
	"github.com/voxkeel/voxkeel/quality"
)

const (
	// Opus's in-band FEC takes about this share of the rate, and needs at least this rate.
	inBandShare      = 0.3
	leastInBandRate  = 24000
	longestCopyBytes = fec.MaxProtected
)

// bestUtility is that of a call with no delay, loss or coding. Under f3 no delay costs nothing.
var bestUtility = quality.EchoFree.Rate(0, 0, 0)

// Means are what a sender can do.
type Means struct {
	Ladder     Ladder
	PacketTime time.Duration // T
	Headers    int           // bytes in each packet: IP, UDP and RTP

	Copies int  // the most copies of a frame in RED, up to MaxCopies
	Parity bool // Reed-Solomon
	InBand bool
	Resend bool
}

// A Problem is one of the paper's five, or one of its baselines:
//
//	P1  Copies, MinDelay = MaxDelay
//	P2  Copies
//	P3  Copies, PlayBest
//	P4  Parity, MinDelay = MaxDelay
//	P5  Parity
//
// With several kinds of redundancy, it is the best of those problems.
type Problem struct {
	Means
	Utility  quality.Utility
	Loss     feedback.Gilbert
	Jitter   feedback.Distribution
	Base     time.Duration // from mouth to ear at a playout delay of zero
	PlayBest bool
	Rate     int // Rmax, in bits a second with all headers

	// The playout delay D is chosen between these.
	MinDelay, MaxDelay time.Duration

	// WaitForAll makes D MinDelay plus the time until a scheme's last redundancy.
	WaitForAll bool

	// MaxSpan, unless zero, is the most packets by which redundancy may follow a frame.
	MaxSpan int

	// Price is the utility that each copy's worth of redundancy must earn.
	Price float64

	// RoundTrip is what a request to resend takes.
	RoundTrip time.Duration

	// Listener, unless nil, rates the call in place of the paper's model.
	Listener *Listener
}

// delayed returns the utility of a call with a playout delay, and no other fault.
func (p *Problem) delayed(delay time.Duration) float64 {
	if p.Listener != nil && p.Listener.DelayCost != nil {
		return bestUtility - p.Listener.DelayCost(p.Base+delay)
	}
	return p.Utility.Rate(p.Base+delay, 0, 0)
}

// A Plan is a scheme with a playout delay, and what they are expected to give.
type Plan struct {
	Scheme
	Delay    time.Duration
	Residual float64 // the share of frames lost or late after repair
	Utility  float64 // less the price of the redundancy
}

// rateOf returns the bits a second that so many bytes in every packet take.
func (m *Means) rateOf(bytes int) int {
	return int((8*time.Duration(bytes)*time.Second + m.PacketTime - 1) / m.PacketTime)
}

// Floor returns the least rate: the cheapest coding with no redundancy.
func (m *Means) Floor() int { return m.Ladder.lowest().Bitrate + m.rateOf(m.Headers) }

// Plain returns the rate of the best coding with no redundancy.
func (m *Means) Plain() int { return m.Ladder.highest().Bitrate + m.rateOf(m.Headers) }

// copyHeaders returns the rate of all headers in packets with so many copies.
func (m *Means) copyHeaders(copies int) int {
	if copies == 0 {
		return m.rateOf(m.Headers)
	}
	return m.rateOf(m.Headers + fec.REDOverhead + copies*fec.BlockOverhead)
}

// parityHeaders returns the mean rate of all headers under an (n, k) code.
func (m *Means) parityHeaders(n, k int) int {
	return m.rateOf(m.Headers+fec.REDOverhead) + (m.rateOf(fec.BlockOverhead+fec.ParityOverhead)*(n-k)+k-1)/k
}

// Cost returns the rate that a scheme takes, with all headers.
func (m *Means) Cost(s Scheme) int {
	if s.K > 0 {
		return (s.Primary.Bitrate*s.N+s.K-1)/s.K + m.parityHeaders(s.N, s.K)
	}
	rate := s.Primary.Bitrate + m.copyHeaders(len(s.Sent()))
	for _, c := range s.Sent() {
		rate += c.Bitrate
	}
	return rate
}

// onTime returns F(D − lag·T) for each lag.
func (p *Problem) onTime(delay time.Duration) (f byLag) {
	for lag := range f {
		f[lag] = p.Jitter.Within(delay - time.Duration(lag)*p.PacketTime)
	}
	return f
}

// timely returns the primary, and the offsets at which a copy is mostly in time.
func timely(onTime *byLag) offsets {
	set := offsets(1)
	for offset := 1; offset <= MaxOffset && onTime[offset] >= 0.5; offset++ {
		set |= 1 << offset
	}
	return set
}

// worth returns the utility of a call before its codecs' impairment, given
// that of its delay alone. P1 to P3 average the utility over the frames that
// are played, so a lost one is worth nothing; P4 and P5 do not. Where kinds
// compete, all are rated in the first way.
func (p *Problem) worth(delayed, residual, rough float64, sent offsets, resend bool) float64 {
	if p.Listener != nil {
		return delayed - p.Listener.lossCost(residual, rough, p.Listener.gapWeight(sent, resend))
	}
	u := delayed + quality.EchoFree.Rate(0, 0, residual) - bestUtility
	if p.parityOnly() {
		return u
	}
	return u - residual*max(0, u) // or a hopeless call would gain by losing more
}

// price returns what so many copies' worth of redundancy must earn, with resending or without.
func (p *Problem) price(copies float64, resend bool) float64 {
	if resend {
		return p.Price*copies + resendPrice
	}
	return p.Price * copies
}

func (p *Problem) parityOnly() bool {
	return p.Parity && p.Copies == 0 && !p.InBand && p.Listener == nil
}

// Evaluate returns what a scheme gives at a playout delay, by equations 7 to 11.
func (p *Problem) Evaluate(s Scheme, delay time.Duration) Plan {
	onTime := p.onTime(delay)
	var impairments, roughness byLag
	impairments[0] = p.Ladder.Impairment(s.Primary.Bitrate)
	sent := offsets(1)
	for _, c := range s.Sent() {
		sent, impairments[c.Offset] = sent|1<<c.Offset, p.Ladder.Impairment(c.Bitrate)
		roughness[c.Offset] = p.roughness(c.Bitrate, s.Primary.Bitrate)
	}
	if s.InBand {
		share := int(inBandShare * float64(s.Primary.Bitrate))
		sent, impairments[0], impairments[1] = 0b11, p.Ladder.Impairment(s.Primary.Bitrate-share), p.Ladder.Impairment(share)
		if p.Listener != nil {
			roughness[1] = inBandRoughness
		}
	}
	var played, impairment, roughShare, rough float64
	copies := float64(len(s.Sent()))
	switch {
	case s.K > 0:
		first := restored(p.Loss, s.N, s.K)
		played, copies = first.dot(&onTime), float64(s.N-s.K)/float64(s.K)
		impairment = played * impairments[0]
	case p.PlayBest && p.Listener == nil:
		for got := sent; got > 0; got = (got - 1) & sent {
			chance, least := exactly(p.Loss, sent, got, &onTime), math.Inf(1)
			for rest := got; rest > 0; rest &= rest - 1 {
				least = min(least, impairments[bits.TrailingZeros8(uint8(rest))])
			}
			played, impairment = played+chance, impairment+chance*least
		}
	default:
		for offset, first := range firstCopy(p.Loss, sent) {
			if roughness[offset] > 0 {
				roughShare, rough = roughShare+first*onTime[offset], rough+first*onTime[offset]*roughness[offset]
			}
			played, impairment = played+first*onTime[offset], impairment+first*onTime[offset]*impairments[offset]
		}
	}
	if s.Resend {
		first, inTime := p.triesAfter(s.Span()), p.triesInTime(delay)
		resent := (1 - played) * first.dot(&inTime)
		played, impairment = played+resent, impairment+resent*impairments[0]
	}
	if p.parityOnly() || p.Listener != nil {
		impairment = impairments[0]
	}
	utility := p.worth(p.delayed(delay), 1-played, rating.RoughLoss(roughShare, rough), sent&timely(&onTime), s.Resend) - impairment - p.price(copies, s.Resend)
	return Plan{Scheme: s, Delay: delay, Residual: max(0, 1-played), Utility: utility}
}

package adapt

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/voxkeel/voxkeel/internal/rtp/feedback"
	"github.com/voxkeel/voxkeel/internal/send/congestion"
)

const reportGap = 500 * ms

// A peer reports to a controller twice a second, with no word of single packets. Unless changed, the rule is the paper's.
type peer struct {
	*Controller
	now    time.Duration
	report congestion.Report
}

func newPeer(change func(*Config)) *peer {
	config := Config{Means: Means{Ladder: g711AndGSM, PacketTime: packetTime, Headers: 40, Copies: MaxCopies, Parity: true}, MaxRate: 160_000, Voxkeel: true, TCPFriendly: true}
	if change != nil {
		change(&config)
	}
	p := &peer{Controller: NewController(), report: congestion.Report{RoundTrip: 100 * ms}}
	p.Configure(0, config)
	return p
}

func (p *peer) reports(d time.Duration, c feedback.Channel) {
	for end := p.now + d; p.now < end; {
		p.now += reportGap
		p.report.Highest, p.report.Channel = p.report.Highest+25, &c
		p.report.Sent = p.now
		p.report.Lost += int32(25 * c.Loss.Loss())
		p.report.Bytes += int64(p.Cost() / 16)
		p.Sending(p.now, 0)
		p.Reported(p.now, nil, &p.report)
	}
}

func (p *peer) silent(d time.Duration) {
	for end := p.now + d; p.now < end; p.now += packetTime {
		p.Sending(p.now, 0)
	}
}

func lossy(share float64) feedback.Channel {
	return feedback.Channel{Loss: feedback.RandomLoss(share), EventRate: share, Base: 70 * ms}
}

func TestRedundancyComesAndGoesWithLoss(t *testing.T) {
	p := newPeer(nil)
	for _, share := range []float64{0, 0.05, 0} {
		p.reports(2*time.Second, lossy(share))
		if plan := p.Plan(); (plan.Span() > 0) != (share > 0) || p.Wait().Delay != time.Duration(plan.Span())*packetTime {
			t.Errorf("at a loss of %v: %+v, with a wait of %v", share, plan, p.Wait())
		}
	}
}

func TestRateFollowsTheEquation(t *testing.T) {
	p := newPeer(nil)
	p.reports(90*time.Second, lossy(0.2))
	near(t, "allowed", float64(p.Link.Allowed()), 8*7_834, 1000)
	if p.Cost() > p.Link.Allowed() {
		t.Errorf("the scheme takes %d of %d", p.Cost(), p.Link.Allowed())
	}
	p.reports(15*time.Second, lossy(0))
	near(t, "afterwards", float64(p.Link.Allowed()), 160_000, 0)
}

func TestBacksOffWhenReportsStop(t *testing.T) {
	const gsmWithHeaders = 13_200 + 16_000
	for minRate, want := range map[int]int{0: gsmWithHeaders, 90_000: 90_000} {
		p := newPeer(func(c *Config) { c.MinRate = minRate })
		p.reports(10*time.Second, lossy(0.03))
		p.silent(2 * time.Second)
		near(t, "at first", float64(p.Link.Allowed()), 160_000, 0)
		p.silent(10 * time.Second)
		if plan := p.Plan(); p.Link.Allowed() != want || p.Cost() > want || minRate == 0 && plan.Span() > 0 {
			t.Errorf("%d is allowed and %+v sent, want %d", p.Link.Allowed(), plan, want)
		}
		p.reports(2*time.Second, lossy(0.03))
		near(t, "once they are back", float64(p.Link.Allowed()), 160_000, 0)
	}
}

func TestReportsOfADeadPathAreNone(t *testing.T) {
	p := newPeer(nil)
	p.reports(10*time.Second, lossy(0))
	for range 30 {
		p.silent(reportGap)
		p.Reported(p.now, nil, &p.report)
	}
	near(t, "allowed", float64(p.Link.Allowed()), 29_200, 0)
}

func TestPeerThatNeverReportsKeepsItsCodec(t *testing.T) {
	p := newPeer(func(c *Config) { c.Voxkeel = false })
	p.silent(5 * time.Minute)
	if plan := p.Plan(); plan.Scheme != (Scheme{Primary: Coding{0, 64000}}) {
		t.Errorf("the plan is %+v, want G.711 alone", plan)
	}
}

func TestSchemeDoesNotFlapOnASteadyChannel(t *testing.T) {
	for _, g := range []feedback.Gilbert{feedback.RandomLoss(0.01), feedback.RandomLoss(0.08), feedback.RandomLoss(0.18), {P: 0.02, Q: 0.35}} {
		p, c, changes := newPeer(nil), simulate(g, 15_000), 0
		var losses feedback.Losses
		var transits feedback.Transits
		for i, lost := range c.lost {
			if !lost {
				losses.Add(time.Duration(i)*packetTime, uint16(i))
				transits.Add(c.delays[i] / 4)
			}
			if before := p.Plan().Scheme; i%25 == 24 {
				p.reports(reportGap, feedback.Channel{Loss: losses.Gilbert(), EventRate: losses.EventRate(100 * ms), Jitter: transits.Distribution(), Base: 80 * ms})
				if p.now > 30*time.Second && p.Plan().Scheme != before {
					changes++
				}
			}
		}
		if changes > 3 {
			t.Errorf("%+v: %d changes in 270 s", g, changes)
		}
	}
}

func TestForgedReportsStayWithinTheLimits(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 6))
	share := func() float64 { return []float64{0, 1, random.Float64(), 1e-5}[random.IntN(4)] }
	delay := func() time.Duration {
		return []time.Duration{0, time.Microsecond, 16 * time.Second, time.Duration(random.Int64N(int64(time.Second)))}[random.IntN(4)]
	}
	for i := range 5 { // the paper's four methods, and then the default rule
		for _, ladder := range []Ladder{g711AndGSM, ContinuousLadder(6000, 32000)} {
			p := newPeer(func(c *Config) {
				c.Method, c.TCPFriendly, c.Ladder, c.MinRate, c.MaxRate = Method(i%4), i < 4, ladder, 40_000, 120_000
			})
			for range 300 {
				p.now += delay()
				p.report = congestion.Report{Highest: p.report.Highest + uint32(random.IntN(5000)), Lost: int32(random.Uint32()), Sent: p.now, Bytes: int64(random.Int32()), RoundTrip: delay(), Channel: &feedback.Channel{
					Loss: feedback.Gilbert{P: share(), Q: share()}, EventRate: share(), Jitter: jitter(delay()),
					Base: delay(), Wanted: delay(), Limit: delay(), Queue: delay(), PlayBest: share() == 0,
				}}
				if share() == 0 {
					p.report.Channel = nil
				}
				p.Reported(p.now, nil, &p.report)
				if p.Link.Allowed() < 40_000 || p.Link.Allowed() > 120_000 || p.Cost() > p.Link.Allowed() || p.Plan().Primary.Bitrate < 6000 ||
					p.Wait().Delay < 0 || p.Wait().Delay > feedback.MaxDelay {
					t.Fatalf("after %+v: %d allowed, %+v, %+v", p.report.Channel, p.Link.Allowed(), p.Plan(), p.Wait())
				}
			}
		}
	}
}

// The peer here is an earlier release, which reports only a queue and a count of losses.
func TestOverflowedLinkCapsTheRateOnlyIfItsQueueIsOurs(t *testing.T) {
	const capacity, buffer, pathLoss = 100_000, 200 * ms, 0.04
	p := newPeer(func(c *Config) { c.TCPFriendly = false })
	if p.reports(5*time.Second, lossy(pathLoss)); p.Cost() <= capacity {
		t.Fatalf("%+v fits the link", p.Plan())
	}
	var queue, waited time.Duration
	for i := range 50 {
		queue = max(0, queue+reportGap*time.Duration(p.Cost()-capacity)/capacity)
		c := lossy(pathLoss + float64(max(0, queue-buffer))/float64(reportGap)*capacity/float64(p.Cost()))
		queue = min(queue, buffer)
		c.Queue, c.EventRate = queue, 0.001
		if p.reports(reportGap, c); i >= 10 {
			waited += queue / 40
		}
	}
	if waited > buffer/4 || p.Plan().Primary.Bitrate != 64000 {
		t.Errorf("on a link of its own, packets wait for %v with %+v", waited, p.Plan())
	}

	p = newPeer(func(c *Config) { c.TCPFriendly = false })
	p.reports(5*time.Second, lossy(pathLoss))
	p.reports(20*time.Second, feedback.Channel{Loss: feedback.RandomLoss(pathLoss), EventRate: 0.001, Base: 70 * ms, Queue: buffer})
	near(t, "beside another flow's queue", float64(p.Link.Allowed()), 160_000, 0)
}

func TestProbeOfAPredictiveCodecIsMadeOfThatCodec(t *testing.T) {
	ladder := Ladder{Rungs: slices.Clone(g711AndGSM.Rungs)}
	ladder.Rungs[len(ladder.Rungs)-1].Predictive = true
	p, probes := newPeer(func(c *Config) { c.Ladder, c.TCPFriendly = ladder, false }), 0
	for i := range 100 {
		packet := congestion.Packet{Sent: p.now, Arrived: p.now + 300*ms, Bytes: 200, Fate: congestion.Delivered}
		if i%10 == 9 {
			packet.Fate = congestion.Lost
		}
		p.now += packetTime
		p.Sending(p.now, 0)
		p.Reported(p.now, []congestion.Packet{packet}, nil)
		if rates := p.Rates(); rates.Probe > 0 && p.Plan().Primary == ladder.highest().Coding {
			if probes++; rates.Coding != p.Plan().Primary {
				t.Fatalf("%+v is probed with %+v", p.Plan().Primary, rates)
			}
		}
	}
	if probes == 0 {
		t.Error("no probe was sent")
	}
}

package congestion

import (
	"math"

	"github.com/voxkeel/voxkeel/internal/rtp/feedback"
)

const (
	// A longer run of losses is an outage, which no repair helps. It counts as one loss.
	longestBurst = feedback.LongestBurst

	// A change shows in this many packets.
	recentPackets = 150

	// A path is taken to have begun with this many good packets, so that its first loss does not read as a storm.
	priorPackets = 20

	// Two shares of loss differ if they are this many standard deviations apart.
	significance = 3.5
)

// A lossCount counts the fates of packets. Old ones can fade.
type lossCount struct {
	packets, lost float64
	bursts        float64
}

func (c *lossCount) add(lost, afterLoss bool) {
	if c.packets++; lost {
		if c.lost++; !afterLoss {
			c.bursts++
		}
	}
}

// fade scales the counts down to at most so many packets.
func (c *lossCount) fade(packets float64) {
	if keep := packets / c.packets; keep < 1 {
		*c = lossCount{packets, keep * c.lost, keep * c.bursts}
	}
}

func (c *lossCount) share() float64 { return c.lost / max(1, c.packets) }

// exceeds reports whether more was lost than in another count, by more than chance explains.
func (c *lossCount) exceeds(other *lossCount) bool {
	if c.packets < 1 || other.packets < 1 {
		return false
	}
	both := lossCount{c.packets + other.packets, c.lost + other.lost, c.bursts + other.bursts}
	// Bursts make the share vary more: by (2 − P − Q) / (P + Q) in a Gilbert chain.
	share, g := both.share(), both.gilbert()
	variance := share * (1 - share) * (1/c.packets + 1/other.packets) * max(1, 2/(g.P+g.Q)-1)
	return c.share()-other.share() > significance*math.Sqrt(variance)
}

func (c *lossCount) gilbert() feedback.Gilbert {
	// One loss has faded to this after as many packets as are remembered.
	if c.lost < 1/math.E {
		return feedback.Gilbert{Q: 1}
	}
	// One more loss on its own keeps a single long burst from passing for the rule.
	share := c.share()
	q := min(1, (c.bursts+1-share)/(c.lost+1))
	return feedback.Gilbert{P: min(1, q*share/max(1-share, 1/c.packets)), Q: q}
}

// A lossMeter estimates the path's own loss. The zero value has seen none.
type lossMeter struct {
	settled, recent lossCount
	run             int // of losses
}

func (m *lossMeter) add(lost bool) {
	if lost {
		m.run++
		return
	}
	if m.settled.packets == 0 {
		m.settled.packets = priorPackets
	}
	if m.run > longestBurst {
		m.run = 1
	}
	for _, c := range [...]*lossCount{&m.settled, &m.recent} {
		for i := range m.run {
			c.add(true, i > 0)
		}
		c.add(false, m.run > 0)
	}
	m.settled.fade(feedback.LossWindow)
	m.recent.fade(recentPackets)
	// Loss that sets in is followed at once. Loss that stops may only be pausing.
	if m.run > 0 && m.recent.exceeds(&m.settled) {
		m.settled = m.recent
	}
	m.run = 0
}

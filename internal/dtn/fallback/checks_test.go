package fallback

import (
	"slices"
	"time"

	"github.com/voxkeel/voxkeel/internal/rtp/feedback"
)

func isSpeech(packet []byte) bool { return !feedback.IsRTCP(packet) && !isProbe(packet) }

// losing returns a path that loses the first n of every so many packets of a kind.
func losing(n, every int, kind func([]byte) bool) func([]byte) bool {
	count := -1
	return func(packet []byte) bool {
		if !kind(packet) {
			return false
		}
		count++
		return count%every < n
	}
}

func isStatus(packet []byte) bool {
	_, ok := parseStatus(packet)
	return ok
}

func anything([]byte) bool { return true }

// since returns the parcels from a time on that are of a kind.
func since(all []transmission, from time.Duration, kind func([]byte) bool) []transmission {
	return slices.DeleteFunc(slices.Clone(all), func(p transmission) bool { return p.at < from || !kind(p.bytes) })
}

// lacks returns the numbers of the peer's packets that p has not heard, but for those still on their way.
func (p *party) lacks() (numbers []int) {
	heard := make([]bool, p.peer.said)
	for _, n := range p.heard {
		heard[n] = true
	}
	if !p.peer.left {
		heard = heard[:max(0, len(heard)-int(pathDelay/packetTime)-1)]
	}
	for n, is := range heard {
		if !is {
			numbers = append(numbers, n)
		}
	}
	return numbers
}

func (c *call) wantInOrder(parties ...*party) {
	c.t.Helper()
	for _, p := range parties {
		for i := 1; i < len(p.heard); i++ {
			if p.heard[i] <= p.heard[i-1] {
				c.t.Errorf("%s heard packet %d after %d", p.name, p.heard[i], p.heard[i-1])
				break
			}
		}
	}
}

// wantWhole checks that each party has heard everything once and in order, from a peer that is live.
func (c *call) wantWhole(parties ...*party) {
	c.t.Helper()
	c.wantInOrder(parties...)
	for _, p := range parties {
		if lacks := p.lacks(); len(lacks) > 0 {
			c.t.Errorf("%s lacks %d of %d packets, from %d to %d", p.name, len(lacks), p.peer.said, lacks[0], lacks[len(lacks)-1])
		}
		if missed, _ := p.Unheard(); len(missed) > 0 || !p.peer.live() {
			c.t.Errorf("%s has passed over %v, and its peer is at %+v", p.name, missed, p.peer.State())
		}
	}
}

// wantListed checks that whatever p has not heard is listed for saving.
func (c *call) wantListed(p *party) {
	c.t.Helper()
	c.wantInOrder(p)
	missed, from := p.Unheard()
	for _, n := range p.lacks() {
		if i := uint64(firstSequence + n); i < from && !missed.Has(i) {
			c.t.Errorf("%s has not heard packet %d, which is not among %v", p.name, i, missed)
			return
		}
	}
}

func (c *call) wantBetween(what string, got, least, most time.Duration) {
	c.t.Helper()
	if got < least || got > most {
		c.t.Errorf("%s is %v, not from %v to %v", what, got, least, most)
	}
}

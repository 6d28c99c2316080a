package live

import (
	"net/netip"
	"time"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/internal/util/sockets"
	"github.com/voxkeel/voxkeel/playout"
)

// A look at the route takes some microseconds, and a move that waits this long costs a syllable.
const addressTick = 200 * time.Millisecond

// Hint passes on advice about the path, as [voxkeel.Receiver.Hint] does. If it
// says that the route has changed, the peer is sent a probe.
func (c *Call) Hint(hint voxkeel.Hint) {
	if isNil(hint) {
		return
	}
	c.mu.Lock()
	c.leg.Session.Hint(time.Now(), hint)
	c.mu.Unlock()
	if kind := hint.Kind(); kind == playout.LinkUp || kind == playout.HandoverImminent || kind == playout.Route {
		c.SendProbe()
	}
}

// SendProbe sends a timestamped probe at once, whose transit becomes a Voxkeel
// peer's route hint. The call does so by itself when it learns of a new route.
func (c *Call) SendProbe() {
	c.mu.Lock()
	c.leg.SendProbe(time.Now())
	c.mu.Unlock()
	c.send()
}

// takeHints acts on a source's hints until it closes.
func (c *Call) takeHints(hints <-chan voxkeel.Hint) {
	for hint := range hints {
		c.Hint(hint)
		c.mu.Lock()
		c.emit(Event{Kind: EventHint, Hint: hint})
		c.mu.Unlock()
	}
}

// currentRoute returns the address that packets leave from, or the zero value if they cannot.
func (c *Call) currentRoute() netip.Addr {
	c.mu.Lock()
	peer := c.leg.Destination()
	c.mu.Unlock()
	if !peer.IsValid() {
		return netip.Addr{}
	}
	source, _ := sockets.Source(peer.Addr())
	// An IPv6 link keeps its link-local address when it has lost the useful one.
	if source.Is6() && source.IsLinkLocalUnicast() && !peer.Addr().IsLinkLocalUnicast() {
		return netip.Addr{}
	}
	return source
}

// watchAddress reports each new address of ours, until the call is stopped.
// The sockets are bound to none, so the packets have moved already.
func (c *Call) watchAddress(known netip.Addr) {
	tick := time.NewTicker(addressTick)
	defer tick.Stop()
	for {
		select {
		case <-c.stopping:
			return
		case <-tick.C:
		}
		source := c.currentRoute()
		if !source.IsValid() || source == known {
			continue
		}
		if known.IsValid() {
			c.SendProbe()
			c.mu.Lock()
			c.emit(Event{Kind: EventMoved, Address: source})
			c.mu.Unlock()
		}
		known = source
	}
}

package relay

import (
	"net/netip"
	"time"

	"github.com/voxkeel/voxkeel/internal/call/bridge"
	"github.com/voxkeel/voxkeel/internal/call/offer"
	"github.com/voxkeel/voxkeel/internal/dtn/callstore"
	"github.com/voxkeel/voxkeel/internal/dtn/fallback"
)

// A last report is waited for this long at a hang-up, and looked for this often. It is time for an
// outage to be noticed: a call that ends unsettled leaves its keys on disk, and a relay may only be busy.
const (
	leaveTimeout = 4 * time.Second
	leaveTick    = 10 * time.Millisecond
)

// bundles ties a party's fallback to the store. The loop's lock guards it.
type bundles struct {
	local    callstore.Address
	remote   string // endpoint; empty until there has been a fallback
	host     netip.Addr
	route    *callstore.Route // nil before and after it
	stored   <-chan struct{}  // closed once what it left is on disk
	ending   callstore.Ending
	bundling bool // as the metrics have it
}

// agreeOnBundles follows an agreement. Stored speech is tied to the keys and the endpoints, so new ones end the fallback.
func (p *party) agreeOnBundles(b *bridge.Bridge, a offer.Agreement) (err error) {
	config, own := p.relay.config, &p.bundles
	switch {
	case own.route != nil && !b.Rekeyed(p.side) && a.Bundles.Endpoint == own.remote:
		own.route.SetMedia(a.Media)
	case own.route != nil:
		p.endFallback(b)
	case own.remote == "" && a.Bundles.Endpoint != "":
		config.Fallback.BundleTime, own.remote, own.host = a.Bundles.MaxTime, a.Bundles.Endpoint, b.Host(p.side)
		if err := b.StartFallback(p.side, config.Fallback, func(bundle fallback.Bundle) { own.route.Send(bundle) }); err != nil {
			return err
		}
		own.route, err = config.Store.Attach(callstore.Call{
			Local: own.local, Remote: callstore.Address(a.Bundles), Host: own.host, Media: a.Media,
			Suite: a.Peer.Suite, Key: a.Peer.RemoteKey, Lifetime: config.Fallback.Lifetime, Listener: p,
		})
		if p.record.leg(p.side).Bundles = err == nil; err != nil {
			b.EndFallback(time.Now(), p.side) // it has nothing to send yet
		}
	}
	return err
}

// PushBundle and Unheard are the call as the store sees it.
func (p *party) PushBundle(payload []byte) (span fallback.Range, err error) {
	err = errEnded
	p.media.UseFresh(func(b *bridge.Bridge) { span, err = b.PushBundle(time.Now(), p.side, payload) })
	return span, err
}

func (p *party) Unheard() (fallback.Ranges, uint64) {
	p.media.loop.mu.Lock()
	defer p.media.loop.mu.Unlock()
	if p.bundles.route != nil {
		return p.media.bridge.Fallback(p.side).Unheard()
	}
	return p.bundles.ending.Missed, p.bundles.ending.From
}

// followFallback brings the store, the record and the metrics up to date.
func (p *party) followFallback(b *bridge.Bridge) {
	endpoint, own := b.Fallback(p.side), &p.bundles
	if endpoint == nil {
		return
	}
	if host := b.Host(p.side); host != own.host && host.IsValid() {
		own.host = host
		own.route.SetHost(host)
	}
	state, leg := endpoint.State(), p.record.leg(p.side)
	leg.MostBehind, leg.Undelivered = max(leg.MostBehind, rounded(state.Behind.Seconds())), 0
	if !endpoint.PeerLeft() { // or else its silence is no outage
		leg.Switches, leg.Undelivered = state.Switches, rounded(state.Undelivered.Seconds())
		p.setBundling(state.Cause != fallback.Live)
	}
}

func (p *party) setBundling(bundling bool) {
	if was := p.bundles.bundling; bundling && !was {
		p.relay.metrics.inBundles.Inc()
	} else if was && !bundling {
		p.relay.metrics.inBundles.Dec()
	}
	p.bundles.bundling = bundling
}

// endFallback bundles what the peer lacks, and leaves what has not been played to the inbox.
func (p *party) endFallback(b *bridge.Bridge) {
	endpoint, own := b.Fallback(p.side), &p.bundles
	if endpoint == nil {
		return
	}
	p.followFallback(b)
	p.setBundling(false)
	b.EndFallback(time.Now(), p.side)
	own.ending = callstore.EndingOf(endpoint)
	own.stored, own.route = own.route.End(own.ending), nil
}

// settle says goodbye to both peers, and waits a moment for them to confirm it, and that they have everything.
func (c *call) settle() {
	c.media.Use(func(b *bridge.Bridge) { b.Leave(time.Now()) })
	for start, settled := time.Now(), false; ; time.Sleep(leaveTick) {
		c.media.Use(func(b *bridge.Bridge) {
			settled = true
			for _, side := range bridge.Sides {
				if e := b.Fallback(side); e != nil && !e.Parted() && time.Since(start) < leaveTimeout {
					settled = false
				} else {
					c.parties[side].endFallback(b)
				}
			}
		})
		if settled {
			return
		}
	}
}

package relay

import (
	"time"

	"github.com/voxkeel/voxkeel/internal/call/bridge"
	"github.com/voxkeel/voxkeel/internal/dtn/fallback"
)

// A last report is waited for this long at a hang-up, and looked for this often. It is time for an
// outage to be noticed: a call that ends unsettled leaves its keys on disk, and a relay may only be busy.
const (
	leaveTimeout = 4 * time.Second
	leaveTick    = 10 * time.Millisecond
)

// startFallback lets the party's leg fall back on bundles, if it has agreed to and has not done so before.
func (p *party) startFallback(b *bridge.Bridge) error {
	config := &p.relay.config.Outage
	if config.Store == nil {
		return nil
	}
	err := b.Leg(p.side).StartFallback(config.Fallback, config.Store.Attach(p.bundles, func(do func(time.Time)) {
		p.media.UseFresh(func(b *bridge.Bridge) {
			now := time.Now()
			b.Advance(now)
			do(now)
		})
	}))
	p.followFallback(b)
	return err
}

// followFallback brings the record and the metrics up to date, and reports whether a backlog is being played.
func (p *party) followFallback(b *bridge.Bridge) (behind bool) {
	leg, record := b.Leg(p.side), p.record.leg(p.side)
	state, running := leg.Fallback(), leg.Presence().Fallback
	record.Bundles, record.Switches = record.Bundles || state.On, state.Switches
	record.MostBehind, record.Undelivered = max(record.MostBehind, rounded(state.Behind.Seconds())), rounded(state.Undelivered.Seconds())
	was := p.inBundles
	if p.inBundles = running && state.Cause != fallback.Live; p.inBundles && !was {
		p.relay.metrics.inBundles.Inc()
	} else if was && !p.inBundles {
		p.relay.metrics.inBundles.Dec()
	}
	return running && state.Behind > 0
}

// settle says goodbye to both peers, and waits a moment for them to confirm it, and that they have everything.
func (c *call) settle() {
	for left := false; ; time.Sleep(leaveTick) {
		c.media.Use(func(b *bridge.Bridge) {
			b.Leave(time.Now(), leaveTimeout)
			left = b.Leg(bridge.Caller).Left() && b.Leg(bridge.Callee).Left()
		})
		if left {
			return
		}
	}
}

package phone

import (
	"context"
	"errors"
	"time"

	"github.com/voxkeel/voxkeel/internal/call/leg"
	"github.com/voxkeel/voxkeel/internal/call/outage"

	"github.com/voxkeel/voxkeel/internal/call/sip"
	"github.com/voxkeel/voxkeel/live"
)

// ErrPeerGone ends a call whose peer sends nothing and answers no request.
var ErrPeerGone = errors.New("the peer is gone")

// Keeps a connection that is refused at once from being tried without pause.
const announceRetry = time.Second

// A peer that seems to be gone is sent a BYE all the same, but is not waited for long.
const lastByeTimeout = time.Second

// watchEvents passes on the media's events until it ends, and tells the peer when we have moved.
func (c *Call) watchEvents(media *live.Call) {
	stop := func() {}
	for event := range media.Events() {
		c.config.Watcher.Happened(event)
		if event.Kind != live.EventMoved {
			continue
		}
		stop() // the address before is of no use any more
		c.mu.Lock()
		c.movedTo = event.Address
		c.mu.Unlock()
		ctx, cancel := context.WithCancel(c.dialog.Context())
		stop = cancel
		c.watching.Go(func() { c.announce(ctx, media) })
	}
	stop()
}

// announce offers our new address until the peer takes it or refuses it.
func (c *Call) announce(ctx context.Context, media *live.Call) {
	for told := false; ; told = true {
		err := c.dialog.Reinvite(ctx)
		if err == nil {
			media.SendProbe() // a peer without SRTP has refused the first
		}
		if err == nil || ctx.Err() != nil {
			return
		}
		if !told {
			c.config.Watcher.Unannounced(err)
		}
		if errors.As(err, new(sip.Status)) {
			return
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(announceRetry):
		}
	}
}

// watchPeer ends the call once the peer is gone, or has said goodbye in a bundle after its BYE was lost.
func (c *Call) watchPeer(media *live.Call) {
	ctx, liveness := c.dialog.Context(), leg.NewLiveness(time.Now(), c.config.Outage.Limits)
	look := func() leg.Presence {
		s := media.Stats()
		return leg.Presence{Heard: s.LastHeard, Fallback: s.Fallback.On, Left: s.Fallback.PeerLeft}
	}
	causes := map[leg.Verdict]error{leg.HungUp: sip.ErrPeerHungUp, leg.Gone: ErrPeerGone}
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(time.Until(liveness.Deadline(time.Now()))):
		}
		if cause := causes[outage.Check(ctx, c.dialog, &liveness, look)]; cause != nil {
			telling, cancel := context.WithTimeout(context.Background(), lastByeTimeout)
			_ = c.dialog.HangUp(telling, cause)
			cancel()
		}
	}
}

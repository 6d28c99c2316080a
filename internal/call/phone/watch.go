package phone

import (
	"context"
	"errors"
	"time"

	"github.com/voxkeel/voxkeel/internal/call/sip"
	"github.com/voxkeel/voxkeel/live"
)

// ErrPeerGone ends a call whose peer sends nothing and answers no request.
var ErrPeerGone = errors.New("the peer is gone")

// What a proxy answers for a peer that it cannot reach.
const requestTimeout = 408

// Keeps a connection that is refused at once from being tried without pause.
const announceRetry = time.Second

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

// watchSilence ends the call if the peer is silent and does not answer a request either.
// Silence alone may be a hold, or a phone that sends no reports.
func (c *Call) watchSilence(media *live.Call) {
	ctx := c.dialog.Context()
	alive := time.Now()
	for asked := alive; ; {
		select {
		case <-ctx.Done():
			return
		case <-time.After(time.Until(asked.Add(c.config.GiveUp))):
		}
		if heard := media.Stats().LastHeard; heard.After(asked) {
			alive, asked = heard, heard
			continue
		}
		asking, cancel := context.WithTimeout(ctx, sip.HangUpTimeout)
		err, stats := c.dialog.Ping(asking), media.Stats()
		// An outage gives a timeout, and a peer that has forgotten the call says so.
		status, replied := errors.AsType[sip.Status](err)
		outage := stats.Fallback.On && (!replied || status.Code == requestTimeout) && (c.config.Outlast == 0 || time.Since(alive) < c.config.Outlast)
		if err == nil {
			alive = time.Now()
		} else if !outage && !stats.LastHeard.After(asked) {
			_ = c.dialog.HangUp(asking, ErrPeerGone)
		}
		cancel()
		asked = time.Now()
	}
}

// watchLeaving ends the call once a peer whose BYE was lost in an outage has said goodbye in a bundle.
func (c *Call) watchLeaving(media *live.Call) {
	ctx, tick := c.dialog.Context(), time.NewTicker(sip.HangUpTimeout/2)
	defer tick.Stop()
	for left := false; ; left = media.Stats().Fallback.PeerLeft {
		select {
		case <-ctx.Done():
			return
		case <-tick.C:
		}
		if left { // a BYE that gets through has had its time
			telling, cancel := context.WithTimeout(context.Background(), time.Second)
			_ = c.dialog.HangUp(telling, sip.ErrPeerHungUp)
			cancel()
		}
	}
}

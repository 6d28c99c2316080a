package relay

import (
	"context"
	"errors"
	"time"

	"github.com/voxkeel/voxkeel/internal/call/bridge"
	"github.com/voxkeel/voxkeel/internal/call/sip"
)

const (
	// How often a call adds to the metrics, and looks for a peer that has gone.
	watchEvery = time.Second

	// How often a backlog is looked at, once its speaker has hung up.
	hearTick = 100 * time.Millisecond

	// A live call's buffer holds no more.
	longestTail = time.Second
)

var errGone = errors.New("it is silent, and answers no request")

// A presence is what is known of a peer's being there.
type presence struct {
	alive, asked time.Time
	outlasts     bool // it can fall back on bundles
	left         int  // for how many ticks it has said goodbye in the media
}

// watch waits until the call ends, notes why, and returns the side where it did.
func (c *call) watch() bridge.Side {
	caller, callee := c.parties[bridge.Caller].dialog.Context(), c.parties[bridge.Callee].dialog.Context()
	ticks, now := time.NewTicker(watchEvery), time.Now()
	defer ticks.Stop()
	peers := [2]presence{{alive: now, asked: now}, {alive: now, asked: now}}
	for {
		select {
		case <-caller.Done():
			return c.record.endedAt(bridge.Caller, context.Cause(caller))
		case <-callee.Done():
			return c.record.endedAt(bridge.Callee, context.Cause(callee))
		case <-c.relay.calling.Done():
			c.record.EndedBy, c.record.Reason = byRelay, errStopping.Error()
			return bridge.Caller
		case <-ticks.C:
		}
		c.media.Use(func(b *bridge.Bridge) {
			c.account(b)
			for _, side := range bridge.Sides {
				c.parties[side].look(b, &peers[side])
			}
		})
		for _, side := range bridge.Sides {
			if err := c.parties[side].check(&peers[side]); err != nil {
				return c.record.endedAt(side, err)
			}
		}
	}
}

func (p *party) look(b *bridge.Bridge, peer *presence) {
	if heard := b.Heard(p.side); heard.After(peer.asked) {
		peer.alive, peer.asked = heard, heard
	}
	p.followFallback(b)
	endpoint := b.Fallback(p.side)
	if peer.outlasts = endpoint != nil; peer.outlasts && endpoint.PeerLeft() {
		peer.left++
	}
}

// check fails for a peer whose BYE was lost in an outage, or that has long been silent and does
// not answer a request either. Silence alone may be a hold, or a phone that sends no reports.
func (p *party) check(peer *presence) error {
	const byeTicks = 2 // a BYE that gets through has had its time
	config := &p.relay.config
	if peer.left > byeTicks {
		return sip.ErrPeerHungUp
	}
	if config.GiveUp == 0 || time.Since(peer.asked) < config.GiveUp {
		return nil
	}
	ctx, cancel := context.WithTimeout(p.other.dialog.Context(), sip.HangUpTimeout)
	defer cancel()
	err, asked := p.dialog.Ping(ctx), peer.asked
	p.media.Use(func(b *bridge.Bridge) { p.look(b, peer) })
	// An outage gives a timeout, and a peer that has forgotten the call says so.
	status, replied := errors.AsType[sip.Status](err)
	outage := peer.outlasts && (!replied || status.Code == sip.StatusTimeout.Code) && (config.Outlast == 0 || time.Since(peer.alive) < config.Outlast)
	ending := p.dialog.Context().Err() != nil || p.other.dialog.Context().Err() != nil
	if err != nil && !outage && !ending && !peer.asked.After(asked) {
		return errGone
	}
	if peer.asked = time.Now(); err == nil {
		peer.alive = peer.asked
	}
	return nil
}

// hearOut waits until what an outage held up of a side that has hung up has been played to the other.
// It returns how long the last of its audio then takes.
func (c *call) hearOut(side bridge.Side) (tail time.Duration) {
	listener := c.parties[side.Other()].dialog.Context()
	for listener.Err() == nil && c.relay.calling.Err() == nil {
		behind := false
		c.media.UseFresh(func(b *bridge.Bridge) {
			c.parties[side].followFallback(b)
			endpoint := b.Fallback(side)
			behind, tail = endpoint != nil && endpoint.State().Behind > 0, min(b.Stats(side).Waiting, longestTail)
		})
		if !behind {
			return tail
		}
		time.Sleep(hearTick)
	}
	return 0
}

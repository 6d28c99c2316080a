package bridge

import (
	"errors"
	"time"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/internal/dtn/fallback"
	"github.com/voxkeel/voxkeel/internal/rtp/peerfilter"
)

var errNoFallback = errors.New("the call has just ended, and the inbox is to have it")

// bundles is a leg's fallback.
type bundles struct {
	*fallback.Endpoint
	cipher peerfilter.Cipher
	send   func(fallback.Bundle)
}

// StartFallback lets a side that has agreed fall back on bundles, which are given to send.
func (b *Bridge) StartFallback(side Side, config fallback.Config, send func(fallback.Bundle)) error {
	l := &b.legs[side]
	cipher, err := l.filter.Cipher()
	if err != nil {
		return err
	}
	endpoint, err := fallback.New(config, l, cipher)
	if err == nil {
		l.bundles = &bundles{endpoint, cipher, send}
	}
	return err
}

// Fallback returns a side's, to be asked how things stand, or nil if it has none.
func (b *Bridge) Fallback(side Side) *fallback.Endpoint {
	if bundles := b.legs[side].bundles; bundles != nil {
		return bundles.Endpoint
	}
	return nil
}

// Rekeyed reports whether an agreement has changed the keys that a side's fallback is tied to. It must then be ended.
func (b *Bridge) Rekeyed(side Side) bool {
	l := &b.legs[side]
	return l.bundles != nil && !l.bundles.cipher.Serves(&l.filter)
}

// EndFallback bundles what the peer lacks, and goes on without.
func (b *Bridge) EndFallback(now time.Time, side Side) {
	if l := &b.legs[side]; l.bundles != nil {
		l.bundles.Close()
		l.bundles.ship(now)
		l.bundles = nil
	}
}

// PushBundle takes in the payload of a bundle from a side, as [fallback.Endpoint.PushBundle] does.
func (b *Bridge) PushBundle(now time.Time, side Side, payload []byte) (fallback.Range, error) {
	l := &b.legs[side]
	if l.bundles == nil {
		return fallback.Range{}, errNoFallback
	}
	l.playUntil(now)
	span, err := l.bundles.PushBundle(now, payload)
	if err == nil {
		l.heard = now
	}
	return span, err
}

func (l *leg) played(fate voxkeel.PacketFate) {
	if l.bundles != nil {
		l.bundles.Played(fate)
	}
}

func (b *bundles) ship(now time.Time) {
	for bundle, due := b.NextBundle(now); due; bundle, due = b.NextBundle(now) {
		if !b.PeerLeft() {
			b.send(bundle)
		}
	}
}

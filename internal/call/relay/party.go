package relay

import (
	"context"
	"errors"
	"mime"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/voxkeel/voxkeel/internal/call/bridge"
	"github.com/voxkeel/voxkeel/internal/call/offer"
	"github.com/voxkeel/voxkeel/internal/call/sip"
)

const (
	// A request that is passed on is sent five times in this time, and the one that it stands for lasts twice as long.
	passPatience = 16 * time.Second

	// A request may come just after the answer, while the other dialog is being confirmed.
	connectPatience = time.Second
)

var errEnded = errors.New("the call has ended")

// A party is the relay as one peer sees it: it speaks for the other peer.
type party struct {
	*call
	side   bridge.Side
	other  *party
	dialog *sip.Dialog // read it only once the call is connected

	bundles bundles

	negotiator *offer.Negotiator
	offered    offer.Negotiator // as it was at our last offer
	wish       offer.Wish       // the peer's latest
	codec      string           // in use
	agreed     bool
	refused    bool        // its last answer would not do
	settled    bool        // its first offer has had its final answer
	leads      bool        // the last offer that changed anything was the peer's
	asking     *offer.Wish // what our re-INVITE, which is under way, stands for
}

// meet sets up both parties for a caller with that wish.
func (c *call) meet(wish offer.Wish) {
	for i := range c.parties {
		side, config := bridge.Side(i), c.relay.config.Offer
		// What the caller insists on is insisted on all the way.
		if wish.Secure && config.SRTP == offer.SRTPOptional {
			config.SRTP = offer.SRTPRequired
		}
		p := &c.parties[side]
		if p.call, p.side, p.other = c, side, &c.parties[side.Other()]; c.relay.config.Courier != nil {
			p.bundles.local = c.relay.config.Courier.NewAddress()
		}
		config.Bundles = offer.Bundles(p.bundles.local)
		p.negotiator = offer.New(config, netip.AddrPort{})
	}
	caller := &c.parties[bridge.Caller]
	caller.wish, caller.leads, caller.settled = wish, true, c.incoming.Offer == nil
	caller.other.settled = true
}

// Caller has the callee called in the caller's name.
func (p *party) Caller() *sip.Incoming { return p.incoming }

func (p *party) locate(n *offer.Negotiator, path sip.Path) {
	n.Local = netip.AddrPortFrom(path.Local, p.media.ports[p.side].Port)
}

func (p *party) Offer(path sip.Path) []byte {
	p.mu.Lock()
	defer p.mu.Unlock()
	wish := p.other.wish
	switch {
	case p.asking != nil:
		wish = *p.asking
	case p.agreed:
		// The peer has asked for an offer, as some do to end their own hold.
		if wish.Codecs = nil; p.leads {
			wish.Sends, wish.Receives = true, true
		}
	case p.other.agreed:
		wish.Codecs = append([]string{p.other.codec}, p.relay.config.Offer.Codecs...)
	}
	// Should the peer refuse, only the version of our description has changed.
	p.offered = *p.negotiator
	p.locate(&p.offered, path)
	description := p.offered.OfferFor(wish)
	p.negotiator.Follow(&p.offered)
	return description
}

// Accept starts from the offer each time, as a call that forks has several answers.
func (p *party) Accept(answer []byte, path sip.Path) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	next, before := p.offered, p.wish
	agreement, err := next.Accept(answer, path.Remote)
	if err == nil {
		err = p.apply(next, agreement, answer)
	}
	if p.refused = err != nil; err != nil {
		return err
	}
	// An answer to an offer that the peer asked for may be news to the other.
	if wish := p.wish; p.asking == nil && p.other.agreed && p.leads && !p.ended && (wish.Sends != before.Sends || wish.Receives != before.Receives) {
		wish.Codecs = nil
		p.telling.Go(func() { _ = p.passOn(wish) }) // if the other refuses, the call goes on as it is
	}
	return nil
}

func (p *party) Answer(theirs []byte, path sip.Path) ([]byte, error) {
	p.mu.Lock()
	wish, news, err := p.consider(theirs, path)
	p.mu.Unlock()
	if err == nil && news {
		err = p.passOn(wish)
	}
	if err != nil {
		return nil, err
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.answer(theirs, path)
}

// consider returns the wish in an offer, and whether the other peer must hear of it. Its codecs are nil unless they are news.
func (p *party) consider(theirs []byte, path sip.Path) (wish offer.Wish, news bool, err error) {
	if !p.settled {
		p.settled = true
		return wish, false, nil
	}
	if wish, err = offer.Read(theirs, p.relay.config.Offer); err != nil {
		return wish, false, err
	}
	trial := *p.negotiator
	if _, _, err := trial.AnswerFor(theirs, path.Remote, wish); err != nil {
		return wish, false, err
	}
	// A phone lists all its codecs again in each offer, and means no change by that.
	if first := wish.Codecs[0]; first == p.codec || first == p.wish.Codecs[0] && slices.Contains(wish.Codecs, p.codec) {
		wish.Codecs = nil
	}
	return wish, wish.Codecs != nil || wish.Sends != p.wish.Sends || wish.Receives != p.wish.Receives, nil
}

// passOn offers the other peer what this one wishes. If both ask at once, both are told to try again.
func (p *party) passOn(wish offer.Wish) error {
	if !p.awaitConnection() || !p.changing.TryLock() {
		return sip.StatusPending
	}
	defer p.changing.Unlock()
	p.mu.Lock()
	p.other.asking = &wish
	p.mu.Unlock()
	ctx, cancel := context.WithTimeout(p.other.dialog.Context(), passPatience)
	defer cancel()
	err := p.other.dialog.ReinviteOnce(ctx)
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.other.asking = nil; err == nil {
		p.leads, p.other.leads = true, false
	} else if !errors.As(err, new(sip.Status)) {
		return sip.StatusGatewayTimeout
	}
	return err
}

func (c *call) awaitConnection() bool {
	select {
	case <-c.connected:
		return true
	case <-time.After(connectPatience):
		return false
	}
}

// answer answers an offer as the other peer last spoke. It needs p.mu.
func (p *party) answer(theirs []byte, path sip.Path) ([]byte, error) {
	next, wish := *p.negotiator, p.other.wish
	wish.Codecs = []string{p.other.codec}
	p.locate(&next, path)
	ours, agreement, err := next.AnswerFor(theirs, path.Remote, wish)
	if err != nil {
		return nil, err
	}
	agreement.Media.Hold = agreement.Media.Hold || !wish.Sends
	return ours, p.apply(next, agreement, theirs)
}

// apply puts an agreement in force. theirs is the peer's description. It needs p.mu.
func (p *party) apply(next offer.Negotiator, agreement offer.Agreement, theirs []byte) error {
	wish, err := offer.Read(theirs, p.relay.config.Offer)
	if err != nil {
		return err
	}
	err = errEnded
	p.media.Use(func(b *bridge.Bridge) {
		if err = b.Agree(p.side, bridge.Terms{Media: agreement.Media, Peer: agreement.Peer, Relay: wish.Relay}); err == nil {
			err = p.agreeOnBundles(b, agreement)
		}
	})
	if err == nil {
		*p.negotiator, p.wish, p.agreed = next, wish, true
		p.codec = strings.ToLower(agreement.Media.Send[0].Codec.Info().Name)
	}
	return err
}

// Informed passes on digits that come as INFO requests, and the empty ones that keep a call alive.
func (p *party) Informed(kind string, body []byte) error {
	switch name, _, _ := mime.ParseMediaType(kind); {
	case len(body) == 0:
		return nil
	case name != "application/dtmf-relay" && name != "application/dtmf":
		return statusBadType
	case !p.awaitConnection():
		return sip.StatusPending
	}
	ctx, cancel := context.WithTimeout(p.other.dialog.Context(), passPatience)
	defer cancel()
	return p.other.dialog.Inform(ctx, kind, body)
}

// Package bridge carries a call's audio between two legs, for a relay. It does no I/O.
//
// A leg whose peer is Voxkeel crosses the bad link. Audio that enters the link
// is forwarded at once, with redundancy. All other audio is played out through
// a receiver, and sent on at an even pace.
package bridge

import (
	"net/netip"
	"time"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/internal/rtp/peerfilter"
)

// A session wants to be asked for reports at least this often.
const reportTick = 100 * time.Millisecond

// A Side names a leg by its peer.
type Side int

// The sides.
const (
	Caller Side = iota
	Callee
)

// Sides are both.
var Sides = [...]Side{Caller, Callee}

// Other returns the opposite side.
func (s Side) Other() Side { return 1 - s }

func (s Side) String() string { return [...]string{Caller: "caller", Callee: "callee"}[s] }

// A Datagram is a packet to send. Its bytes are valid during the call of [Config.Send].
type Datagram struct {
	Side     Side
	Bytes    []byte
	To       netip.AddrPort
	RTCPPort bool // it leaves from the port after RTP's

	// Due is when audio should have left: its turn in an even stream, or else when it arrived. It is zero for a report.
	Due time.Time
}

// Config sets up a [Bridge].
type Config struct {
	// Session returns the settings of one leg, without Media. A policy, unless nil, must be their own.
	// Those of the sender hold for the link only.
	Session func() voxkeel.SessionConfig

	Send func(Datagram)
}

// Terms are what has been agreed with one peer.
type Terms struct {
	// Media has every codec filled in, and the one in use first.
	Media voxkeel.Media
	Peer  peerfilter.Peer

	// Relay says that the peer is a relay, and so marks the link even if both peers are Voxkeel.
	Relay bool
}

// A Bridge joins the two legs of one call. Every call takes the time from one
// clock, real or virtual. It is not safe for concurrent use.
type Bridge struct {
	// Pressed, while it is set, forwards audio in the phone's own coding even where the link calls for a cheaper one.
	Pressed bool

	config Config
	legs   [2]leg
	fax    bool
	wire   []byte // a datagram on its way out
	opened []byte // one on its way in, decrypted
}

// New returns a bridge that lets nothing through until both sides have agreed.
func New(config Config) *Bridge {
	b := &Bridge{config: config}
	for side := range b.legs {
		l := &b.legs[side]
		l.bridge, l.side, l.other = b, Side(side), &b.legs[Side(side).Other()]
		l.forward = l.forwardPacket
	}
	return b
}

// Agree takes a first or a new agreement with one side. After an error the old one holds.
func (b *Bridge) Agree(side Side, terms Terms) error {
	l := &b.legs[side]
	next, err := l.filter.With(terms.Peer)
	if err != nil {
		return err
	}
	before := l.terms
	l.terms = &terms
	if err := b.configure(); err != nil {
		l.terms = before
		_ = b.configure() // it has been taken once
		return err
	}
	l.filter = next
	return nil
}

// configure brings both legs up to date: the part of each depends on the other's peer.
func (b *Bridge) configure() error {
	for i := range b.legs {
		if l := &b.legs[i]; l.terms != nil {
			if err := l.configure(); err != nil {
				return err
			}
		}
	}
	for i := range b.legs {
		if l := &b.legs[i]; l.joined() {
			l.chooseWay()
		}
	}
	return nil
}

// Receive takes a datagram that arrived at either of a side's ports. Its time
// may be in the past, as long as Advance has not been told a later one.
func (b *Bridge) Receive(at time.Time, side Side, datagram []byte, from netip.AddrPort) {
	l := &b.legs[side]
	if len(b.opened) < len(datagram) {
		b.opened = make([]byte, len(datagram))
	}
	packet, verdict := l.filter.In(b.opened, datagram, from)
	if verdict == peerfilter.Refused || l.terms == nil {
		l.refused++
		return
	}
	if l.heard = at; verdict == peerfilter.Moved {
		l.session.SendProbe() // our packets take a new route too
	}
	l.playUntil(at)
	l.take(at, packet)
}

// Advance sends all that is due by now.
func (b *Bridge) Advance(now time.Time) {
	for i := range b.legs {
		l := &b.legs[i]
		if l.playUntil(now); l.terms != nil && !now.Before(l.nextReport) {
			l.flush(now, time.Time{})
		}
	}
}

// Due returns when Advance should be called next. Any other call may change that.
func (b *Bridge) Due(now time.Time) time.Time {
	due := now.Add(reportTick)
	for i := range b.legs {
		l := &b.legs[i]
		if l.terms != nil && l.nextReport.Before(due) {
			due = l.nextReport
		}
		if l.player.playing() && l.player.due.Before(due) {
			due = l.player.due
		}
	}
	return due
}

// Leave says goodbye to both peers. No new audio is sent after that.
func (b *Bridge) Leave(now time.Time) {
	for i := range b.legs {
		if l := &b.legs[i]; l.terms != nil {
			if l.session.Leave(); l.bundles != nil {
				l.bundles.Leave()
			}
			l.flush(now, time.Time{})
		}
	}
}

// Host returns where a side's audio goes at present.
func (b *Bridge) Host(side Side) netip.Addr { return b.legs[side].filter.Destination().Addr() }

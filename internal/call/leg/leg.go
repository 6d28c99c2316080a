// Package leg is one end of a call, all but its sockets and its clock: a
// session, SRTP, the filter of the peer's packets, the fallback on bundles, and
// what is known of the peer's being there.
//
// Its driver gives it each datagram and the time. After any other call, and at
// the deadline, the driver sends what Next returns until there is no more.
package leg

import (
	"cmp"
	"net/netip"
	"time"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/internal/dtn/fallback"
	"github.com/voxkeel/voxkeel/internal/receive"
	"github.com/voxkeel/voxkeel/internal/rtp/peerfilter"
	"github.com/voxkeel/voxkeel/internal/session"
)

// Terms are what has been agreed with the peer.
type Terms struct {
	Media voxkeel.Media
	Peer  peerfilter.Peer

	// Bundles is where the peer takes them, if both ends have agreed to fall back on them.
	Bundles fallback.Address
}

// A Leg does no I/O, and is not safe for concurrent use. The zero value refuses
// every datagram until it is started, and must not be copied after that.
type Leg struct {
	// Deliver, unless nil, is given the peer's packets in order, and pushes them to the session in its own way.
	Deliver func(at time.Time, packet []byte, mode receive.Mode) error

	// OnPacket, unless nil, is shown each RTP packet that the session makes, whichever way that then goes.
	OnPacket func(now time.Time, packet []byte)

	// Session takes and gives the audio. It is nil until Start. Its datagrams pass through the leg.
	Session *voxkeel.Session

	terms    Terms
	overhead int // as the user has set it, or zero
	filter   peerfilter.Filter
	bundles  *bundles // nil unless a fallback has been started
	wire     []byte

	deadline time.Time
	heard    time.Time
	refused  int64
	leaveBy  time.Time // zero until Leave
}

// Packets returns the side of the session that works on packets.
func (l *Leg) Packets() *session.Session { return (*session.Session)(l.Session) }

// Start gives the leg a session, whose Media is that of the terms. An Overhead
// of zero means that of the peer's IP version and SRTP suite. A session that
// replaces another goes on with its stream. After an error nothing has changed.
func (l *Leg) Start(now time.Time, config voxkeel.SessionConfig, terms Terms) error {
	filter, err := l.filter.With(terms.Peer)
	if err != nil {
		return err
	}
	overhead, theirs := config.Sender.Overhead, config.Receiver.OnPacket
	config.Sender.Media, config.Sender.Overhead = terms.Media, cmp.Or(overhead, filter.Overhead())
	config.Receiver.OnPacket = func(fate voxkeel.PacketFate) {
		if l.bundles.on() {
			l.bundles.Played(fate)
		}
		if theirs != nil {
			theirs(fate)
		}
	}
	next, err := voxkeel.NewSession(config)
	if err != nil {
		return err
	}
	before := l.Packets()
	if l.Session, l.overhead = next, overhead; before != nil {
		l.Packets().TransferState(before)
	}
	l.agreed(now, filter, terms)
	return nil
}

// Update takes a new agreement, as after a re-INVITE. After an error nothing has changed.
func (l *Leg) Update(now time.Time, terms Terms) error {
	filter, err := l.filter.With(terms.Peer)
	if err != nil {
		return err
	}
	l.Packets().SetOverhead(cmp.Or(l.overhead, filter.Overhead()))
	if err := l.Session.SetMedia(terms.Media); err != nil {
		return err
	}
	l.agreed(now, filter, terms)
	return nil
}

func (l *Leg) agreed(now time.Time, filter peerfilter.Filter, terms Terms) {
	moved := terms.Bundles.Endpoint != l.terms.Bundles.Endpoint
	l.filter, l.terms, l.deadline = filter, terms, now
	switch b := l.bundles; {
	case !b.on():
	case moved || !b.cipher.Serves(&l.filter): // stored speech is tied to the endpoints and the keys
		l.endFallback(now)
	default:
		b.route.SetMedia(terms.Media)
	}
}

// SendProbe has a timestamped probe sent at once, for a route that has changed.
func (l *Leg) SendProbe(now time.Time) {
	l.Session.SendProbe()
	l.deadline = now
}

// Leave says goodbye. With a fallback, the leg then waits up to timeout for the
// peer to confirm that, and that it has all the speech. What it lacks goes in bundles.
func (l *Leg) Leave(now time.Time, timeout time.Duration) {
	if l.Session == nil || !l.leaveBy.IsZero() {
		return
	}
	if l.Session.Leave(); l.bundles.on() {
		l.bundles.Leave()
	}
	l.deadline, l.leaveBy = now, now.Add(timeout)
}

// Left reports whether a leg that has been run since Leave has nothing more to wait for.
func (l *Leg) Left() bool { return !l.bundles.on() }

// Destination returns where audio goes at present.
func (l *Leg) Destination() netip.AddrPort { return l.filter.Destination() }

// Refused counts the datagrams that came from another address, or that SRTP found forged or replayed.
func (l *Leg) Refused() int64 { return l.refused }

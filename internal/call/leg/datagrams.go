package leg

import (
	"encoding/binary"
	"net/netip"
	"time"

	"github.com/voxkeel/voxkeel/internal/rtp/feedback"
	"github.com/voxkeel/voxkeel/internal/send/transmit"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/internal/receive"
	"github.com/voxkeel/voxkeel/internal/rtp/peerfilter"
)

// A leg with nothing to wait for asks to be run after this long, so that a driver needs no case for it.
const idleInterval = 100 * time.Millisecond

// A Datagram is a packet to send. Its bytes are valid until the next call of any method.
type Datagram struct {
	voxkeel.Datagram
	To       netip.AddrPort
	RTCPPort bool // it leaves from the port after RTP's
}

// Receive takes a datagram that arrived at either port. It returns the plain
// packet, which is the datagram or else in room, or nil if it is refused.
func (l *Leg) Receive(at time.Time, datagram []byte, from netip.AddrPort, room []byte) ([]byte, peerfilter.Verdict) {
	packet, verdict := l.filter.In(room, datagram, from)
	switch verdict {
	case peerfilter.Refused:
		if l.secondAnswer(datagram, from) {
			l.Packets().Receiver().Duplicated++
		} else {
			l.refused++
		}
		return nil, verdict
	case peerfilter.Moved:
		l.SendProbe(at) // our packets take a new route too
	case peerfilter.Admitted:
	}
	// The session counts the packets that it rejects.
	if l.heard = at; l.bundles.on() {
		_ = l.bundles.Push(at, packet)
		l.fallbackHeard(at)
	} else {
		_ = l.deliver(at, packet, receive.Live)
	}
	// It may have been a request, or have shown a packet to be missing.
	if next, due := l.Packets().Deadline(); due && next.Before(l.deadline) {
		l.deadline = next
	}
	return packet, verdict
}

// secondAnswer reports whether a datagram that SRTP takes for a replay is the peer's answer to a repeated NACK, and so no sign of an attack.
func (l *Leg) secondAnswer(datagram []byte, from netip.AddrPort) bool {
	return l.Session != nil && len(datagram) >= transmit.HeaderBytes && !feedback.IsRTCP(datagram) && from == l.Destination() &&
		l.Packets().Receiver().Missing.Repeats(binary.BigEndian.Uint16(datagram[2:]))
}

func (l *Leg) deliver(at time.Time, packet []byte, mode receive.Mode) error {
	if l.Deliver != nil {
		return l.Deliver(at, packet, mode)
	}
	return l.Packets().Push(at, packet, mode)
}

// Next returns the next datagram to send. When there is none it hands over the bundles that are due, and sets the deadline.
func (l *Leg) Next(now time.Time) (Datagram, bool) {
	if l.Session == nil {
		l.deadline = now.Add(idleInterval)
		return Datagram{}, false
	}
	for d, due := l.nextEncrypted(now); due; d, due = l.nextEncrypted(now) {
		if to, ok := l.filter.Route(d.RTCP); ok && len(d.Bytes) > 0 {
			return Datagram{d, to, d.RTCP && !l.filter.Multiplexed()}, true
		}
	}
	report, due := l.Packets().Deadline()
	if l.deadline = report; !due {
		l.deadline = now.Add(idleInterval)
	}
	if l.bundles.on() {
		l.runFallback(now)
	}
	return Datagram{}, false
}

// Deadline returns when Next must be called, if nothing else happens first.
func (l *Leg) Deadline() time.Time { return l.deadline }

// nextEncrypted returns the next datagram, with no bytes if it cannot be encrypted.
func (l *Leg) nextEncrypted(now time.Time) (voxkeel.Datagram, bool) {
	if l.bundles.on() {
		return l.bundles.Next(now)
	}
	d, due := l.nextPlain(now)
	if due {
		l.wire, _ = l.filter.Encrypt(l.wire, d.Bytes, d.RTCP)
		d.Bytes = l.wire
	}
	return d, due
}

func (l *Leg) nextPlain(now time.Time) (voxkeel.Datagram, bool) {
	resent := l.Packets().Sender().Stream.Resending()
	d, due := l.Session.Next(now)
	if due && !d.RTCP && !resent && l.OnPacket != nil {
		l.OnPacket(now, d.Bytes)
	}
	return d, due
}

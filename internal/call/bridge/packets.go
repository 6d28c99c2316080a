package bridge

import (
	"time"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/internal/receive/digits"
	"github.com/voxkeel/voxkeel/internal/rtp/feedback"
	"github.com/voxkeel/voxkeel/internal/send/transmit"
)

// take is the one way in for the peer's packets. Those that are refused are counted where that happens.
func (l *leg) take(at time.Time, packet []byte) {
	if l.bundles != nil {
		_ = l.bundles.Push(at, packet)
	} else {
		_ = l.Push(at, packet)
	}
}

// Push, PushLate, Next and Stats are the session as a fallback sees it.
func (l *leg) Push(at time.Time, packet []byte) error {
	if l.forwarding || !l.joined() {
		return l.backstage.Tap(at, packet, l.forward)
	}
	return l.buffer(at, packet, (*voxkeel.Session).Push)
}

func (l *leg) PushLate(at time.Time, packet []byte) error {
	if !l.joined() {
		return nil
	}
	l.forwarding = false // only a receiver can catch up
	return l.buffer(at, packet, (*voxkeel.Session).PushLate)
}

func (l *leg) Next(now time.Time) (voxkeel.Datagram, bool) { return l.session.Next(now) }
func (l *leg) Stats() voxkeel.SessionStats                 { return l.session.Stats() }

func (l *leg) buffer(at time.Time, packet []byte, push func(*voxkeel.Session, time.Time, []byte) error) error {
	if l.terms.Relay && transmit.IsStandIn(packet) {
		return nil // its number is then missed, and its audio concealed
	}
	if err := push(l.session, at, packet); err != nil || feedback.IsRTCP(packet) {
		return err
	}
	l.player.start(at)
	if digit, down := l.backstage.Pressed(); down {
		l.other.backstage.Follow(digit, false)
	}
	return nil
}

func (l *leg) forwardPacket(p transmit.Foreign) {
	if !l.forwarding {
		return
	}
	p.AsIs = l.bridge.Pressed
	// Only a receiver can turn one codec's packets into another's.
	if l.forwarding = l.other.backstage.Forward(l.heard, p); !l.forwarding {
		return
	}
	l.other.flush(l.heard, l.heard)
	if !l.bridge.fax && p.Content == transmit.Audio && l.fax.hearsIn(p) {
		l.bridge.carryFax()
	}
}

func (l *leg) keyUp(d voxkeel.Digit) {
	if l.digits++; l.joined() && !l.forwarding {
		l.other.backstage.Follow(digits.Digit{Event: d.Event, Duration: d.Duration}, true)
	}
}

// flush is the one way out for the session's packets. due is when the audio among them should have left.
func (l *leg) flush(now, due time.Time) {
	for d, more := l.nextEncrypted(now); more; d, more = l.nextEncrypted(now) {
		to, ok := l.filter.Route(d.RTCP)
		if !ok || len(d.Bytes) == 0 {
			continue
		}
		out := Datagram{Side: l.side, Bytes: d.Bytes, To: to, RTCPPort: d.RTCP && !l.filter.Multiplexed()}
		if !d.RTCP {
			out.Due = due
		}
		l.bridge.config.Send(out)
	}
	if l.nextReport = now.Add(reportTick); l.bundles != nil {
		l.bundles.ship(now)
	}
}

// nextEncrypted returns the next datagram, with no bytes if it cannot be sent.
func (l *leg) nextEncrypted(now time.Time) (voxkeel.Datagram, bool) {
	if l.bundles != nil {
		return l.bundles.Next(now)
	}
	d, due := l.session.Next(now)
	if !due {
		return d, false
	}
	wire, _, ok := l.filter.Out(l.bridge.wire, d.Bytes, d.RTCP)
	if d.Bytes = nil; ok {
		d.Bytes, l.bridge.wire = wire, wire
	}
	return d, true
}

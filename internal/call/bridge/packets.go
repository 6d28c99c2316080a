package bridge

import (
	"time"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/internal/receive"
	"github.com/voxkeel/voxkeel/internal/rtp/feedback"
	"github.com/voxkeel/voxkeel/internal/rtp/payloadtype"
	"github.com/voxkeel/voxkeel/internal/send/transmit"
)

// deliver takes the peer's packets from the leg, and forwards or buffers them.
func (p *port) deliver(at time.Time, packet []byte, mode receive.Mode) error {
	switch {
	case mode == receive.Stored && !p.joined():
		return nil
	case mode == receive.Stored:
		p.forwarding = false // only a receiver can catch up
	case p.forwarding || !p.joined():
		p.arrival = at
		return p.Packets().Bypass(at, packet, p.forward)
	}
	if p.terms.Relay && transmit.IsStandIn(packet) {
		return nil // its number is then missed, and its audio concealed
	}
	if err := p.Packets().Push(at, packet, mode); err != nil || feedback.IsRTCP(packet) {
		return err
	}
	p.player.start(at)
	if digit, down := p.Packets().Receiver().Digits.Pressed(); down {
		p.other.Packets().Sender().Stream.Follow(digit.Event, digit.Duration, false)
	}
	return nil
}

func (p *port) forwardPacket(packet receive.Packet) {
	if !p.forwarding {
		return
	}
	// Only a receiver can turn one codec's packets into another's.
	if p.forwarding = p.other.Packets().Forward(p.arrival, packet, p.bridge.Overloaded); !p.forwarding {
		return
	}
	p.other.flush(p.arrival, p.arrival)
	if !p.bridge.fax && packet.Format.Kind == payloadtype.Audio && len(packet.Payload) > 0 && p.fax.hearsIn(packet) {
		p.bridge.carryFax(p.arrival)
	}
}

func (p *port) keyUp(d voxkeel.Digit) {
	if p.digits++; p.joined() && !p.forwarding {
		p.other.Packets().Sender().Stream.Follow(d.Event, d.Duration, true)
	}
}

// flush sends what the leg has. due is when the audio among it should have left.
func (p *port) flush(now, due time.Time) {
	for d, more := p.Next(now); more; d, more = p.Next(now) {
		out := Datagram{Datagram: d, Side: p.side}
		if !d.RTCP {
			out.Due = due
		}
		p.bridge.config.Send(out)
	}
}

package transmit

import (
	"github.com/voxkeel/voxkeel/internal/rtp/fec"
	"github.com/voxkeel/voxkeel/internal/send/adapt"
)

// Redundancy never makes a packet longer than this, which any tunnel carries whole.
const maxPacketBytes = 1200

// redundancy makes each frame's copies or parity, and holds them until the packet that is to carry them.
type redundancy struct {
	scheme    adapt.Scheme
	rates     adapt.Rates
	frame     int64
	protector fec.Protector
	waiting   []pending // oldest first; the memory past its end is reused
	blocks    []fec.Block
}

type pending struct {
	due         int64 // the frame that carries it
	timestamp   uint32
	payloadType uint8
	probe       bool // it is sent only with what the rest leaves of the rate
	payload     []byte
}

// tick moves on to the next frame, and drops what the last one did not carry.
func (g *redundancy) tick() {
	g.frame++
	kept := 0
	for i := range g.waiting {
		if g.waiting[i].due >= g.frame {
			g.waiting[kept], g.waiting[i] = g.waiting[i], g.waiting[kept]
			kept++
		}
	}
	g.waiting = g.waiting[:kept]
}

func (g *redundancy) forget() { g.waiting = g.waiting[:0] }

// due returns the blocks for this frame's packet, as far as the rate and the packet's size allow.
func (g *redundancy) due(c *Config, b *budget, timestamp uint32, primaryBytes int) []fec.Block {
	g.blocks = g.blocks[:0]
	roomIn := func(credit float64) int {
		return min(maxPacketBytes, int(credit)-c.Overhead) - HeaderBytes - fec.REDOverhead - primaryBytes
	}
	room := roomIn(b.credit)
	withheld := max(0, room-roomIn(b.probeCredit)) // from a probe
	planned := 0                                   // bytes that are still to come
	for _, p := range g.waiting {
		if p.due == g.frame && !p.probe {
			planned += fec.BlockOverhead + len(p.payload)
		}
	}
	for _, p := range g.waiting {
		offset, size := timestamp-p.timestamp, fec.BlockOverhead+len(p.payload)
		if p.payloadType == c.Parity && c.Parity != 0 {
			offset = 0
		}
		if p.due != g.frame {
			continue
		}
		if !p.probe {
			planned -= size
		} else if size+planned+withheld > room {
			continue
		}
		if size <= room && offset <= fec.MaxOffset && len(p.payload) <= fec.MaxBlockBytes {
			g.blocks = append(g.blocks, fec.Block{PayloadType: p.payloadType, Offset: uint16(offset), Payload: p.payload})
			room -= size
		}
	}
	return g.blocks
}

// protect makes the redundancy of a packet that has just been sent.
func (g *redundancy) protect(c *Config, p fec.Packet, e *encoders) error {
	for i, repeat := range g.scheme.Sent() {
		payload, payloadType, err := e.encode(1+i, repeat.Coding)
		if err != nil {
			return err
		}
		g.hold(repeat.Offset, p.Timestamp, payloadType, payload)
	}
	// A probe's copies follow the scheme's, so that a rough one is not played in place of a better.
	for i := range g.rates.Copies {
		payload, payloadType, err := e.encode(probeLane, g.rates.Coding)
		if err != nil {
			return err
		}
		g.hold(g.scheme.Span()+1+i, p.Timestamp, payloadType, payload).probe = true
	}
	if c.Parity == 0 || len(p.Payload) > fec.MaxProtected {
		return nil
	}
	parity, err := g.protector.Add(p, g.scheme.N, g.scheme.K)
	for i, block := range parity {
		g.hold(1+i, p.Timestamp, c.Parity, block)
	}
	return err
}

func (g *redundancy) hold(frames int, timestamp uint32, payloadType uint8, payload []byte) *pending {
	var memory []byte
	if n := len(g.waiting); n < cap(g.waiting) {
		memory = g.waiting[:n+1][n].payload[:0]
	}
	g.waiting = append(g.waiting, pending{g.frame + int64(frames), timestamp, payloadType, false, append(memory, payload...)})
	return &g.waiting[len(g.waiting)-1]
}

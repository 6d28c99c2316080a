package transmit

import (
	"time"

	"github.com/voxkeel/voxkeel/internal/rtp/fec"
	"github.com/voxkeel/voxkeel/internal/send/adapt"
)

const (
	// Redundancy never makes a packet longer than this, which any tunnel carries whole.
	maxPacketBytes = 1200

	// Unused rate is saved up for this long, for parity that comes in bursts
	// and for codecs whose packets vary.
	savedUp = 250 * time.Millisecond
)

// redundancy makes each frame's copies or parity, and holds them until the packet that is to carry them.
type redundancy struct {
	scheme    adapt.Scheme
	limit     int     // bits a second
	credit    float64 // bytes
	frame     int64
	protector fec.Protector
	waiting   []pending // oldest first; the memory past its end is reused
	blocks    []fec.Block
}

type pending struct {
	due         int64 // the frame that carries it
	timestamp   uint32
	payloadType uint8
	payload     []byte
}

// tick moves on to the next frame, and drops what the last one did not carry.
func (g *redundancy) tick(length time.Duration) {
	g.frame++
	perSecond := float64(g.limit) / 8
	most := perSecond * savedUp.Seconds()
	g.credit = min(max(g.credit, -most)+perSecond*length.Seconds(), most)
	kept := 0
	for i := range g.waiting {
		if g.waiting[i].due >= g.frame {
			g.waiting[kept], g.waiting[i] = g.waiting[i], g.waiting[kept]
			kept++
		}
	}
	g.waiting = g.waiting[:kept]
}

func (g *redundancy) forget()         { g.waiting = g.waiting[:0] }
func (g *redundancy) spend(bytes int) { g.credit -= float64(bytes) }

// due returns the blocks for this frame's packet, as far as the rate and the packet's size allow.
func (g *redundancy) due(c *Config, timestamp uint32, primaryBytes int) []fec.Block {
	g.blocks = g.blocks[:0]
	room := min(maxPacketBytes, int(g.credit)-c.Overhead) - HeaderBytes - fec.REDOverhead - primaryBytes
	for _, p := range g.waiting {
		offset, size := timestamp-p.timestamp, fec.BlockOverhead+len(p.payload)
		if p.payloadType == c.Parity && c.Parity != 0 {
			offset = 0
		}
		if p.due == g.frame && size <= room && offset <= fec.MaxOffset && len(p.payload) <= fec.MaxBlockBytes {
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
	if c.Parity == 0 || len(p.Payload) > fec.MaxProtected {
		return nil
	}
	parity, err := g.protector.Add(p, g.scheme.N, g.scheme.K)
	for i, block := range parity {
		g.hold(1+i, p.Timestamp, c.Parity, block)
	}
	return err
}

func (g *redundancy) hold(frames int, timestamp uint32, payloadType uint8, payload []byte) {
	var memory []byte
	if n := len(g.waiting); n < cap(g.waiting) {
		memory = g.waiting[:n+1][n].payload[:0]
	}
	g.waiting = append(g.waiting, pending{g.frame + int64(frames), timestamp, payloadType, append(memory, payload...)})
}

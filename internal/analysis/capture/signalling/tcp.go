package signalling

import (
	"bytes"
	"net/netip"
	"slices"

	"github.com/voxkeel/voxkeel/internal/analysis/capture"
)

const (
	// Past either limit, the unfinished messages of all connections are forgotten.
	maxConnections = 4096
	maxHeldBytes   = 4 << 20

	// A segment that has not come after this many later ones was not captured.
	maxEarly = 8
)

type direction struct{ source, destination netip.AddrPort }

// A connection is one direction of a TCP connection that carries SIP.
type connection struct {
	next   uint32 // the sequence number that follows buffer
	buffer []byte
	early  []segment
}

type segment struct {
	sequence uint32
	data     []byte
}

func (c *connection) held() int {
	n := cap(c.buffer)
	for _, s := range c.early {
		n += len(s.data)
	}
	return n
}

func (d *Directory) addSegment(p *capture.Packet) {
	way := direction{p.Source, p.Destination}
	c := d.connections[way]
	if c == nil {
		if !mayBeSIP(p.Payload) {
			return
		}
		if d.connections == nil || len(d.connections) == maxConnections {
			d.connections, d.held = map[direction]*connection{}, 0
		}
		c = &connection{next: p.Sequence}
		d.connections[way] = c
	}
	d.held -= c.held()
	c.add(segment{p.Sequence, p.Payload}, func(m message) { d.addMessage(p.Source.Addr(), m) })
	if d.held += c.held(); d.held > maxHeldBytes {
		d.connections = nil
	}
}

// add takes a segment, and hands on the messages that it completes.
func (c *connection) add(s segment, deliver func(message)) {
	ahead := int(int32(s.sequence - c.next))
	starts := len(s.data) > len(sipVersion) && mayBeSIP(s.data)
	switch {
	case ahead < -maxMessage, ahead > maxMessage, ahead > 0 && (starts || len(c.early) == maxEarly):
		// What lies between may never come, and a new message need not wait for it.
		*c = connection{next: s.sequence}
	case ahead > 0:
		c.early = append(c.early, segment{s.sequence, bytes.Clone(s.data)})
		return
	}
	for {
		if seen := int(int32(c.next - s.sequence)); seen < len(s.data) {
			c.buffer = append(c.buffer, s.data[seen:]...)
			c.next += uint32(len(s.data) - seen)
			c.split(deliver)
		}
		i := slices.IndexFunc(c.early, func(s segment) bool { return int32(s.sequence-c.next) <= 0 })
		if i < 0 {
			return
		}
		s = c.early[i]
		c.early = slices.Delete(c.early, i, i+1)
	}
}

// split hands on the whole messages in the buffer, and drops what is not SIP.
func (c *connection) split(deliver func(message)) {
	for len(bytes.TrimLeft(c.buffer, "\r\n")) > 0 && mayBeSIP(c.buffer) {
		m, ok := parseSIP(c.buffer)
		if !ok || m.length > len(m.body) {
			if len(c.buffer) > maxMessage {
				break
			}
			return
		}
		length := max(0, m.length)
		m.body, c.buffer = m.body[:length], m.body[length:]
		deliver(m)
	}
	c.buffer = nil
}

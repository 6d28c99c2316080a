package signalling

import (
	"bytes"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/voxkeel/voxkeel/internal/analysis/capture"
)

const (
	sipVersion = "SIP/2.0"

	// maxMessage is all that fits in UDP; over TCP, an offer is no longer.
	maxMessage = 64 << 10

	maxCallID = 128
)

// A message is what we need of a SIP request or response.
type message struct {
	callID []byte
	length int // of the body, or -1 if it is not stated
	body   []byte
}

// mayBeSIP reports whether b could be the start of a message, or of the
// empty lines that keep a connection alive.
func mayBeSIP(b []byte) bool {
	if b = bytes.TrimLeft(b, "\r\n"); len(b) == 0 {
		return true
	}
	if b[0] < 'A' || b[0] > 'Z' {
		return false
	}
	for _, start := range [...]string{
		sipVersion + " ", "INVITE ", "ACK ", "BYE ", "CANCEL ", "OPTIONS ", "REGISTER ", "PRACK ",
		"UPDATE ", "INFO ", "REFER ", "NOTIFY ", "SUBSCRIBE ", "MESSAGE ", "PUBLISH ",
	} {
		if n := min(len(b), len(start)); string(b[:n]) == start[:n] {
			return true
		}
	}
	return false
}

// parseSIP reads the headers, and returns all that follows as the body.
// It reports false if their end has not come.
func parseSIP(b []byte) (message, bool) {
	m := message{length: -1, body: bytes.TrimLeft(b, "\r\n")}
	for {
		line, rest, whole := bytes.Cut(m.body, []byte("\n"))
		if m.body = rest; !whole || len(bytes.TrimSuffix(line, []byte("\r"))) == 0 {
			return m, whole
		}
		name, value, _ := bytes.Cut(line, []byte(":"))
		switch value = bytes.TrimSpace(value); {
		case isHeader(name, "Call-ID", "i"):
			m.callID = value
		case isHeader(name, "Content-Length", "l"):
			if n, err := strconv.ParseUint(string(value), 10, 31); err == nil {
				m.length = int(n)
			}
		}
	}
}

func isHeader(name []byte, full, compact string) bool {
	name = bytes.TrimRight(name, " \t")
	return bytes.EqualFold(name, []byte(full)) || bytes.EqualFold(name, []byte(compact))
}

// printable returns a Call-ID that is safe to show. A lawful one is unchanged.
func printable(callID []byte) string {
	return strings.Map(func(r rune) rune {
		if r < ' ' || r > '~' {
			return '?'
		}
		return r
	}, string(callID[:min(len(callID), maxCallID)]))
}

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

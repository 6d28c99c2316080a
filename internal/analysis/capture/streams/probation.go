package streams

import (
	"github.com/voxkeel/voxkeel/internal/analysis/capture"
)

const (
	// A generation holds the first packets of this many streams that start at
	// once, as all do at the start of a busy link's capture.
	generationCandidates = 1 << 13
	generationBytes      = 4 << 20

	// maxHeld is how many packets a candidate keeps, duplicates included.
	maxHeld = 8
)

// A candidate is the first packets with one key, which may yet not be RTP.
type candidate struct {
	packets []capture.Packet
	last    header
	credit  int
}

// A probation holds the candidates in two generations. When the newer is
// full, the older is forgotten, so other traffic cannot fill the memory.
type probation struct {
	generations [2]struct {
		candidates map[key]*candidate
		bytes      []byte
	}
}

// add returns the packets before this one, and true, once the sequence
// numbers show a stream: by one step of 1, or two short steps forward.
// For a stream that SDP announced, any step will do.
func (b *probation) add(k key, h header, p *capture.Packet, announced bool) ([]capture.Packet, bool) {
	b.makeRoom(len(p.Payload))
	newer, older := &b.generations[0], &b.generations[1]
	c := newer.candidates[k]
	if c == nil {
		c = older.candidates[k]
	}
	if c == nil {
		c = &candidate{last: h}
		newer.candidates[k] = c
	}
	const enough = 2
	switch step := int16(h.sequence - c.last.sequence); {
	case step == 1, step != 0 && announced:
		c.credit += enough
	case step > 1 && step < remembered && int32(h.timestamp-c.last.timestamp) > 0:
		c.credit++
	}
	if c.last = h; c.credit >= enough {
		delete(newer.candidates, k)
		delete(older.candidates, k)
		return c.packets, true
	}
	if len(c.packets) < maxHeld {
		held, start := *p, len(newer.bytes)
		newer.bytes = append(newer.bytes, p.Payload...)
		held.Payload = newer.bytes[start:]
		c.packets = append(c.packets, held)
	}
	return nil, false
}

func (b *probation) makeRoom(bytes int) {
	newer, older := &b.generations[0], &b.generations[1]
	if newer.candidates == nil || len(newer.candidates) == generationCandidates || len(newer.bytes)+bytes > generationBytes {
		*older = *newer
		newer.candidates, newer.bytes = map[key]*candidate{}, nil
	}
}

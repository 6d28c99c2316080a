package capture

import (
	"net/netip"
	"slices"
	"time"
)

const (
	// The fragments of a datagram travel together, so few are open at once.
	openDatagrams = 64

	maxDatagram = 1<<16 - 1

	// fragmentLife is how long Linux waits; after it an identifier may be in use again.
	fragmentLife = 30 * time.Second

	// Offsets count blocks of this many bytes.
	fragmentBlock = 8
)

type fragmentKey struct {
	source, destination netip.Addr
	id                  uint32
	protocol            byte
}

// A partial is a datagram of which some fragments have come.
type partial struct {
	key    fragmentKey
	since  time.Duration
	data   []byte
	have   []bool // for each block
	length int    // zero until the last fragment has come
}

// A reassembler joins IP fragments. When it is full, the oldest datagram goes.
type reassembler struct {
	open [openDatagrams]partial
	next int
}

// add takes a fragment. If that completes a datagram, it makes d the whole.
func (r *reassembler) add(d *datagram, at time.Duration, id uint32, offset int, more bool) bool {
	end := offset + len(d.body)
	if d.missing > 0 || end > maxDatagram || more && end%fragmentBlock != 0 {
		return false
	}
	p := r.find(fragmentKey{d.source, d.destination, id, d.protocol}, at)
	if end > len(p.data) {
		p.data = append(p.data, make([]byte, end-len(p.data))...)
		p.have = append(p.have, make([]bool, blocks(end)-len(p.have))...)
	}
	copy(p.data[offset:], d.body)
	for i := offset / fragmentBlock; i < blocks(end); i++ {
		p.have[i] = true
	}
	if !more {
		p.length = end
	}
	if p.length == 0 || slices.Contains(p.have[:blocks(p.length)], false) {
		return false
	}
	d.body, p.key = p.data[:p.length], fragmentKey{}
	return true
}

func (r *reassembler) find(key fragmentKey, at time.Duration) *partial {
	for i := range r.open {
		if p := &r.open[i]; p.key == key && (at-p.since).Abs() < fragmentLife {
			return p
		}
	}
	p := &r.open[r.next]
	r.next = (r.next + 1) % openDatagrams
	*p = partial{key: key, since: at, data: p.data[:0], have: p.have[:0]}
	return p
}

func blocks(bytes int) int { return (bytes + fragmentBlock - 1) / fragmentBlock }

package timeline

import (
	"slices"
	"time"
)

const (
	// A stream has stopped when it has missed about two packets...
	stoppedAfter = 30 * time.Millisecond

	// ...or when this many foreign packets have come with none of its own between them.
	longestRun = 8

	// A packet that is older than this is not the start of the stream that follows.
	probationTime = time.Second
)

// A Held is a packet that fitted nowhere when it arrived.
type Held struct {
	At       time.Duration
	Header   Header
	Datagram []byte
}

// Probation keeps the last few packets that fitted nowhere, until they turn out
// to be the start of the stream's next source, or strays (RFC 3550, appendix
// A.1). The zero value is empty.
type Probation struct {
	held    []Held // keeps the buffers of former ones past its length
	heard   time.Duration
	run     int
	ignored int64
}

// StreamHeard notes that a packet of the present source has arrived.
func (p *Probation) StreamHeard(at time.Duration) { p.heard, p.run = at, 0 }

// Hold keeps a copy of a foreign packet. If it shows that a new source has taken
// over, Hold returns that source's packets so far, valid until the next call.
func (p *Probation) Hold(at time.Duration, h Header, datagram []byte) []Held {
	if len(p.held) == longestRun {
		p.forget(0)
	}
	p.held = slices.Grow(p.held, 1)[:len(p.held)+1]
	last := &p.held[len(p.held)-1]
	*last = Held{At: at, Header: h, Datagram: append(last.Datagram[:0], datagram...)}
	p.ignored++
	p.run++

	kin := func(o Held) bool {
		distance := int16(h.Sequence - o.Header.Sequence)
		return o.Header.SSRC == h.SSRC && distance > -nearby && distance < nearby && at-o.At < probationTime
	}
	// One packet proves nothing, nor does the same one twice.
	seconded := slices.ContainsFunc(p.held, func(o Held) bool { return kin(o) && o.Header.Sequence != h.Sequence })
	stopped := at-p.heard > stoppedAfter+h.Duration || p.run >= longestRun
	if !seconded || !stopped || h.ClockRate == 0 {
		return nil
	}
	for i := len(p.held) - 1; i >= 0; i-- {
		if !kin(p.held[i]) {
			p.forget(i)
		}
	}
	successors := p.held
	p.held, p.ignored = p.held[:0], p.ignored-int64(len(successors))
	p.StreamHeard(at)
	return successors
}

// forget removes a packet, and keeps its buffer.
func (p *Probation) forget(i int) {
	gone, last := p.held[i], len(p.held)-1
	copy(p.held[i:], p.held[i+1:])
	p.held[last], p.held = gone, p.held[:last]
}

// Ignore counts a packet that Hold returned, but which did not fit after all.
func (p *Probation) Ignore() { p.ignored++ }

// Ignored returns how many foreign packets have not joined the stream.
func (p *Probation) Ignored() int64 { return p.ignored }

package timeline

import (
	"slices"
	"time"
)

const (
	// A stream has stopped when it has missed about two packets...
	stoppedAfter = 30 * time.Millisecond

	// ...or when this many strangers have come with none of its own between them.
	longestRun = 8

	// A stranger older than this was no herald of the stream that follows.
	strangerLife = time.Second
)

// A Held is a packet that fitted nowhere when it arrived.
type Held struct {
	At       time.Duration
	Header   Header
	Datagram []byte
}

// Strangers keeps the last few packets that fitted nowhere, until they turn
// out to be the start of the stream's next source, or strays. The zero value
// is empty.
type Strangers struct {
	held    []Held // keeps the buffers of former ones past its length
	heard   time.Duration
	run     int
	ignored int64
}

// StreamHeard notes that a packet of the present source has arrived.
func (s *Strangers) StreamHeard(at time.Duration) { s.heard, s.run = at, 0 }

// Hold keeps a copy of a stranger. If it shows that a new source has taken
// over, Hold returns that source's packets so far, valid until the next call.
func (s *Strangers) Hold(at time.Duration, h Header, datagram []byte) []Held {
	if len(s.held) == longestRun {
		s.forget(0)
	}
	if len(s.held) < cap(s.held) {
		s.held = s.held[:len(s.held)+1]
	} else {
		s.held = append(s.held, Held{})
	}
	last := &s.held[len(s.held)-1]
	*last = Held{At: at, Header: h, Datagram: append(last.Datagram[:0], datagram...)}
	s.ignored++
	s.run++

	kin := func(o Held) bool {
		distance := int16(h.Sequence - o.Header.Sequence)
		return o.Header.SSRC == h.SSRC && distance > -nearby && distance < nearby && at-o.At < strangerLife
	}
	// One packet proves nothing, nor does the same one twice.
	seconded := slices.ContainsFunc(s.held, func(o Held) bool { return kin(o) && o.Header.Sequence != h.Sequence })
	stopped := at-s.heard > stoppedAfter+h.Duration || s.run >= longestRun
	if !seconded || !stopped || h.ClockRate == 0 {
		return nil
	}
	for i := len(s.held) - 1; i >= 0; i-- {
		if !kin(s.held[i]) {
			s.forget(i)
		}
	}
	successors := s.held
	s.held, s.ignored = s.held[:0], s.ignored-int64(len(successors))
	s.StreamHeard(at)
	return successors
}

// forget removes a packet, and keeps its buffer.
func (s *Strangers) forget(i int) {
	gone, last := s.held[i], len(s.held)-1
	copy(s.held[i:], s.held[i+1:])
	s.held[last], s.held = gone, s.held[:last]
}

// Ignore counts a packet that Hold returned, but which did not fit after all.
func (s *Strangers) Ignore() { s.ignored++ }

// Ignored returns how many strangers have not joined the stream.
func (s *Strangers) Ignored() int64 { return s.ignored }

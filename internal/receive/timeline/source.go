package timeline

import "time"

const (
	// A sequence number this close to the expected one needs no other proof.
	nearby = 16

	// RFC 3550's limits: a longer jump ahead is a restart rather than loss, and
	// a repeat from further back may be a restart rather than a duplicate.
	maxDropout  = 3000
	maxMisorder = 100

	// No voice packet is shorter in practice, so a loss of n packets takes n times this.
	shortestPacket = 5 * time.Millisecond

	// The longest pause that a timestamp is believed about when arrival times
	// cannot confirm it: inside a burst, or before a reordered packet.
	longestBlindPause = 5 * time.Second

	// Between stored packets it is believed about much more: half of what it can count at 48 kHz.
	longestStoredGap = 6 * time.Hour
)

// Tolerance is how far a packet may start from the end of the one before it
// and still follow it directly. Some senders' timestamps are a few ticks off.
const Tolerance = time.Millisecond

// An anchor ties a sender's counters to media time: it is the newest packet
// that has a place in time.
type anchor struct {
	Header
	number int64 // the extended sequence number
	start  time.Duration
}

func (a *anchor) end() time.Duration { return a.start + a.Duration }

// locate returns the media time of an RTP timestamp near the anchor's.
func (a *anchor) locate(timestamp uint32) time.Duration {
	return a.start + time.Duration(int32(timestamp-a.Timestamp))*time.Second/time.Duration(a.ClockRate)
}

// near returns the media time of a packet whose number and timestamp agree
// about where it lies relative to the anchor.
func (a *anchor) near(number int64, h Header) (time.Duration, bool) {
	if a.ClockRate == 0 {
		return 0, false
	}
	start := a.locate(h.Timestamp)
	packets, distance := time.Duration(number-a.number), start-a.start
	if packets < 0 {
		packets, distance = -packets, -distance
	}
	if packets == 0 {
		return start, distance == 0
	}
	return start, distance >= 0 && distance <= packets*(longestBlindPause/4+max(a.Duration, h.Duration))+longestBlindPause
}

// A source is one run of sequence numbers from one SSRC.
type source struct {
	ssrc         uint32
	numbers      sequence
	newest       anchor
	former       anchor // the last packet before the timestamps last broke
	broke        int64  // the number of the first packet after that
	echo, echoed int64  // the last repeat from far back, and the highest number when its run began
	missing      int    // numbers skipped since newest, by packets that have no place in time
}

func newSource(h Header) source {
	return source{ssrc: h.SSRC, numbers: newSequence(h.Sequence), broke: -1 << 62}
}

// behind places a packet that is not the newest, by the anchor of its own time.
func (s *source) behind(number int64, h Header) (time.Duration, bool) {
	if number <= s.numbers.highest-remembered {
		return 0, false
	}
	if number < s.broke {
		return s.former.near(number, h)
	}
	return s.newest.near(number, h)
}

// continues reports whether number can follow the highest so far, when span
// has passed in between.
func (s *source) continues(number int64, span time.Duration) bool {
	skipped := number - s.numbers.highest
	return number > s.newest.number && !s.numbers.has(number) && skipped > -nearby &&
		skipped <= min(maxDropout, nearby+int64(span/shortestPacket))
}

// echoes reports whether a repeat from far back is part of a second copy of the
// stream, which runs beside the first, rather than of a recording played again.
func (s *source) echoes(number int64) bool {
	if distance := number - s.echo; s.echoed == 0 || distance < -nearby || distance > nearby {
		s.echoed = s.numbers.highest
	}
	s.echo = number
	return s.numbers.highest > s.echoed
}

// count records a packet by its sequence number alone.
func (s *source) count(number int64) Verdict {
	ahead := number - s.numbers.highest
	switch {
	case s.numbers.has(number):
		return Duplicate
	case ahead > maxMisorder || ahead < -maxMisorder:
		return Foreign
	}
	if missing := s.numbers.add(number); ahead > 0 {
		s.missing += missing
	}
	return Placed
}

// remembered is how many sequence numbers back a duplicate is known as one.
const remembered = 1024

// A sequence extends 16-bit sequence numbers, and knows which have arrived.
type sequence struct {
	lowest, highest int64
	received        int64
	seen            [remembered / 64]uint64
}

func newSequence(first uint16) sequence {
	return sequence{lowest: int64(first), highest: int64(first) - 1}
}

// extend returns the extended number that is nearest to the highest.
func (s *sequence) extend(number uint16) int64 {
	return s.highest + int64(int16(number-uint16(s.highest)))
}

func (s *sequence) bit(n int64) (*uint64, uint64) {
	i := uint64(n) % remembered
	return &s.seen[i/64], 1 << (i % 64)
}

// has reports whether n is known to have arrived.
func (s *sequence) has(n int64) bool {
	word, mask := s.bit(n)
	return n <= s.highest && n > s.highest-remembered && *word&mask != 0
}

// add records n, which must be new and within memory. It returns how many
// numbers just before n are missing.
func (s *sequence) add(n int64) (missing int) {
	if n > s.highest {
		missing = int(n - s.highest - 1)
		for skipped := max(s.highest+1, n-remembered); skipped < n; skipped++ {
			word, mask := s.bit(skipped)
			*word &^= mask
		}
		s.highest = n
	} else {
		for before := n - 1; before >= s.lowest && missing < nearby && !s.has(before); before-- {
			missing++
		}
	}
	word, mask := s.bit(n)
	*word |= mask
	s.lowest = min(s.lowest, n)
	s.received++
	return missing
}

// lost returns how many numbers between the lowest and the highest have not arrived.
func (s *sequence) lost() int64 {
	if s.received == 0 {
		return 0
	}
	return s.highest - s.lowest + 1 - s.received
}

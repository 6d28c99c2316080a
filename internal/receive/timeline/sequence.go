package timeline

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

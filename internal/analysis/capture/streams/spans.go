package streams

import "time"

const (
	// A sender that suppresses silence still sends more often than this, or is
	// not in another's way.
	idle = time.Second

	// Beyond maxSpans, the last span grows to take in the pauses.
	maxSpans = 16
)

// spans are the stretches of time in which a stream's packets came, in order.
type spans []struct{ start, end time.Duration }

func (s *spans) add(at time.Duration) {
	if n := len(*s); n == maxSpans || n > 0 && at-(*s)[n-1].end <= idle {
		(*s)[n-1].end = max((*s)[n-1].end, at)
		return
	}
	*s = append(*s, spans{{at, at}}...)
}

// shared returns for how long both were sending.
func (s spans) shared(other spans) (total time.Duration) {
	for len(s) > 0 && len(other) > 0 {
		total += max(0, min(s[0].end, other[0].end)-max(s[0].start, other[0].start))
		if s[0].end < other[0].end {
			s = s[1:]
		} else {
			other = other[1:]
		}
	}
	return total
}

func (s spans) length() time.Duration { return s.shared(s) }

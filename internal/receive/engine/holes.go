package engine

import "time"

// holes are the last few stretches of media time whose packets were missing.
// A copy from redundancy that falls in one came too late, and the policy
// should know; any other copy of played audio was never needed.
type holes struct {
	spans [8]struct{ start, end time.Duration }
	next  int
}

func (h *holes) add(end, length time.Duration) {
	if length > 0 {
		h.spans[h.next].start, h.spans[h.next].end = end-length, end
		h.next = (h.next + 1) % len(h.spans)
	}
}

// claim reports whether a copy is the first for its part of a hole. Copies come in the order of time.
func (h *holes) claim(r Receipt) bool {
	middle := r.Start + r.Duration/2
	for i := range h.spans {
		if s := &h.spans[i]; s.start <= middle && middle < s.end {
			s.start = r.end()
			return true
		}
	}
	return false
}

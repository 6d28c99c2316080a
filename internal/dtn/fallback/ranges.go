package fallback

import "slices"

// A Range is the packets from Start up to End.
type Range struct {
	Start uint64 `json:"start"`
	End   uint64 `json:"end"`
}

// Ranges are in order, and apart.
type Ranges []Range

// More are merged, the oldest first. That can only make speech be saved which has been heard.
const maxRanges = 1024

// Everything returns all the packets of a stream.
func Everything() Ranges { return Ranges{{0, everything}} }

// with returns rs and a range that starts after each of them.
func (rs Ranges) with(r Range) Ranges {
	if last := len(rs) - 1; last >= 0 && rs[last].End >= r.Start {
		rs[last].End = max(rs[last].End, r.End)
		return rs
	}
	return append(rs, r).bounded()
}

// Without returns a copy that lacks the packets of r.
func (rs Ranges) Without(r Range) Ranges {
	left := make(Ranges, 0, len(rs)+1)
	for _, mine := range rs {
		for _, part := range [...]Range{{mine.Start, min(mine.End, r.Start)}, {max(mine.Start, r.End), mine.End}} {
			if part.Start < part.End {
				left = left.with(part)
			}
		}
	}
	return left
}

func (rs Ranges) bounded() Ranges {
	if len(rs) <= maxRanges {
		return rs
	}
	rs[1].Start = rs[0].Start
	return rs[1:]
}

// Has reports whether a packet is among them.
func (rs Ranges) Has(index uint64) bool { return rs.Overlap(Range{index, index + 1}) }

// Overlap reports whether any packet of r is among them.
func (rs Ranges) Overlap(r Range) bool {
	return slices.ContainsFunc(rs, func(mine Range) bool { return max(mine.Start, r.Start) < min(mine.End, r.End) })
}

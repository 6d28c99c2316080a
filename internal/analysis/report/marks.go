package report

import (
	"cmp"
	"encoding/json"
	"slices"
	"time"
)

// maxMarks lets an hour with one packet in ten lost keep each of its marks.
const maxMarks = 20000

// A Mark is a stretch of time, or a moment if it has no length.
type Mark struct {
	Start, End time.Duration
	Label      string // may be empty
}

// MarshalJSON gives [start, end, label], in seconds.
func (m Mark) MarshalJSON() ([]byte, error) {
	fields := []any{float64(m.Start.Milliseconds()) / 1000, float64(m.End.Milliseconds()) / 1000}
	if m.Label != "" {
		fields = append(fields, m.Label)
	}
	return json.Marshal(fields)
}

// Marks are the marks of one lane. Those that touch become one. Past 20,000,
// the closest are joined too, so memory is bounded and whatever was marked
// stays so. The zero value is ready for use.
type Marks struct {
	marks []Mark
	reach time.Duration // marks this far apart are joined
}

// Add records a mark. Marks may come in any order.
func (m *Marks) Add(mark Mark) {
	if m.marks = append(m.marks, mark); len(m.marks) >= 2*maxMarks {
		m.All()
	}
}

// All returns the marks in the order of time. They are valid until the next Add.
func (m *Marks) All() []Mark {
	slices.SortStableFunc(m.marks, func(a, b Mark) int { return cmp.Compare(a.Start, b.Start) })
	for m.join(); len(m.marks) > maxMarks; m.join() {
		m.reach = max(2*m.reach, time.Millisecond)
	}
	return m.marks
}

// MarshalJSON gives a list, even if it is empty.
func (m *Marks) MarshalJSON() ([]byte, error) { return json.Marshal(append([]Mark{}, m.All()...)) }

func (m *Marks) join() {
	joined := m.marks[:0]
	for _, next := range m.marks {
		if len(joined) == 0 || next.Start-joined[len(joined)-1].End > m.reach {
			joined = append(joined, next)
			continue
		}
		last := &joined[len(joined)-1]
		last.End = max(last.End, next.End)
		const longestLabel = 80 // a line of the page
		if next.Label != last.Label && len(last.Label)+len(next.Label) < longestLabel {
			last.Label += ", " + next.Label
		}
	}
	m.marks = joined
}

// Package window follows the recent minimum of a series of durations.
package window

import "time"

// A Min is the least value added in the last one to two spans. It keeps two
// values, so it costs the same at any rate of input.
type Min struct {
	span              time.Duration
	current, previous time.Duration
	end               time.Duration // of the current span
	started           bool
}

// NewMin returns a Min whose value is zero until the first Add.
func NewMin(span time.Duration) Min { return Min{span: span} }

// Add records value at time now.
func (m *Min) Add(now, value time.Duration) {
	switch {
	case !m.started:
		m.previous, m.current, m.end, m.started = value, value, now+m.span, true
	case now >= m.end:
		m.previous, m.current, m.end = m.current, value, now+m.span
	default:
		m.current = min(m.current, value)
	}
}

// Value returns the minimum.
func (m *Min) Value() time.Duration { return min(m.current, m.previous) }

// Shift adds by to every value recorded so far.
func (m *Min) Shift(by time.Duration) { m.current, m.previous = m.current+by, m.previous+by }

// Reset forgets every value.
func (m *Min) Reset() { *m = NewMin(m.span) }

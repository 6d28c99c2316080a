package trace

import (
	"cmp"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/voxkeel/voxkeel/playout"
)

// An Event is a hint in an events file.
type Event struct {
	At   time.Duration
	Kind playout.HintKind

	// Value is the route request's delay, or the expected length of a break.
	// It is zero if the file gives none.
	Value time.Duration
}

// ReadEvents reads the columns at_ms, event and value_ms, and returns the
// events in order of time.
func ReadEvents(r io.Reader) ([]Event, error) {
	t, err := readTable(r, []column{atCol: {name: "at_ms"}, kindCol: {name: "event"}, valueCol: {name: "value_ms", optional: true}})
	if err != nil {
		return nil, err
	}
	if err := t.findDecimalMark(atCol, valueCol); err != nil {
		return nil, err
	}
	events := make([]Event, t.rows())
	for row := range events {
		if events[row], err = readEvent(t, row); err != nil {
			return nil, err
		}
	}
	slices.SortStableFunc(events, func(a, b Event) int { return cmp.Compare(a.At, b.At) })
	return events, nil
}

const (
	atCol = iota
	kindCol
	valueCol
)

func readEvent(t *table, row int) (e Event, err error) {
	if e.At, err = t.millis(row, atCol); err != nil {
		return e, err
	}
	if e.Kind, err = readKind(t, row); err != nil {
		return e, err
	}
	if blank(t.cell(row, valueCol)) {
		if e.Kind == playout.Route {
			return e, t.errorAt(row, valueCol, "has no value: a route needs its request's delay")
		}
		return e, nil
	}
	if e.Value, err = t.millis(row, valueCol); err == nil && (e.Value < 0 || e.Value > time.Hour) {
		err = t.errorAt(row, valueCol, "is not between zero and an hour")
	}
	return e, err
}

func readKind(t *table, row int) (playout.HintKind, error) {
	name := plainName(t.cell(row, kindCol))
	var known []string
	for kind := playout.LinkGoingDown; kind <= playout.Route; kind++ {
		if name == plainName(kind.String()) {
			return kind, nil
		}
		known = append(known, kind.String())
	}
	return 0, t.errorAt(row, kindCol, "is unknown: want one of "+strings.Join(known, ", "))
}

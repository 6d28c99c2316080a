package report

import (
	"slices"
	"testing"
	"time"
)

func TestMarksThatTouchBecomeOne(t *testing.T) {
	var m Marks
	for _, mark := range []Mark{{30, 40, ""}, {10, 20, ""}, {50, 50, "down"}, {20, 25, ""}, {12, 13, ""}, {50, 50, "up"}} {
		m.Add(mark)
	}
	if got, want := m.All(), []Mark{{10, 25, ""}, {30, 40, ""}, {50, 50, "down, up"}}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestAFloodOfMarksStaysBoundedAndMarked(t *testing.T) {
	const flood, lone = 5 * maxMarks, 100 * time.Hour
	var m Marks
	m.Add(Mark{Start: lone, End: lone})
	at := func(i int) time.Duration { return time.Duration(i) * time.Duration(i) * time.Microsecond }
	for i := range flood {
		if m.Add(Mark{Start: at(i), End: at(i)}); len(m.marks) > 2*maxMarks {
			t.Fatalf("%d marks are held", len(m.marks))
		}
	}
	all := m.All()
	if len(all) > maxMarks || all[len(all)-1] != (Mark{Start: lone, End: lone}) {
		t.Errorf("%d marks, of which the last is %v", len(all), all[len(all)-1])
	}
	for i := range flood {
		for all[0].End < at(i) {
			all = all[1:]
		}
		if all[0].Start > at(i) {
			t.Fatalf("%v is no longer marked", at(i))
		}
	}
}

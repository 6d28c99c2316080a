package comparison

import (
	"testing"
	"time"

	"github.com/voxkeel/voxkeel/internal/analysis/compare"
	"github.com/voxkeel/voxkeel/internal/analysis/report"
	"github.com/voxkeel/voxkeel/internal/analysis/trace"
)

func TestEveryPartRanksThePoliciesAlike(t *testing.T) {
	// A wait of seconds costs more the longer it is.
	policies := []string{"fixed:delay=900ms", "fixed:delay=500ms", "fixed:delay=700ms", "fixed:delay=600ms"}
	ranks := []int{1, 3, 2, 0}
	switches := trace.RouteSwitches(30 * time.Second)
	comparisons, err := compare.Run(t.Context(), []compare.Input{{Name: "a", Trace: switches}, {Name: "b", Trace: switches}},
		compare.Options{Policies: policies, KeepPlayout: true})
	if err != nil {
		t.Fatal(err)
	}
	sections := Page(comparisons).Sections
	if len(sections) != 3 || len(Page(comparisons[:1]).Sections) != 1 {
		t.Fatalf("%d sections, want the mean only for several files", len(sections))
	}
	parts := sections[2].Parts
	table, scatter, delays, ratings := parts[0].(report.Table), parts[1].(report.Scatter), parts[2].(report.TimeChart), parts[3].(report.TimeChart)
	if want := "Winner: " + policies[1]; table.Title != want {
		t.Errorf("got %q, want %q", table.Title, want)
	}
	for rank, i := range ranks {
		row, point := table.Rows[rank], scatter.Points[rank]
		if row.Name != policies[i] || point.Name != policies[i] || point.Pen != *row.Pen {
			t.Errorf("rank %d has the row %v and the point %v, want %s", rank, row, point, policies[i])
		}
		for _, s := range []report.Series{delays.Series[1+rank], ratings.Series[rank]} {
			if s.Name != policies[i] || s.Pen != *row.Pen || s.Hidden != (rank == 3) {
				t.Errorf("rank %d has the line %+v", rank, s)
			}
		}
	}
	// The trace's fastest packets take from 10 to 60 ms.
	if best := scatter.Points[0]; best.X < 510 || best.X > 570 || best.Y != 0 {
		t.Errorf("a buffer of 500 ms is at %v ms and %v%%", best.X, best.Y)
	}
}

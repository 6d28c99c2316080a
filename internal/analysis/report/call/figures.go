package call

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/voxkeel/voxkeel/internal/analysis/replay"
	"github.com/voxkeel/voxkeel/internal/analysis/report"
	"github.com/voxkeel/voxkeel/quality"
)

// Figures returns the two versions' figures side by side, after Finish.
func (r *Recorder) Figures() report.Table {
	ms := func(d time.Duration) string { return fmt.Sprintf("%.0f ms", milliseconds(d)) }
	table := report.Table{Title: "The same packets through both", Columns: []string{"", ourName, fixedName}}
	add := func(name string, cell func(replay.Summary) string) {
		row := report.Row{Name: name}
		for _, s := range []replay.Summary{r.ours.summary, r.fixed.summary} {
			if len(s.Periods) == 0 {
				row.Cells = append(row.Cells, "none")
			} else {
				row.Cells = append(row.Cells, cell(s))
			}
		}
		table.Rows = append(table.Rows, row)
	}
	alike := func(s replay.Summary) float64 { return ratingWith(s, r.ours.summary) }
	add("rating R, both concealing alike", func(s replay.Summary) string { return fmt.Sprintf("%.1f", alike(s)) })
	add("predicted MOS, likewise", func(s replay.Summary) string { return fmt.Sprintf("%.2f", quality.MOS(alike(s))) })
	add("R, silence in fixed buffer's gaps", func(s replay.Summary) string { return fmt.Sprintf("%.1f", s.R) })
	add("mouth to ear, mean", func(s replay.Summary) string { return ms(s.MouthToEar) })
	add("wait in the buffer, mean", func(s replay.Summary) string { return ms(s.BufferDelay) })
	add("wait in the buffer, longest", func(s replay.Summary) string { return ms(s.MaxBufferDelay) })
	add("packets that came, thrown away", func(s replay.Summary) string {
		return fmt.Sprintf("%d (%s)", s.Stats.PacketsDiscarded, percent(float64(s.Stats.PacketsDiscarded)/float64(s.Stats.PacketsReceived)))
	})
	add("gaps", func(s replay.Summary) string { return fmt.Sprint(s.Stats.ConcealmentEvents) })
	add("time in gaps", func(s replay.Summary) string { return fmt.Sprintf("%s (%s)", ms(s.Concealed), percent(s.Concealment)) })
	add("time added", func(s replay.Summary) string { return ms(s.Inserted) })
	add("time removed", func(s replay.Summary) string { return ms(s.Removed) })
	table.Rows[0].Strong = true
	return table
}

// ratingWith returns the R of s if its gaps were hidden as well as other's. The
// E-model takes that from a table, so this leaves only what was measured to differ.
func ratingWith(s, other replay.Summary) float64 {
	periods := slices.Clone(s.Periods)
	for i := 0; i < len(periods) && len(other.Periods) > 0; i++ {
		periods[i].Call.Codec = other.Periods[0].Call.Codec
	}
	return replay.Mean(periods).R()
}

// Fact returns one of [About.Facts].
func Fact(name, format string, args ...any) report.Row {
	return report.Row{Name: name, Cells: []string{fmt.Sprintf(format, args...)}}
}

func (r *Recorder) facts() []report.Row {
	s := r.ours.summary
	rows := []report.Row{
		Fact("length", "%s", clock(s.Duration)),
		Fact("packets", "%d received, %d lost (%s), %d recovered", s.Stats.PacketsReceived, s.Stats.PacketsLost, percent(s.Loss), s.Stats.PacketsRecovered),
		Fact("jitter", "%.1f ms mean, %.1f ms max", milliseconds(s.MeanJitter), milliseconds(s.MaxJitter)),
		Fact("fastest packet", "taken to need %.0f ms", milliseconds(r.ours.config.NetworkDelay)),
		Fact("fixed buffer", "waits %.0f ms, drops what is later, and fills gaps with silence", milliseconds(FixedDelay)),
	}
	if s.Skipped > 0 {
		rows = append(rows, Fact("left out", "%s without packets", clock(s.Skipped)))
	}
	if len(s.Digits) > 0 {
		keys := make([]string, len(s.Digits))
		for i, d := range s.Digits {
			keys[i] = d.Key
		}
		rows = append(rows, Fact("digits", "%s", strings.Join(keys, " ")))
	}
	return rows
}

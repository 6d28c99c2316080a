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

// The two versions have the same name and colour in every part.
const (
	ourName, ourColour     = "Voxkeel", report.Blue
	fixedName, fixedColour = "Fixed buffer", report.Orange
)

// About is what a page says besides what was recorded.
type About struct {
	Title, Subtitle string

	// Facts describe the stream and the settings.
	Facts []report.Row

	// NoAudio, unless empty, says why there is nothing to hear.
	NoAudio string

	// Tracks are more versions of the audio, for a call of up to 10 minutes.
	Tracks []report.Track

	// Charts follow the call's own, on the same time axis.
	Charts []report.Part
}

// Page returns the report, after Finish.
func (r *Recorder) Page(about About) report.Page {
	page := report.Page{Title: about.Title, Subtitle: about.Subtitle}
	facts := report.Table{Title: "The stream", Rows: slices.Concat(about.Facts, r.facts())}
	if len(r.ours.summary.Periods) == 0 {
		verdict := report.Verdict{Headline: "No speech to rate", Sentences: []string{"None of the packets carried audio."}}
		page.Sections = []report.Section{{Parts: []report.Part{verdict, facts}}}
		return page
	}
	timed := append(r.players(about), r.delayChart(about), r.ratingChart())
	help := "Drag to zoom, click to move the cursor. Keys on a chart: ← and → move, + and − zoom"
	if about.NoAudio == "" {
		help += ", Space plays, S switches versions"
	}
	page.Sections = []report.Section{
		{Parts: r.verdict()},
		{Parts: slices.Concat(timed, about.Charts, []report.Part{report.Note(help + ".")})},
		{Parts: []report.Part{r.Figures(), facts}},
	}
	return page
}

func (r *Recorder) players(about About) []report.Part {
	if about.NoAudio != "" {
		return []report.Part{report.Note("There is no audio: " + about.NoAudio + ".")}
	}
	players := report.Players{Tracks: append([]report.Track{
		{Name: ourName, Colour: ourColour, WAV: r.audio.wav(ourSide)},
		{Name: fixedName, Colour: fixedColour, WAV: r.audio.wav(fixedSide)},
	}, about.Tracks...)}
	if r.audio.whole() {
		return []report.Part{players}
	}
	players.Excerpts = r.audio.excerpts().All()
	return []report.Part{players, report.Note(fmt.Sprintf(
		"The players hold the worst %.0f minutes, which the row “in players” marks, and skip the rest. --wav saves all of the audio.", maxAudio.Minutes()))}
}

func (r *Recorder) delayChart(about About) report.TimeChart {
	const longestPacket = 120 * time.Millisecond
	chart := report.TimeChart{
		Title: "Network delay and playout delay", Unit: "ms",
		Series: []report.Series{
			{Name: "Network", Peaks: r.network.delay, Hold: longestPacket, Filled: true},
			{Name: fixedName, Pen: report.Pen{Colour: fixedColour}, Peaks: r.fixed.delay, Hold: replay.LongestGap},
			{Name: ourName, Pen: report.Pen{Colour: ourColour}, Peaks: r.ours.delay, Hold: replay.LongestGap},
		},
		Lanes: []report.Lane{
			{Name: "lost", Colour: report.Red, Marks: &r.network.lost},
			{Name: "late", Colour: report.Pink, Marks: &r.network.late},
			{Name: "concealed", Colour: ourColour, Marks: &r.ours.concealed},
			{Name: "stretched", Colour: report.Green, Marks: &r.ours.stretched},
			{Name: "shortened", Colour: report.Teal, Marks: &r.ours.shortened},
			{Name: "fixed: gaps", Colour: fixedColour, Marks: &r.fixed.concealed},
		},
	}
	if len(r.network.hints.All()) > 0 {
		chart.Lanes = slices.Insert(chart.Lanes, 0, report.Lane{Name: "hints", Colour: report.Purple, Marks: &r.network.hints})
	}
	if about.NoAudio == "" && !r.audio.whole() {
		chart.Lanes = append(chart.Lanes, report.Lane{Name: "in players", Marks: r.audio.excerpts()})
	}
	return chart
}

func (r *Recorder) ratingChart() report.TimeChart {
	ratings := func(s replay.Summary) *report.Peaks {
		// Every period keeps its step: a peak of the ratings would hide the bad ones.
		peaks := report.NewPeaks(replay.PeriodLength, int(s.Duration/replay.PeriodLength)+1)
		for _, p := range s.Periods {
			peaks.Add(p.Start, p.R())
		}
		return peaks
	}
	return report.TimeChart{
		Title: fmt.Sprintf("Rating R, for each %.0f s", replay.PeriodLength.Seconds()), Top: 100, Low: true,
		Series: []report.Series{
			{Name: fixedName, Pen: report.Pen{Colour: fixedColour}, Peaks: ratings(r.fixed.summary)},
			{Name: ourName, Pen: report.Pen{Colour: ourColour}, Peaks: ratings(r.ours.summary)},
		},
	}
}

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
		periods[i].Call.Codec.LossRobustness = other.Periods[0].Call.Codec.LossRobustness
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

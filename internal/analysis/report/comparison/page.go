// Package comparison makes the report of a comparison of playout policies.
package comparison

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/voxkeel/voxkeel/internal/analysis/compare"
	"github.com/voxkeel/voxkeel/internal/analysis/report"
	"github.com/voxkeel/voxkeel/quality"
)

// The lines of all the delay charts share pageSteps, which take about 5 MB.
const (
	pageSteps  = 1 << 20
	leastSteps = 256 // for each line, however many there are
)

// Page returns the report of one or more comparisons that kept their playout.
func Page(comparisons []compare.Comparison) report.Page {
	policies := len(comparisons[0].Results)
	page := report.Page{
		Title:    "Playout policies on " + comparisons[0].Name,
		Subtitle: "The highest R wins. R is Salehi's rating, Q is Benaissa's, and delay runs from sending to playing.",
	}
	if len(comparisons) > 1 {
		page.Title = fmt.Sprintf("Playout policies on %d files", len(comparisons))
		page.Sections = []report.Section{{Heading: "The mean of all files", Parts: ranking(compare.Means(comparisons))}}
	}
	steps := max(leastSteps, pageSteps/len(comparisons)/(policies+1))
	for _, c := range comparisons {
		delays, ratings := charts(c, steps)
		help := report.Note("Point at a policy's name to single it out, and click to switch it on or off. Drag to zoom, and double-click to show all.")
		page.Sections = append(page.Sections, report.Section{
			Heading: fmt.Sprintf("%s: %d packets, %.1f%% lost in the network", c.Name, len(c.Trace.Packets), 100*c.Results[0].Lost),
			Parts:   append(ranking(c.Results), delays, ratings, help),
		})
	}
	return page
}

// byRank returns the indices of the results, the best first.
func byRank(results []compare.Result) []int {
	order := make([]int, len(results))
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(results[b].R, results[a].R) })
	return order
}

// ranking returns a table and a scatter. A policy has the same pen all over the page.
func ranking(results []compare.Result) []report.Part {
	table := report.Table{Columns: []string{"policy", "R", "delay ms", "late %", "stalled %", "instability ms", "Q"}}
	scatter := report.Scatter{Title: "Late loss against delay: lower left is better", XLabel: "mean playout delay, ms", YLabel: "late loss, %"}
	var winners []string
	for _, i := range byRank(results) {
		r, pen := results[i], report.NthPen(i)
		cells := fmt.Sprintf("%.2f %.1f %.2f %.2f %.2f %.1f", r.R, milliseconds(r.Delay), 100*r.Late, 100*r.Stalled, milliseconds(r.Instability), r.Q)
		table.Rows = append(table.Rows, report.Row{Name: r.Policy, Cells: strings.Fields(cells), Pen: &pen, Strong: r.Winner})
		scatter.Points = append(scatter.Points, report.Point{Name: r.Policy, X: milliseconds(r.Delay), Y: 100 * r.Late, Pen: pen})
		if r.Winner {
			winners = append(winners, r.Policy)
		}
	}
	if table.Title = "Winner: "; len(winners) > 1 {
		table.Title = "Winners, tied: "
	}
	table.Title += strings.Join(winners, ", ")
	return []report.Part{table, scatter}
}

func charts(c compare.Comparison, steps int) (delays, ratings report.TimeChart) {
	const (
		step, longestPacket = 20 * time.Millisecond, 120 * time.Millisecond
		shown               = 3 // more lines than this are hard to follow at once
	)
	packets := c.Trace.Packets
	length := packets[len(packets)-1].End()
	network, lost := report.NewPeaks(step, steps), &report.Marks{}
	for _, p := range packets {
		if p.Lost {
			lost.Add(report.Mark{Start: p.Send, End: p.End()})
		} else {
			network.Add(p.Send, milliseconds(p.Delay))
		}
	}
	delays = report.TimeChart{
		Title: "Playout delay over the packets' delays, by the time of sending", Unit: "ms",
		Series: []report.Series{{Name: "packets", Peaks: network, Hold: longestPacket, Filled: true}},
		Lanes:  []report.Lane{{Name: "lost", Colour: report.Red, Marks: lost}},
	}
	ratings = report.TimeChart{Title: fmt.Sprintf("Rating R, for each %.0f s", quality.SalehiPeriod.Seconds()), Top: 100, Low: true}
	for rank, i := range byRank(c.Results) {
		r := c.Results[i]
		series := report.Series{Name: r.Policy, Pen: report.NthPen(i), Hidden: rank >= shown, Hold: length, Peaks: report.NewPeaks(step, steps)}
		for j, delay := range r.Playout {
			if delay != compare.NotPlayed {
				series.Peaks.Add(packets[j].Send, milliseconds(delay))
			}
		}
		delays.Series = append(delays.Series, series)
		series.Hold, series.Peaks = 0, report.NewPeaks(quality.SalehiPeriod, int(length/quality.SalehiPeriod)+1)
		for _, p := range r.Periods {
			series.Peaks.Add(p.Start, p.R)
		}
		ratings.Series = append(ratings.Series, series)
	}
	return delays, ratings
}

func milliseconds(d time.Duration) float64 { return d.Seconds() * 1000 }

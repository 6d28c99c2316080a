package captures

import (
	"cmp"
	"encoding/csv"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/voxkeel/voxkeel/internal/analysis/compare"
	"github.com/voxkeel/voxkeel/internal/util/format"
)

type compareRecord struct {
	Trace       string  `json:"trace"`
	Policy      string  `json:"policy"`
	Delay       float64 `json:"delay_ms"`
	Late        float64 `json:"late_percent"`
	Instability float64 `json:"instability_ms"`
	Q           float64 `json:"q"`
	R           float64 `json:"r"`
	Lost        float64 `json:"loss_percent"`
	Stalled     float64 `json:"stalled_percent"`
	Winner      bool    `json:"winner"`
}

func compareRecordOf(name string, r compare.Result) compareRecord {
	return compareRecord{
		Trace: name, Policy: r.Policy, Delay: format.Milliseconds(r.Delay), Late: format.Percent(r.Late), Instability: format.Milliseconds(r.Instability),
		Q: format.Round(r.Q), R: format.Round(r.R), Lost: format.Percent(r.Lost), Stalled: format.Percent(r.Stalled), Winner: r.Winner,
	}
}

func (c *compareRun) print(comparisons []compare.Comparison) error {
	var records []compareRecord
	for _, comparison := range comparisons {
		for _, r := range comparison.Results {
			records = append(records, compareRecordOf(comparison.Name, r))
		}
	}
	if c.asCSV {
		return printCompareCSV(c.Stdout, records)
	}
	return c.Print(records, func(w io.Writer) {
		for i, comparison := range comparisons {
			if i > 0 {
				fmt.Fprintln(w)
			}
			fmt.Fprintf(w, "%s: %s, %.1f%% lost in the network\n",
				format.Printable(comparison.Name), format.Count(len(comparison.Trace.Packets), "packet"), 100*comparison.Results[0].Lost)
			printRanking(w, comparison.Results)
		}
		if len(comparisons) > 1 {
			fmt.Fprintf(w, "\nmean of %d files\n", len(comparisons))
			printRanking(w, compare.Means(comparisons))
		}
	})
}

// printRanking writes a table with the best policy first.
func printRanking(w io.Writer, results []compare.Result) {
	var winners []string
	fmt.Fprintln(w, "policy\tdelay ms\tlate %\tstalled %\tinstability ms\t   Q\t    R")
	for _, r := range slices.SortedStableFunc(slices.Values(results), func(a, b compare.Result) int { return cmp.Compare(b.R, a.R) }) {
		fmt.Fprintf(w, "%s\t%8.1f\t%6.2f\t%9.2f\t%14.2f\t%4.1f\t%5.2f\n",
			r.Policy, format.Milliseconds(r.Delay), 100*r.Late, 100*r.Stalled, format.Milliseconds(r.Instability), r.Q, r.R)
		if r.Winner {
			winners = append(winners, r.Policy)
		}
	}
	if len(winners) > 1 {
		fmt.Fprintf(w, "winners, tied: %s\n", strings.Join(winners, ", "))
	} else {
		fmt.Fprintf(w, "winner: %s\n", winners[0])
	}
}

func printCompareCSV(stdout io.Writer, records []compareRecord) error {
	rows := [][]string{{"trace", "policy", "delay_ms", "late_percent", "instability_ms", "q", "r", "loss_percent", "stalled_percent", "winner"}}
	for _, r := range records {
		row := []string{inertCell(r.Trace), r.Policy}
		for _, x := range []float64{r.Delay, r.Late, r.Instability, r.Q, r.R, r.Lost, r.Stalled} {
			row = append(row, strconv.FormatFloat(x, 'f', -1, 64))
		}
		rows = append(rows, append(row, strconv.FormatBool(r.Winner)))
	}
	return csv.NewWriter(stdout).WriteAll(rows)
}

// inertCell keeps a spreadsheet from taking text for a formula.
func inertCell(text string) string {
	if text = format.Printable(text); strings.IndexAny(strings.TrimSpace(text), "=+-@") == 0 {
		return "'" + text
	}
	return text
}

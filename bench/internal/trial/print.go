package trial

import (
	"encoding/csv"
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"

	"github.com/voxkeel/voxkeel/quality"
)

// A Case is one network, with a score for each variant. The first is plain RTP's.
type Case struct {
	Name   string
	Scores []Score
}

// Table writes a row of Markdown for each variant in each case.
func Table(w io.Writer, heading string, variants []Variant, cases []Case) {
	fmt.Fprintf(w, "| %s | call | ΔR | better | worse | delivered | median delay | 95th percentile | switches a minute |\n", heading)
	fmt.Fprintf(w, "|---|---|%s\n", strings.Repeat("--:|", 7))
	for _, c := range cases {
		name := c.Name
		for i, s := range c.Scores {
			better, worse := s.against(c.Scores[0])
			length := time.Duration(len(s.windows)) * windowLength
			fmt.Fprintf(w, "| %s | %s | %.1f | %.0f%% | %.0f%% | %.1f%% | %s | %s | %.1f |\n", name, variants[i].Name,
				s.DeltaR(), 100*better, 100*worse, 100*s.Delivered(), s.delayText(0.5), s.delayText(0.95), float64(s.switches)/length.Minutes())
			name = ""
		}
	}
}

func (s Score) delayText(share float64) string {
	delay, heard := s.delay(share)
	switch {
	case !heard:
		return "none"
	case delay < time.Second:
		return fmt.Sprintf("%d ms", delay.Milliseconds())
	default:
		return fmt.Sprintf("%.1f s", delay.Seconds())
	}
}

// Series writes every window as CSV, which is what the paper's figures plot.
func Series(w io.Writer, heading string, variants []Variant, cases []Case) error {
	rows := [][]string{{heading, "call", "second", "delta_r", "loss", "delay_ms", "gsm", "in_bundles"}}
	for _, c := range cases {
		for i, s := range c.Scores {
			for second, window := range s.windows {
				rows = append(rows, []string{
					c.Name, variants[i].Name, strconv.Itoa(second), fmt.Sprintf("%.1f", window.deltaR()), fmt.Sprintf("%.2f", window.call.Loss),
					fmt.Sprint(window.call.Delay.Milliseconds()), fmt.Sprint(window.call.Codec != quality.G711()), fmt.Sprint(window.inBundles),
				})
			}
		}
	}
	return csv.NewWriter(w).WriteAll(rows)
}

package trial

import (
	"encoding/csv"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/voxkeel/voxkeel/internal/analysis/sim"
	"github.com/voxkeel/voxkeel/internal/dtn/fallback"
	"github.com/voxkeel/voxkeel/internal/receive/rating"
	"github.com/voxkeel/voxkeel/quality"
)

// The paper does not say over what time it takes R. A second has enough packets
// for a rate of loss, and is shorter than any outage that matters.
const windowLength = time.Second

// A window is the fate of what was spoken in one second, whenever it was heard.
type window struct {
	call      quality.Call
	inBundles bool // the talker's mode in the middle of it
}

// deltaR is against PCMU on a perfect network, so that a cheaper codec is charged for.
func (w window) deltaR() float64 { return quality.Call{}.R() - w.call.R() }

// A sample is the talker's state at the end of a [sim.SampleInterval].
type sample struct {
	codec quality.Codec
	fallback.State
}

// A Score is what became of the speech of one call, or of several.
type Score struct {
	windows  []window
	spoken   int             // packets
	delays   []time.Duration // of those that were heard
	switches int
}

func score(packets []sim.SpeechPacket, samples []sample) Score {
	s := Score{spoken: len(packets)}
	for len(packets) > 0 {
		end := packets[0].Spoken.Truncate(windowLength) + windowLength
		var n, lost, runs int
		var delay time.Duration
		for ; n < len(packets) && packets[n].Spoken < end; n++ {
			if packets[n].Heard {
				delay, s.delays = delay+packets[n].Delay, append(s.delays, packets[n].Delay)
			} else if lost++; n == 0 || packets[n-1].Heard {
				runs++
			}
		}
		middle := samples[packets[n/2].Spoken/sim.SampleInterval]
		speech := rating.Speech{Played: float64(n - lost), Missed: float64(lost), Gaps: float64(runs)}
		call := speech.Call(delay/time.Duration(max(1, n-lost)), middle.codec, rating.AnyBursts)
		s.windows = append(s.windows, window{call, middle.Cause != fallback.Live})
		s.switches, packets = samples[packets[n-1].Spoken/sim.SampleInterval].Switches, packets[n:]
	}
	return s
}

// Join returns the score of the calls end to end.
func Join(scores ...Score) (all Score) {
	for _, s := range scores {
		all.windows, all.delays = append(all.windows, s.windows...), append(all.delays, s.delays...)
		all.spoken, all.switches = all.spoken+s.spoken, all.switches+s.switches
	}
	return all
}

// DeltaR returns the mean over the windows.
func (s Score) DeltaR() float64 {
	var mean rating.Mean
	for _, w := range s.windows {
		mean.Add(1, w.deltaR(), w.call.Delay)
	}
	return mean.R()
}

// Delivered returns the share of the packets that were played.
func (s Score) Delivered() float64 { return float64(len(s.delays)) / float64(s.spoken) }

// delay returns the time from mouth to ear that a share of the played packets kept within.
func (s Score) delay(share float64) (time.Duration, bool) {
	if len(s.delays) == 0 {
		return 0, false
	}
	return slices.Sorted(slices.Values(s.delays))[int(share*float64(len(s.delays)-1))], true
}

// against returns the shares of the windows that rate better and worse than the same ones of another score.
func (s Score) against(other Score) (better, worse float64) {
	const noticeable = 5 // half of one of G.109's categories
	for i, w := range s.windows {
		if gain := other.windows[i].deltaR() - w.deltaR(); gain > noticeable {
			better++
		} else if gain < -noticeable {
			worse++
		}
	}
	return better / float64(len(s.windows)), worse / float64(len(s.windows))
}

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

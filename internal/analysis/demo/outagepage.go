package demo

import (
	"fmt"
	"time"

	"github.com/voxkeel/voxkeel/internal/analysis/report"
)

// The colours are those of the other call's two versions.
const (
	ourName, ourColour     = "Voxkeel", report.Blue
	plainName, plainColour = "Plain RTP", report.Orange
)

func inSeconds(d time.Duration) string { return fmt.Sprintf("%.1f s", d.Seconds()) }

func (o *Outage) story() string {
	return fmt.Sprintf("The same speech met an outage: nothing got through for %g s, from %g s on.", o.Length.Seconds(), o.Start.Seconds())
}

func (o *Outage) figures() report.Table {
	ours, plain := o.Ours.Summary, o.Plain.Summary
	row := func(name string, text func(time.Duration) string, ours, plain time.Duration) report.Row {
		return report.Row{Name: name, Cells: []string{text(ours), text(plain)}}
	}
	ms := func(d time.Duration) string { return fmt.Sprintf("%d ms", d.Milliseconds()) }
	rows := []report.Row{
		row("speech lost", inSeconds, ours.Speech.Lost(), plain.Speech.Lost()),
		row("mouth to ear, longest", inSeconds, ours.Speech.LongestDelay, plain.Speech.LongestDelay),
		row("mouth to ear, at the end", ms, ours.FinalDelay, plain.FinalDelay),
	}
	rows[0].Strong = true
	return report.Table{Columns: []string{"", ourName, plainName}, Rows: rows}
}

func (o *Outage) verdict() report.Verdict {
	ours := o.Ours.Summary.Speech
	v := report.Verdict{
		Figure: fmt.Sprintf("%d%%", 100*ours.Heard/ours.Spoken), Scale: "was heard", Colour: report.Green, Headline: "No word was lost",
		Sentences: []string{
			fmt.Sprintf("Nothing got through for %g s, and plain RTP lost %s of speech.", o.Length.Seconds(), inSeconds(o.Plain.Summary.Speech.Lost())),
			fmt.Sprintf("Voxkeel carried it in bundles, played it faster, and was live again %.0f s after the path came back.", (o.Ours.behind().End - o.End()).Seconds()),
		},
	}
	if ours.Lost() > 0 {
		v.Colour, v.Headline = report.Orange, fmt.Sprintf("%d ms of speech was lost", ours.Lost().Milliseconds())
	}
	return v
}

func (o *Outage) section() report.Section {
	return report.Section{Heading: "Through an outage", Parts: []report.Part{
		o.verdict(), o.Figures,
		report.Players{Tracks: []report.Track{
			{Name: ourName, Colour: ourColour, WAV: [][]byte{o.Ours.WAV}},
			{Name: plainName, Colour: plainColour, WAV: [][]byte{o.Plain.WAV}},
		}},
		o.chart(),
	}}
}

// chart shows the speech that each listener has heard by each moment. A line that stays under the talker's has lost some.
func (o *Outage) chart() report.TimeChart {
	const steps = 1 << 12 // over a minute of packets
	said := report.NewPeaks(packetLength, steps)
	for _, w := range o.Ours.words {
		said.Add(w.Spoken, (w.Spoken + w.Length).Seconds())
	}
	heard := func(name string, colour report.Colour, c *Call) report.Series {
		peaks, total := report.NewPeaks(packetLength, steps), time.Duration(0)
		for _, w := range c.words {
			if w.Heard {
				total += w.Length
				peaks.Add(w.Spoken+w.Delay, total.Seconds())
			}
		}
		return report.Series{Name: name, Pen: report.Pen{Colour: colour}, Peaks: peaks, Hold: c.Summary.At}
	}
	var down, behind, lost report.Marks
	down.Add(report.Mark{Start: o.Start, End: o.End()})
	behind.Add(o.Ours.behind())
	for _, w := range o.Plain.words {
		if !w.Heard {
			lost.Add(report.Mark{Start: w.Spoken, End: w.Spoken + w.Length})
		}
	}
	return report.TimeChart{
		Title: "Speech heard so far", Unit: "s",
		Series: []report.Series{{Name: "Said", Peaks: said, Filled: true}, heard(plainName, plainColour, &o.Plain), heard(ourName, ourColour, &o.Ours)},
		Lanes: []report.Lane{
			{Name: "outage", Colour: report.Red, Marks: &down},
			{Name: "in bundles", Colour: report.Purple, Marks: &o.Ours.inBundles},
			{Name: "catching up", Colour: ourColour, Marks: &behind},
			{Name: "plain: lost", Colour: plainColour, Marks: &lost},
		},
	}
}

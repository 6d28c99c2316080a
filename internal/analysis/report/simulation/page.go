package simulation

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/internal/analysis/report"
	"github.com/voxkeel/voxkeel/internal/analysis/sim"
	"github.com/voxkeel/voxkeel/internal/dtn/fallback"
	"github.com/voxkeel/voxkeel/internal/util/format"
	"github.com/voxkeel/voxkeel/quality"
)

const (
	// More points than a screen has pixels, for zooming in.
	chartPoints = 4000

	// A longer table of schemes is not read; the chart and the JSON have them all.
	listedSchemes = 12
)

// charts gather a simulated call's course for its report.
type charts struct {
	allowed, scheme, sent *report.Peaks
	loss, concealed       *report.Peaks
	delay, asked          *report.Peaks
	link, queue           *report.Peaks
	inBundles             []BundlePeriod
	last                  sim.Sample

	resendingChanges []time.Duration // when it began, ended, began again and so on

	linkRate               int // as last found
	samples                int
	queueSum, longestQueue time.Duration
}

func newCharts() *charts {
	c := &charts{inBundles: []BundlePeriod{}}
	for _, peaks := range []**report.Peaks{&c.allowed, &c.scheme, &c.sent, &c.loss, &c.concealed, &c.delay, &c.asked, &c.link, &c.queue} {
		*peaks = report.NewPeaks(sim.SampleInterval, chartPoints)
	}
	return c
}

func (c *charts) add(s sim.Sample) {
	const kilo = 1000
	at := c.last.At
	c.allowed.Add(at, float64(s.Talker.AllowedRate)/kilo)
	c.scheme.Add(at, float64(s.Talker.Rate)/kilo)
	c.sent.Add(at, 8*float64(s.Talker.BytesSent-c.last.Talker.BytesSent)/kilo/(s.At-at).Seconds())
	c.loss.Add(at, format.Percent(s.Listener.Loss))
	c.concealed.Add(at, format.Percent(s.Listener.Concealed))
	c.delay.Add(at, format.Milliseconds(s.Listener.Delay))
	c.asked.Add(at, format.Milliseconds(s.Talker.PlayoutDelay))
	c.queue.Add(at, format.Milliseconds(s.Talker.QueueDelay))
	c.samples, c.queueSum, c.longestQueue = c.samples+1, c.queueSum+s.Talker.QueueDelay, max(c.longestQueue, s.Talker.QueueDelay)
	if s.Talker.LinkRate > 0 {
		c.linkRate = s.Talker.LinkRate
		c.link.Add(at, float64(c.linkRate)/kilo)
	}
	if s.Talker.Resending != c.last.Talker.Resending {
		c.resendingChanges = append(c.resendingChanges, at)
	}
	was, is := c.last.Sending.Cause != fallback.Live, s.Sending.Cause != fallback.Live
	if is && !was {
		c.inBundles = append(c.inBundles, BundlePeriod{Start: format.Seconds(s.At), Cause: s.Sending.Cause.String()})
	}
	if is || was {
		c.inBundles[len(c.inBundles)-1].End = format.Seconds(s.At)
	}
	c.last = s
}

func (c *charts) resendsAt(at time.Duration) bool {
	changes, _ := slices.BinarySearch(c.resendingChanges, at+1)
	return changes%2 == 1
}

// Page returns the call's report.
func (r *Result) Page() report.Page {
	c := r.charts
	line := func(name string, colour report.Colour, peaks *report.Peaks) report.Series {
		return report.Series{Name: name, Pen: report.Pen{Colour: colour}, Peaks: peaks}
	}
	sent, allowed := line("sent", report.Grey, c.sent), line("allowed", report.Red, c.allowed)
	sent.Filled, allowed.Dashed = true, true
	allowed.Hidden = r.LinkRate != nil // until a narrow link is found it is far higher, and would set the scale
	rates := []report.Series{sent, allowed, line("scheme", report.Blue, c.scheme)}
	delays := []report.Series{line("mouth to ear", report.Purple, c.delay), line("wait that the sender asks for", report.Teal, c.asked)}
	if r.LinkRate != nil {
		rates = append(rates, line("the link's rate", report.Orange, c.link))
		delays = append(delays, line("the link's queue", report.Orange, c.queue))
	}
	return report.Page{
		Title:    "A simulated call",
		Subtitle: fmt.Sprintf("codec %s, FEC %s, rate control %s, method %s, delay priced by %s", r.Codec, r.FEC, r.RateControl, r.Method, r.DelayCost),
		Sections: []report.Section{
			{Parts: []report.Part{r.verdict(), report.Table{Title: "The call", Rows: r.Rows()}}},
			{Heading: "Over time", Parts: []report.Part{
				report.TimeChart{Title: "Rate and scheme", Unit: "kb/s", Lanes: schemeLanes(r.spells), Series: rates},
				report.TimeChart{Title: "Loss", Unit: "%", Low: true,
					Series: []report.Series{line("on the path", report.Orange, c.loss), line("after repair", report.Green, c.concealed)}},
				report.TimeChart{Title: "Delay", Unit: "ms", Low: true, Lanes: r.bundleLanes(), Series: delays},
			}},
			{Parts: []report.Part{r.schemeTable(), report.Note(
				"A copy is named by how many packets later it travels, and its codec. rs(n,k) is a Reed-Solomon code with n−k parity blocks for k packets. " +
					"With nack, the listener asks for lost packets again. A codec with a time, such as 60ms, is sent in packets of that length.")}},
		},
	}
}

func (r *Result) verdict() report.Verdict {
	if r.R == nil {
		return report.Verdict{Colour: report.Red, Headline: "Nothing was heard"}
	}
	colour := report.Red
	if *r.R >= 80 {
		colour = report.Green
	} else if *r.R >= 60 {
		colour = report.Orange
	}
	return report.Verdict{
		Figure: fmt.Sprintf("%.0f", *r.R), Scale: "R of 100", Colour: colour,
		Headline: fmt.Sprintf("Quality: %v", quality.CategoryOf(*r.R)),
		Sentences: []string{fmt.Sprintf("%.1f%% of the packets were lost%s. %.1f%% of the speech had to be concealed, at %.0f ms from mouth to ear.",
			r.Loss, r.afterResending(), r.Concealment, r.MouthToEar)},
	}
}

// schemeLanes returns a lane that names each new scheme, and one for each kind of repair that was used.
func schemeLanes(spells []spell) []report.Lane {
	lanes := []report.Lane{
		{Name: "none", Colour: report.Grey}, {Name: "red", Colour: report.Blue}, {Name: "rs", Colour: report.Purple},
		{Name: "in-band", Colour: report.Teal}, {Name: "nack", Colour: report.Green},
	}
	changes := report.Lane{Name: "scheme", Colour: report.Blue, Marks: new(report.Marks)}
	for _, s := range spells {
		for i, used := range [...]bool{!s.repairs(), s.FEC == voxkeel.FECRED, s.FEC == voxkeel.FECReedSolomon, s.InBandFEC, s.resending} {
			if used {
				lanes[i].Marks = cmp.Or(lanes[i].Marks, new(report.Marks))
				lanes[i].Marks.Add(report.Mark{Start: s.Start, End: s.End})
			}
		}
		changes.Marks.Add(report.Mark{Start: s.Start, End: s.Start, Label: schemeName(s)})
	}
	return slices.DeleteFunc(append(lanes, changes), func(l report.Lane) bool { return l.Marks == nil })
}

func (r *Result) bundleLanes() []report.Lane {
	if len(r.Bundles) == 0 {
		return nil
	}
	lane := report.Lane{Name: "in bundles", Colour: report.Orange, Marks: new(report.Marks)}
	for _, b := range r.Bundles {
		lane.Marks.Add(report.Mark{Start: time.Duration(b.Start * float64(time.Second)), End: time.Duration(b.End * float64(time.Second))})
	}
	return []report.Lane{lane}
}

func (r *Result) schemeTable() report.Table {
	table := report.Table{Title: "Schemes", Columns: []string{"scheme", "from (s)", "to (s)"}}
	if len(r.Schemes) > listedSchemes {
		table.Title = fmt.Sprintf("The first %d of %d schemes", listedSchemes, len(r.Schemes))
	}
	for i, s := range r.Schemes[:min(len(r.Schemes), listedSchemes)] {
		table.Rows = append(table.Rows, report.Row{Name: schemeName(r.spells[i]), Cells: []string{fmt.Sprintf("%.1f", s.Start), fmt.Sprintf("%.1f", s.End)}})
	}
	return table
}

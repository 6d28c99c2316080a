package report

import (
	"io"
	"time"
)

// A TimeChart draws values from zero up over time, with rows of marks under them.
type TimeChart struct {
	Title string `json:"-"`
	Unit  string `json:"unit"` // follows each value

	// Top is the top of the scale. Zero fits the scale to what is in view.
	Top float64 `json:"top"`

	// Levels, if any, are the names of the values 0, 1, 2 and so on.
	Levels []string `json:"levels,omitempty"`

	// Low makes the chart about half as high.
	Low bool `json:"low"`

	Series []Series `json:"-"`
	Lanes  []Lane   `json:"lanes"`
}

// A Series is one line. The reader can switch it on and off, and with it every
// series of that name in the section.
type Series struct {
	Name string
	Pen
	Peaks *Peaks

	// Hold is the longest time without values through which the last one is
	// kept. The line breaks at a longer one.
	Hold time.Duration

	Filled bool // shades the area below
	Hidden bool // starts switched off
}

// A Lane is one row of marks. Its name has room for about 11 letters.
type Lane struct {
	Name   string `json:"name"`
	Colour Colour `json:"colour"`
	Marks  *Marks `json:"marks"`
}

// chartData is what the script reads, with times in seconds.
type chartData struct {
	TimeChart
	Step  float64      `json:"step"`
	End   float64      `json:"end"`
	Lines []seriesData `json:"series"`
}

type seriesData struct {
	Pen
	Filled bool   `json:"filled"`
	Values values `json:"values"`
}

func (c TimeChart) data() chartData {
	c.Lanes = append([]Lane{}, c.Lanes...) // the script takes no null
	d := chartData{TimeChart: c, Lines: []seriesData{}}
	step, end := time.Millisecond, time.Duration(0)
	for _, s := range c.Series {
		step = max(step, s.Peaks.step)
	}
	for _, s := range c.Series {
		v := s.Peaks.every(step)
		v.hold(int(s.Hold / step))
		end = max(end, time.Duration(len(v))*step)
		d.Lines = append(d.Lines, seriesData{s.Pen, s.Filled, v})
	}
	for _, l := range c.Lanes {
		if marks := l.Marks.All(); len(marks) > 0 {
			end = max(end, marks[len(marks)-1].End)
		}
	}
	d.Step, d.End = step.Seconds(), end.Seconds()
	return d
}

func (c TimeChart) write(w io.Writer) error { return render(w, "time chart", c.data()) }

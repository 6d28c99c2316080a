package report

import (
	"encoding/base64"
	"io"
)

// A Colour is one of the page's, which suit both its light and its dark theme.
type Colour int

// The colours. Grey is for the background to a comparison.
const (
	Grey Colour = iota
	Blue
	Orange
	Green
	Purple
	Red
	Teal
	Olive
	Pink
)

// A Pen is how a line or a point is drawn.
type Pen struct {
	Colour Colour `json:"colour"`

	// Dashed makes a line dashed and a point hollow.
	Dashed bool `json:"dashed,omitempty"`
}

// NthPen returns the pen for one of many series. The first 16 all differ.
func NthPen(n int) Pen {
	const colours = int(Pink)
	return Pen{Colour: Blue + Colour(n%colours), Dashed: n/colours%2 == 1}
}

// A Verdict is a conclusion in plain words, beside the figure that it rests on.
type Verdict struct {
	Figure, Scale string // such as "78" and "R of 100"; may be empty
	Colour        Colour
	Headline      string
	Sentences     []string
}

func (v Verdict) write(w io.Writer) error { return render(w, "verdict", v) }

// A Note is a paragraph of small print, as wide as the page.
type Note string

func (n Note) write(w io.Writer) error { return render(w, "note", n) }

// Bars compare a few amounts.
type Bars struct {
	Title string
	Full  float64 // the amount that fills a bar
	Bars  []Bar
}

// A Bar is one amount, which is shown to one decimal place.
type Bar struct {
	Name   string
	Amount float64
	Colour Colour
}

func (b Bars) write(w io.Writer) error { return render(w, "bars", b) }

// A Table is rows that each have a name.
type Table struct {
	Title string

	// Columns head the names and then the cells, which are taken for figures.
	// Without them the cells are taken for text.
	Columns []string
	Rows    []Row
}

// A Row is one line of a table.
type Row struct {
	Name   string
	Cells  []string
	Pen    *Pen // unless nil, the row's pen in a chart
	Strong bool
}

func (t Table) write(w io.Writer) error { return render(w, "table", t) }

// A Scatter is a chart of named points, none of them below zero.
type Scatter struct {
	Title  string  `json:"-"`
	XLabel string  `json:"xLabel"`
	YLabel string  `json:"yLabel"`
	Points []Point `json:"points,omitempty"`
}

// A Point is one of a scatter's.
type Point struct {
	Name string  `json:"name"`
	X    float64 `json:"x"`
	Y    float64 `json:"y"`
	Pen
}

func (s Scatter) write(w io.Writer) error { return render(w, "scatter", s) }

// Players play versions of the same audio, one at a time, at the position that
// the section's charts show. A section has at most one such part.
type Players struct {
	Tracks []Track

	// Excerpts, if any, are the stretches of time that the audio holds, end to
	// end. Otherwise it runs from time zero.
	Excerpts []Mark
}

// A Track is one version of the audio.
type Track struct {
	Name   string
	Colour Colour

	// WAV is the file, in pieces.
	WAV [][]byte
}

func (p Players) write(w io.Writer) error {
	if err := render(w, "players", p); err != nil {
		return err
	}
	for _, t := range p.Tracks {
		if err := t.write(w); err != nil {
			return err
		}
	}
	_, err := io.WriteString(w, "</div>\n")
	return err
}

// write streams the audio, of which a template would make several copies.
func (t Track) write(w io.Writer) error {
	if err := render(w, "track", t); err != nil {
		return err
	}
	if _, err := io.WriteString(w, `<audio controls preload="metadata" src="data:audio/wav;base64,`); err != nil {
		return err
	}
	encoder := base64.NewEncoder(base64.StdEncoding, w)
	for _, piece := range t.WAV {
		if _, err := encoder.Write(piece); err != nil {
			return err
		}
	}
	if err := encoder.Close(); err != nil {
		return err
	}
	_, err := io.WriteString(w, "\"></audio></div>\n")
	return err
}

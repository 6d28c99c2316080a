package report

import (
	"errors"
	"strings"
	"testing"
	"time"
)

// Hostile tries to leave an element, an attribute, a script and a comment.
const Hostile = `"'></title></script><!--<script>window.owned=1</script><img src=x onerror="window.owned=1">{{.}}` + "\u2028&amp;"

// PageSaying returns a page with the text in every place that takes any.
func PageSaying(text string) Page {
	peaks, marks := NewPeaks(time.Second, 10), &Marks{}
	peaks.Add(0, 0)
	peaks.Add(5*time.Second, 1)
	marks.Add(Mark{End: time.Second, Label: text})
	return Page{Title: text, Subtitle: text, Sections: []Section{{Heading: text, Parts: []Part{
		Verdict{Figure: text, Scale: text, Headline: text, Sentences: []string{text}},
		Note(text),
		Bars{Title: text, Full: 1, Bars: []Bar{{Name: text}}},
		Table{Title: text, Columns: []string{text, text}, Rows: []Row{{Name: text, Cells: []string{text}}}},
		Scatter{Title: text, XLabel: text, YLabel: text, Points: []Point{{Name: text}}},
		Players{Tracks: []Track{{Name: text}}},
		TimeChart{Title: text, Unit: text, Series: []Series{{Name: text, Peaks: peaks}}, Lanes: []Lane{{Name: text, Marks: marks}}},
	}}}}
}

func written(t *testing.T, p Page) string {
	t.Helper()
	var out strings.Builder
	if err := p.Write(&out); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

func TestTextAddsNoMarkup(t *testing.T) {
	plain, hostile := written(t, PageSaying("plain")), written(t, PageSaying(Hostile))
	for _, markup := range []string{"<", ">", `="`} {
		if got, want := strings.Count(hostile, markup), strings.Count(plain, markup); got != want {
			t.Errorf("%d of %s, want %d", got, markup, want)
		}
	}
	if got, want := strings.Count(hostile, "onerror="), strings.Count(plain, "plain")-strings.Count(written(t, PageSaying("x")), "plain"); got != want {
		t.Errorf("the text is there %d times, want %d", got, want)
	}
}

func TestThePageCarriesTheLicenceOfItsCharts(t *testing.T) {
	if page := written(t, Page{}); !strings.Contains(page, "Copyright (c) 2022 Leon Sorokin") || !strings.Contains(page, "uPlot (v1.6.32)") {
		t.Error("uPlot or its licence is missing")
	}
}

var errFull = errors.New("the disk is full")

type smallDisk int

func (room *smallDisk) Write(b []byte) (int, error) {
	if *room -= smallDisk(len(b)); *room < 0 {
		return 0, errFull
	}
	return len(b), nil
}

func TestAFailedWriteIsReported(t *testing.T) {
	page := PageSaying("text")
	page.Sections[0].Parts = append(page.Sections[0].Parts, Players{Tracks: []Track{{WAV: [][]byte{make([]byte, 50000)}}}})
	for room := len(written(t, page)) - 1; room > 0; room -= 10000 {
		if err := page.Write(new(smallDisk(room))); !errors.Is(err, errFull) {
			t.Errorf("with room for %d bytes: %v", room, err)
		}
	}
}

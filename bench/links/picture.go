package main

import (
	"fmt"
	"html"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/voxkeel/voxkeel/internal/analysis/sim"
)

// The layout, in pixels. Each codec has a column of panels, and each variant a row.
const (
	cellWidth, cellHeight = 45, 20
	margin, labelWidth    = 16, 104
	columnGap, rowGap     = 20, 44
	top                   = 146

	ink, faint, white = "#1a1a1a", "#555555", "#ffffff"
)

// A shade is the colour of the figures from one bound up to the next shade's.
type shade struct {
	from        float64
	label       string
	fill, digit string
}

// Ratings go from light to dark, and gains from orange to blue, so that neither needs red to be told from green.
// The bounds of the ratings from 50 up are those of G.109's categories.
var (
	ratingShades = []shade{
		{math.Inf(-1), "under 30", "#fbfbe3", ink}, {30, "30–49", "#d9eeb9", ink}, {50, "50–59", "#8fd0b5", ink},
		{60, "60–69", "#45aec0", ink}, {70, "70–79", "#2569ab", white}, {80, "80 and up", "#172d6e", white},
	}
	gainShades = []shade{
		{math.Inf(-1), "under −15", "#a84a00", white}, {-15, "−15 to −6", "#f7b262", ink}, {-clearly, "within 5", "#f0f0f0", ink},
		{clearly + 1, "+6 to +15", "#b9d5ea", ink}, {16, "+16 to +30", "#6aa5d4", ink}, {31, "over +30", "#1c5a9c", white},
	}
)

// A panelRow shows one figure of every link.
type panelRow struct {
	title, note string
	format      string // of a whole number
	shades      []shade
	figure      func(result) float64
}

type canvas struct{ strings.Builder }

func (c *canvas) box(x, y, width, height int, fill string) {
	fmt.Fprintf(c, "<rect x=\"%d\" y=\"%d\" width=\"%d\" height=\"%d\" fill=\"%s\"/>\n", x, y, width, height, fill)
}

func (c *canvas) text(x, y int, class, fill, text string) {
	fmt.Fprintf(c, "<text x=\"%d\" y=\"%d\" class=\"%s\" fill=\"%s\">%s</text>\n", x, y, class, fill, html.EscapeString(text))
}

func columnLeft(codec int) int { return margin + labelWidth + codec*(len(paths)*cellWidth+columnGap) }

// draw returns the SVG of the whole grid's results.
func draw(results []result, length time.Duration) string {
	var rows []panelRow
	for i, v := range variants {
		rows = append(rows, panelRow{v.name, v.flags, "%d", ratingShades, func(r result) float64 { return r.outcomes[i].R }})
	}
	rows = append(rows, panelRow{"gain", "Voxkeel minus everything off", "%+d", gainShades, result.gain})

	var c canvas
	c.text(margin, 28, "title", ink, "How a call sounds on each link")
	c.text(margin, 48, "left", faint, fmt.Sprintf("A cell is the rating R of %.0f s of audio, and higher is better. Rows are loss, and columns are one-way delay and bandwidth.", length.Seconds()))
	c.text(margin, 63, "left", faint, fmt.Sprintf("The mean jitter is %d ms, and a narrow link's queue holds %d packets.", gridJitter.Milliseconds(), gridQueue))
	c.legend(columnLeft(0), 74, "R", ratingShades)
	c.legend(columnLeft(1), 74, "gain", gainShades)
	y := top
	for _, row := range rows {
		y = c.panels(y, row, results) + rowGap
	}
	width, height := columnLeft(len(codecs))-columnGap+margin, y-rowGap+margin
	return fmt.Sprintf(`<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%d" viewBox="0 0 %[1]d %[2]d" role="img" font-family="Helvetica, Arial, sans-serif" font-size="11">
<title>The rating of a call on each link, with Voxkeel, with everything off and with the paper's rule</title>
<style>.title{font-size:17px;font-weight:bold}.head{font-size:13px;font-weight:bold}.small{font-size:9.5px}.mid{text-anchor:middle}.right{text-anchor:end}</style>
<rect width="100%%" height="100%%" fill="%s"/>
%s</svg>
`, width, height, white, c.String())
}

func (c *canvas) legend(x, y int, name string, shades []shade) {
	width := len(paths) * cellWidth / len(shades)
	c.text(x, y+12, "left", ink, "Colours of "+name)
	for i, s := range shades {
		c.box(x+i*width, y+18, width-1, cellHeight-1, s.fill)
		c.text(x+i*width+width/2, y+32, "mid small", s.digit, s.label)
	}
}

// panels draws a row from its title's baseline, and returns where it ends.
func (c *canvas) panels(y int, row panelRow, results []result) int {
	const headings = 52
	c.text(margin, y, "head", ink, strings.ToUpper(row.title[:1])+row.title[1:])
	c.text(columnLeft(len(codecs))-columnGap, y, "right", faint, row.note)
	for i, loss := range losses {
		c.text(margin+labelWidth-8, y+headings+i*cellHeight+14, "right", ink, lossLabel(loss))
	}
	for codec, panel := range slices.Collect(slices.Chunk(results, len(losses)*len(paths))) {
		left := columnLeft(codec)
		c.text(left+len(paths)*cellWidth/2, y+17, "mid head", ink, fmt.Sprintf("%s, mean %.1f", codecLabels[codecs[codec]], mean(panel, row.figure)))
		for i, path := range paths {
			x := left + i*cellWidth + cellWidth/2
			c.text(x, y+33, "mid small", faint, fmt.Sprintf("%d ms", path.Delay.Milliseconds()))
			c.text(x, y+46, "mid small", faint, bandwidthLabel(path))
		}
		for i, r := range panel {
			c.cell(left+i%len(paths)*cellWidth, y+headings+i/len(paths)*cellHeight, row, math.Round(row.figure(r)))
		}
	}
	return y + headings + len(losses)*cellHeight
}

func (c *canvas) cell(x, y int, row panelRow, figure float64) {
	chosen := row.shades[0]
	for _, s := range row.shades {
		if figure >= s.from {
			chosen = s
		}
	}
	c.box(x, y, cellWidth-1, cellHeight-1, chosen.fill)
	c.text(x+cellWidth/2, y+14, "mid", chosen.digit, strings.NewReplacer("-", "−", "+0", "0").Replace(fmt.Sprintf(row.format, int(figure))))
}

var codecLabels = map[string]string{"pcmu": "PCMU", "opus": "Opus"}

func lossLabel(m sim.Model) string {
	switch {
	case m.Loss == 0:
		return "no loss"
	case m.Burst == 0:
		return fmt.Sprintf("%.0f %%", 100*m.Loss)
	}
	return fmt.Sprintf("%.0f %% in runs of %g", 100*m.Loss, m.Burst)
}

func bandwidthLabel(m sim.Model) string {
	if m.Bandwidth == 0 {
		return "wide"
	}
	return fmt.Sprintf("%d kb/s", m.Bandwidth/1000)
}

// Package report writes a page of text, tables, charts and audio as one HTML
// file that needs no network.
//
// It knows nothing of calls: a page is sections of parts, which are plain data.
// Every string is shown as text, whatever it holds.
package report

import (
	"bufio"
	"crypto/sha256"
	"embed"
	"encoding/base64"
	"html/template"
	"io"
	"strings"
	"sync"
)

// A Page is a whole report.
type Page struct {
	Title, Subtitle string
	Sections        []Section
}

// A Section is a group of parts. Its time charts and its players share one time
// axis, as long as the first chart, so they zoom and move together.
type Section struct {
	Heading string // may be empty
	Parts   []Part
}

// A Part is a [Verdict], [Note], [Bars], [Table], [TimeChart], [Scatter] or
// [Players]. Parts stand side by side where the window has room.
type Part interface {
	write(w io.Writer) error
}

//go:embed web
var web embed.FS

var templates = sync.OnceValue(func() *template.Template {
	return template.Must(template.ParseFS(web, "web/page.html"))
})

func render[T any](w io.Writer, name string, data T) error {
	return templates().ExecuteTemplate(w, name, data)
}

// asset joins embedded files. It drops carriage returns, as a browser does
// before it checks the script's hash.
func asset(names ...string) string {
	var all []byte
	for _, name := range names {
		content, err := web.ReadFile("web/" + name)
		if err != nil {
			panic(err) // the names are constants
		}
		all = append(all, content...)
	}
	return strings.ReplaceAll(string(all), "\r", "")
}

// Write writes the page. The same page always gives the same bytes.
func (p Page) Write(w io.Writer) error {
	script := "/*\n" + asset("uplot/LICENSE") + "*/\n" +
		asset("uplot/uPlot.iife.min.js", "plot.js", "lanes.js", "timechart.js", "scatter.js", "players.js", "timeline.js")
	hash := sha256.Sum256([]byte(script))
	frame := struct {
		Page
		Style  template.CSS
		Script template.JS
		Hash   string
	}{p, template.CSS(asset("uplot/uPlot.min.css", "page.css")), template.JS(script), base64.StdEncoding.EncodeToString(hash[:])}

	buffered := bufio.NewWriter(w)
	if err := render(buffered, "head", frame); err != nil {
		return err
	}
	for _, s := range p.Sections {
		if err := s.write(buffered); err != nil {
			return err
		}
	}
	if err := render(buffered, "foot", frame); err != nil {
		return err
	}
	return buffered.Flush()
}

func (s Section) write(w io.Writer) error {
	if err := render(w, "section", s); err != nil {
		return err
	}
	hasControls := false
	for _, part := range s.Parts {
		if _, timed := part.(TimeChart); timed && !hasControls {
			hasControls = true
			if err := render(w, "controls", s); err != nil {
				return err
			}
		}
		if err := part.write(w); err != nil {
			return err
		}
	}
	return render(w, "section end", s)
}

package report

import (
	"encoding/base64"
	"io"
)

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

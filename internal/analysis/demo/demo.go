// Package demo sends the built-in speech through a made-up bad network, to a
// receiver with the default settings and to a fixed buffer, which plays it with
// concealment and without. It then sends it through an outage, with bundles and without.
package demo

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/internal/analysis/playback"
	"github.com/voxkeel/voxkeel/internal/analysis/replay"
	"github.com/voxkeel/voxkeel/internal/analysis/report"
	"github.com/voxkeel/voxkeel/internal/analysis/report/call"
	"github.com/voxkeel/voxkeel/internal/analysis/trace"
	"github.com/voxkeel/voxkeel/internal/audio/speech"
	"github.com/voxkeel/voxkeel/internal/audio/wav"
	"github.com/voxkeel/voxkeel/playout"
)

// A Result is the demo's two calls.
type Result struct {
	// Story says in a sentence what the network did.
	Story string

	// Original is the WAV file of what was sent.
	Original []byte

	Ours, Fixed Version

	// Alike compares the receivers when both conceal their gaps. Figures compare
	// the two versions, of which the fixed one does not, as Caveat explains.
	Alike, Figures report.Table
	Caveat         string

	Outage Outage

	// Page shows both calls.
	Page report.Page
}

// A Version is the call as one receiver played it.
type Version struct {
	WAV     []byte
	Summary replay.Summary
}

// Run plays the calls. It fails only if ctx ends.
func Run(ctx context.Context) (Result, error) {
	original := speech.Sample()
	length := time.Duration(len(original)) * time.Second / speech.Rate
	t := network(length)
	var ours, fixed []int16
	config := playback.TraceConfig(t, voxkeel.ReceiverConfig{NetworkDelay: t.LeastDelay()})
	config.OnFrame = func(_ time.Duration, _ voxkeel.Frame, pcm []int16) error { ours = append(ours, pcm...); return nil }
	recorder, err := call.NewRecorder(config, func(pcm []int16) { fixed = append(fixed, pcm...) })
	if err != nil {
		return Result{}, err
	}
	summary, err := playback.Trace(ctx, t, original, recorder)
	if err != nil {
		return Result{}, err
	}
	alike, err := playConcealing(ctx, t, original)
	if err != nil {
		return Result{}, err
	}
	result := Result{
		Story:    story(length, summary),
		Original: wav.Encode(original, speech.Rate),
		Ours:     Version{wav.Encode(ours, trace.Rate), summary},
		Fixed:    Version{wav.Encode(fixed, trace.Rate), recorder.Fixed()},
		Alike:    compare(summary, alike),
		Figures:  recorder.Figures(),
		Caveat: fmt.Sprintf("With silence in its gaps, the fixed buffer falls from R %.1f to %.1f. That fall comes from one constant of the E-model.",
			alike.R, recorder.Fixed().R),
	}
	if result.Outage, err = runOutage(ctx, original, length); err != nil {
		return Result{}, err
	}
	result.Page = recorder.Page(call.About{
		Title: "Speech through a bad network", Subtitle: fmt.Sprintf("The same %.0f s of speech in two calls, each with and without Voxkeel.", length.Seconds()),
		Facts: []report.Row{
			call.Fact("speech", "a LibriVox reading of “Sense and Sensibility”, sent as PCMU"),
			call.Fact("network", "made up, and the same every time"),
		},
		Tracks: []report.Track{{Name: "Original", WAV: [][]byte{result.Original}}},
	})
	lead := report.Section{Heading: "Through jitter and loss", Parts: []report.Part{report.Note(result.Story), result.Alike, report.Note(result.Caveat)}}
	result.Page.Sections = slices.Concat([]report.Section{lead}, result.Page.Sections, []report.Section{result.Outage.section()})
	return result, nil
}

// playConcealing plays the call through a fixed buffer that conceals its gaps as Voxkeel does.
func playConcealing(ctx context.Context, t *trace.Trace, original []int16) (replay.Summary, error) {
	player, err := replay.New(playback.TraceConfig(t, voxkeel.ReceiverConfig{NetworkDelay: t.LeastDelay(), Policy: playout.Fixed(call.FixedDelay)}))
	if err != nil {
		return replay.Summary{}, err
	}
	return playback.Trace(ctx, t, original, player)
}

func compare(ours, fixed replay.Summary) report.Table {
	row := func(name, layout string, ours, fixed float64) report.Row {
		return report.Row{Name: name, Cells: []string{fmt.Sprintf(layout, ours), fmt.Sprintf(layout, fixed)}}
	}
	rows := []report.Row{
		row("rating R", "%.1f", ours.R, fixed.R),
		row("predicted MOS", "%.2f", ours.MOS, fixed.MOS),
		row("mouth to ear, mean", "%.0f ms", 1000*ours.MouthToEar.Seconds(), 1000*fixed.MouthToEar.Seconds()),
		row("speech concealed", "%.1f%%", 100*ours.Concealment, 100*fixed.Concealment),
	}
	rows[0].Strong = true
	return report.Table{Title: "When both conceal their gaps", Columns: []string{"", ourName, "Fixed buffer, concealing"}, Rows: rows}
}

func story(length time.Duration, s replay.Summary) string {
	text := fmt.Sprintf("%.0f s of speech met %.0f ms of jitter, %.1f%% loss", length.Seconds(), 1000*s.MeanJitter.Seconds(), 100*s.Loss)
	all := incidents()
	for i, in := range all {
		if i < len(all)-1 {
			text += ","
		} else {
			text += " and"
		}
		text += fmt.Sprintf(" a %d ms %s at %g s", in.Length.Milliseconds(), in.Name, in.At.Seconds())
	}
	return text + "."
}

package simulation

import (
	"slices"
	"testing"
	"time"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/internal/analysis/report"
	"github.com/voxkeel/voxkeel/internal/analysis/sim"
	"github.com/voxkeel/voxkeel/internal/audio/speech"
	"github.com/voxkeel/voxkeel/internal/dtn/fallback"
)

func TestSchemesAreToldApartWhateverTheyAreCalled(t *testing.T) {
	var spells []spell
	for _, span := range []sim.SchemeSpan{{FEC: voxkeel.FECOff}, {FEC: voxkeel.FECRED}, {FEC: voxkeel.FECReedSolomon}, {FEC: voxkeel.FECOff, InBandFEC: true}} {
		spells = append(spells, spell{SchemeSpan: span})
	}
	spells = append(spells, spell{sim.SchemeSpan{FEC: voxkeel.FECOff}, true})
	for i, want := range [][2]string{{"none", "GSM alone"}, {"red", "GSM with ?"}, {"rs", "GSM with ?"}, {"in-band", "GSM with ?"}, {"nack", "GSM with ?"}} {
		spells[i].Codec, spells[i].Redundancy = "GSM", "?"
		if lanes := schemeLanes(spells[i : i+1]); len(lanes) != 2 || [2]string{lanes[0].Name, lanes[1].Marks.All()[0].Label} != want {
			t.Errorf("%+v gives the lanes %+v, want %q", spells[i], lanes, want)
		}
	}
}

func TestAnOutageShowsAsATimeInBundles(t *testing.T) {
	media, _, _ := sim.Media("pcmu")
	outage := sim.Outage{Start: 2 * time.Second, Length: 5 * time.Second}
	forward, back := sim.Model{Delay: 20 * time.Millisecond}.Paths(1)
	config := sim.Config{
		Forward: sim.Cut(forward, outage), Back: sim.Cut(back, outage), Fallback: &fallback.Config{},
		Speech: speech.Sample(), Duration: 20 * time.Second, Linger: time.Minute,
	}
	config.Talker.Sender.Media, config.Listener.Sender.Media = media, media
	_, r, err := Run(t.Context(), config)
	if err != nil {
		t.Fatal(err)
	}
	if len(r.Bundles) != 1 || r.Bundles[0].Start < 2 || r.Bundles[0].Start > 7 || r.Bundles[0].End < 7 || r.SpeechLost != 0 || r.Duration != 20 {
		t.Errorf("got %+v", r)
	}
	if !slices.ContainsFunc(r.Rows(), func(row report.Row) bool { return row.Name == "in bundles" }) || len(r.bundleLanes()) != 1 {
		t.Errorf("the rows are %v, and the lanes %v", r.Rows(), r.bundleLanes())
	}
}

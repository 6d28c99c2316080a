package demo

import (
	"bytes"
	"fmt"
	"testing"
	"time"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/internal/analysis/replay"
	"github.com/voxkeel/voxkeel/internal/audio/speech"
	"github.com/voxkeel/voxkeel/internal/audio/wav"
	"github.com/voxkeel/voxkeel/playout"
)

func TestTheNetworkHoldsPacketsThroughEachIncident(t *testing.T) {
	call := network(25 * time.Second)
	for _, in := range incidents() {
		held := 0
		for _, p := range call.Packets {
			switch since := p.Arrival() - in.At; {
			case p.Lost || since < 0:
			case since < in.Length:
				t.Errorf("a packet arrives %v into the %s", since, in.Name)
			case p.Send+leastDelay < in.At+in.Length:
				held++
			}
		}
		if sent := int(in.Length / packetLength); held < sent*2/3 {
			t.Errorf("the %s held %d packets of %d", in.Name, held, sent)
		}
	}
	if e := call.Events; len(e) != 3 || e[0].Kind != playout.LinkGoingDown || e[2].At-e[1].At != e[0].Value {
		t.Errorf("the handover's hints are %v", e)
	}
}

func TestBothReceiversGetTheSameCallEveryTime(t *testing.T) {
	first, err := Run(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	ours, fixed := first.Ours.Summary, first.Fixed.Summary
	if ours.Stats.PacketsReceived != fixed.Stats.PacketsReceived || ours.Loss != fixed.Loss || ours.Loss == 0 {
		t.Errorf("the packets differ, or none is lost: %+v and %+v", ours.Stats, fixed.Stats)
	}
	if ours.Concealed >= fixed.Concealed || ours.Stats.PacketsDiscarded >= fixed.Stats.PacketsDiscarded {
		t.Errorf("Voxkeel is no better than the fixed buffer: %+v and %+v", ours.Stats, fixed.Stats)
	}
	// The first rating must be that of a fixed buffer which really conceals.
	call := network(time.Duration(len(speech.Sample())) * time.Second / speech.Rate)
	player, err := replay.New(replay.TraceConfig(call, voxkeel.ReceiverConfig{NetworkDelay: call.LeastDelay(), Policy: playout.Fixed(60 * time.Millisecond)}))
	if err != nil {
		t.Fatal(err)
	}
	concealing, err := replay.Trace(t.Context(), call, speech.Sample(), player)
	if got := first.Figures.Rows[0].Cells[1]; err != nil || got != fmt.Sprintf("%.1f", concealing.R) {
		t.Errorf("the figures lead with R %s, and a concealing buffer rates %.1f: %v", got, concealing.R, err)
	}
	if heading := first.Page.Sections[0].Heading; heading != "Through jitter and loss" {
		t.Errorf("the page starts with %q", heading)
	}
	second, err := Run(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	var a, b bytes.Buffer
	if first.Page.Write(&a) != nil || second.Page.Write(&b) != nil || !bytes.Equal(a.Bytes(), b.Bytes()) {
		t.Error("two runs gave different pages")
	}
}

func TestOnlyVoxkeelPlaysTheWordsOfTheOutage(t *testing.T) {
	result, err := Run(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	o := &result.Outage
	if ours := o.Ours.Summary.Speech; ours.Lost() != 0 || ours.Disorder != 0 || len(o.Ours.inBundles.All()) != 1 || o.Ours.behind().End > ours.Spoken {
		t.Errorf("Voxkeel has %+v, in bundles for %v, and is behind for %v", ours, o.Ours.inBundles.All(), o.Ours.behind())
	}
	// By the sound alone: after the outage Voxkeel has most of the energy since its start (speed takes up to a third), and plain RTP only what is said from then on.
	energy := func(file []byte, from time.Duration) (sum float64) {
		pcm, _, err := wav.Decode(bytes.NewReader(file))
		if err != nil {
			t.Fatal(err)
		}
		for _, x := range pcm[from*speech.Rate/time.Second:] {
			sum += float64(x) * float64(x)
		}
		return sum
	}
	ours, plain := energy(o.Ours.WAV, o.End())/energy(result.Original, o.Start), energy(o.Plain.WAV, o.End())/energy(result.Original, o.End())
	if ours < 0.6 || plain < 0.95 || plain > 1.05 {
		t.Errorf("Voxkeel plays %.2f of the energy from the outage's start, and plain RTP %.2f of that from its end", ours, plain)
	}
}

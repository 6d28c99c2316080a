package call

import (
	"slices"
	"testing"
	"time"

	"github.com/voxkeel/voxkeel/internal/analysis/report"
)

func TestALongCallKeepsItsWorstAndThenItsSpeech(t *testing.T) {
	const (
		rate  = 1000 // the store counts only time
		loud  = 8000
		worst = 50 * time.Minute
	)
	audio := newClipStore(rate)
	add := func(s side, at time.Duration) {
		second := make([]int16, rate)
		if at == worst {
			second[0] = loud
		}
		if err := audio.record(s, second); err != nil {
			t.Fatal(err)
		}
	}
	for at := time.Duration(0); at < time.Hour; at += time.Second {
		add(ourSide, at)
		if at >= 20*time.Minute {
			audio.addSpeech(at)
		}
		if at == worst {
			audio.addConcealed(at, 20*ms)
		}
	}
	// The other side may be any way behind, as it is through a call on hold.
	for at := time.Duration(0); at < time.Hour; at += time.Second {
		add(fixedSide, at)
	}
	first := maxAudio - 3*clipLength
	want := []report.Mark{{Start: 20 * time.Minute, End: 20*time.Minute + first}, {Start: worst, End: worst + clipLength}, {Start: time.Hour - 2*clipLength, End: time.Hour}}
	if got := audio.excerpts().All(); audio.whole() || !slices.Equal(got, want) {
		t.Errorf("kept %v, want %v", got, want)
	}
	for s := range sides {
		pcm := decode(t, audio, s)
		if at := slices.IndexFunc(pcm, func(v int16) bool { return v != 0 }); len(pcm) != rate*int(maxAudio.Seconds()) || at != rate*int(first.Seconds()) {
			t.Errorf("side %d has %d samples, and the worst moment at %d", s, len(pcm), at)
		}
	}
}

func TestFullBandAudioIsKeptAtAWidebandRate(t *testing.T) {
	audio := newClipStore(48000)
	if err := audio.record(ourSide, make([]int16, 48000)); err != nil {
		t.Fatal(err)
	}
	if n := len(decode(t, audio, ourSide)); n != 16000 || !audio.whole() {
		t.Errorf("a second has %d samples", n)
	}
}

package speechtest

import (
	"slices"
	"testing"
	"time"

	"github.com/voxkeel/voxkeel/internal/audio/speech"
)

func TestFind(t *testing.T) {
	reading := Audio{speech.Sample(), speech.Rate}
	spoken := reading.Cut(0, 4*time.Second)
	late := Audio{slices.Concat(make([]int16, 1234), spoken.PCM), speech.Rate}
	if m := Find(spoken, late); m.Likeness < 0.99 || m.Silenced != 0 {
		t.Errorf("the same speech, later: %+v", m)
	}
	clear(late.Cut(1500*time.Millisecond, 1700*time.Millisecond).PCM)
	if m := Find(spoken, late); m.Silenced < 0.02 || m.Silenced > 0.08 {
		t.Errorf("with 5%% of it cut out: %+v", m)
	}
	if m := Find(spoken, reading.Cut(12*time.Second, 18*time.Second)); m.Likeness > 0.8 {
		t.Errorf("other speech: %+v", m)
	}
	if m := Find(spoken, Audio{nil, speech.Rate}); m.Silenced != 1 {
		t.Errorf("an empty recording: %+v", m)
	}
}

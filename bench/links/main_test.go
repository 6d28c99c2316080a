package main

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/voxkeel/voxkeel/bench/internal/judge"
	"github.com/voxkeel/voxkeel/internal/audio/speech"
	"github.com/voxkeel/voxkeel/internal/audio/wav"
)

func TestTheDefaultIsNeverClearlyWorseThanOff(t *testing.T) {
	results, err := measure(sample(14, 1), variants[:off+1], repeat(speech.Sample(), 24*time.Second))
	if err != nil {
		t.Fatal(err)
	}
	for _, r := range results {
		if r.gain() < -clearly {
			t.Errorf("R is %.1f by default and %.1f with everything off, on %v", r.outcomes[defaults].R, r.outcomes[off].R, r.link)
		}
	}
	if gain := mean(results, result.gain); gain < clearly {
		t.Errorf("the mean gain is only %.1f", gain)
	}
}

func TestSampledLinksArePossible(t *testing.T) {
	for _, l := range sample(largestSample, 1) {
		if chain := l.Gilbert(); chain.P < 0 || chain.P > 1 || chain.Q <= 0 || chain.Q > 1 {
			t.Fatalf("%v has no chain of losses: %+v", l, chain)
		}
	}
}

func TestAudioWithoutSpeechIsRefused(t *testing.T) {
	for _, samples := range []int{0, 100} {
		path := filepath.Join(t.TempDir(), "silence.wav")
		if err := os.WriteFile(path, wav.Encode(make([]int16, samples), judge.SampleRate), 0o600); err != nil {
			t.Fatal(err)
		}
		if err := (options{length: shortest, sample: 1, speech: path}).run(io.Discard); !errors.Is(err, errNoSpeech) {
			t.Errorf("%d samples: got %v", samples, err)
		}
	}
}

package cli

import (
	"bytes"
	"math"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/voxkeel/voxkeel/internal/analysis/report/simulation"
	"github.com/voxkeel/voxkeel/internal/audio/wav"
	ct "github.com/voxkeel/voxkeel/internal/testutil/capturetest"
	"github.com/voxkeel/voxkeel/internal/testutil/speechtest"
)

// inFolderWithTalk moves to a folder that has talk.wav, and returns its samples, which are at 8 kHz.
func inFolderWithTalk(t *testing.T) []int16 {
	inFolder(t, map[string][]byte{"talk.wav": ct.Must(os.ReadFile("../../bench/speech/talk.wav"))})
	return samplesOf(t, "talk.wav")
}

func samplesOf(t *testing.T, path string) []int16 {
	t.Helper()
	pcm, rate, err := wav.Decode(bytes.NewReader([]byte(contentOf(path))))
	if err != nil || rate != 8000 {
		t.Fatalf("%s is at %d Hz: %v", path, rate, err)
	}
	return pcm
}

func simulated(t *testing.T, flags string) simulation.Result {
	t.Helper()
	return decoded[simulation.Result](invoke(t, "simulate --json "+flags).expect(0))
}

func TestOutageIsHeardWholeByTheWAVAlone(t *testing.T) {
	spoken := inFolderWithTalk(t)
	r := simulated(t, "--speech talk.wav --outage 20s+30s --wav heard.wav")
	if r.SpeechLost != 0 || r.FinalDelay >= 400 || r.Switches != 2 || len(r.Bundles) != 1 || r.Bundles[0].Cause != "outage" {
		t.Errorf("got %+v", r)
	}
	said, heard := speechtest.UtterancesOf(spoken), samplesOf(t, "heard.wav")
	found := speechtest.FindUtterances(said, heard)
	for i, u := range said {
		f := found[i]
		delay := f.Start - u.Start
		switch {
		case f.Length == 0:
			t.Errorf("the utterance at %v is missing", u.Start)
		case f.Length < u.Length*2/3-100*time.Millisecond:
			t.Errorf("the utterance at %v took %v of its %v", u.Start, f.Length, u.Length)
		case delay < 0 || delay >= 400*time.Millisecond && (u.Start < 20*time.Second || f.Start > 110*time.Second):
			t.Errorf("the utterance at %v is heard at %v", u.Start, f.Start)
		}
	}
	if extra := speechtest.SoundOutside(found, heard); len(said) < 20 || extra > 200*time.Millisecond {
		t.Errorf("beside its %d utterances, it has %v of speech", len(said), extra)
	}
}

func TestOutageIsLostWithoutBundles(t *testing.T) {
	spoken := inFolderWithTalk(t)
	r := simulated(t, "--speech talk.wav --outage 20s+30s --dtn off --wav heard.wav")
	// Pauses are no speech, and are a fifth of the recording.
	if r.SpeechLost < 22_000 || r.SpeechLost > 30_000 || r.FinalDelay >= 400 || len(r.Bundles) > 0 {
		t.Errorf("got %+v", r)
	}
	said := speechtest.UtterancesOf(spoken)
	for i, f := range speechtest.FindUtterances(said, samplesOf(t, "heard.wav")) {
		u := said[i]
		if u.Within(20*time.Second, 50*time.Second) && f.Length > 0 || (u.Within(0, 20*time.Second) || u.Within(50*time.Second, time.Hour)) && f.Length == 0 {
			t.Errorf("the utterance at %v: %+v", u.Start, f)
		}
	}
}

func TestPaperLosesWhatIsSaidBeforeItNotices(t *testing.T) {
	// Three reports, 2 s apart.
	if r := simulated(t, "--outage 20s+30s --dtn paper"); r.SpeechLost < 4000 || r.SpeechLost > 7000 || r.Switches != 2 {
		t.Errorf("got %+v", r)
	}
	if r := simulated(t, "--outage 20s+10s --duration 40s --dtn paper --dtn-reports 2 --dtn-interval 1s"); r.SpeechLost < 1000 || r.SpeechLost > 3000 {
		t.Errorf("with two reports of 1 s, got %+v", r)
	}
}

func TestOutageOfTenMinutesLosesNothing(t *testing.T) {
	if testing.Short() {
		t.Skip("the call takes 20 minutes")
	}
	inFolderWithTalk(t)
	r := simulated(t, "--speech talk.wav --outage 20s+10m --duration 22m")
	if r.SpeechLost != 0 || r.FinalDelay >= 400 || r.LongestDelay < 600_000 || r.LongestDelay > 603_000 || r.Switches != 2 {
		t.Errorf("got %+v", r)
	}
}

func TestFlappingLinkLosesNothing(t *testing.T) {
	r := simulated(t, "--outage 5s+4s --outage 10s+4s --outage 15500ms+1s,17s+5s,24s+700ms,25s+4s,31s+4s,37s+4s")
	if r.SpeechLost != 0 || r.FinalDelay >= 400 || r.Switches == 0 || r.Switches > 6 {
		t.Errorf("got %+v", r)
	}
}

func TestCallThatEndsInAnOutageIsHeardOut(t *testing.T) {
	if r := simulated(t, "--outage 5s+20s --duration 10s"); r.SpeechLost != 0 || r.LongestDelay < 20_000 {
		t.Errorf("got %+v", r)
	}
}

func TestSkippedBacklogIsSaved(t *testing.T) {
	spoken := inFolderWithTalk(t)
	r := simulated(t, "--speech talk.wav --duration 70s --outage 20s+30s --backlog skip --wav heard.wav")
	if r.MissedWAV != "heard.missed.wav" || r.SpeechLost < 22_000 || math.Abs(r.SpeechSaved-r.SpeechLost) > 40 || r.LongestDelay > 3000 {
		t.Errorf("got %+v", r)
	}
	said := slices.DeleteFunc(speechtest.UtterancesOf(spoken), func(u speechtest.Utterance) bool { return !u.Within(0, 70*time.Second) })
	live, saved := speechtest.FindUtterances(said, samplesOf(t, "heard.wav")), speechtest.FindUtterances(said, samplesOf(t, "heard.missed.wav"))
	for i, u := range said {
		inside, outside := u.Within(20*time.Second, 49*time.Second), u.Within(0, 20*time.Second) || u.Within(52*time.Second, time.Hour)
		if inside && (saved[i].Length == 0 || live[i].Length > 0) || outside && (saved[i].Length > 0 || (live[i].Start-u.Start).Abs() > time.Second) {
			t.Errorf("the utterance at %v is heard as %+v, and saved as %+v", u.Start, live[i], saved[i])
		}
	}
	invoke(t, "simulate --duration 20s --outage 5s+6s --backlog skip --missed gap.wav").expect(0).prints("s of speech, in gap.wav")
	if simulated(t, "--duration 5s --backlog skip").MissedWAV != "" || slices.Contains(filesHere(), "missed.wav") {
		t.Errorf("with nothing missed, there are %v", filesHere())
	}
}

func TestSimulateNamesWhatIsWrongWithAnOutage(t *testing.T) {
	inFolder(t, nil)
	for flags, want := range map[string]string{
		"--outage 20s":                      "such as 20s+30s",
		"--outage 20+30":                    "such as 20s+30s",
		"--outage 20s+0s":                   "such as 20s+30s",
		"--outage -1s+5s":                   "such as 20s+30s",
		"--outage 5h+2h":                    "after the limit of 6h",
		"--outage 20s+5s --duration 10s":    "give a longer --duration",
		"--dtn yes":                         "want on, off or paper",
		"--backlog drop":                    "want play or skip",
		"--dtn-loss 0.5":                    "--dtn-loss must be 1% or more",
		"--dtn-reports 1":                   "--dtn-reports must be from 2",
		"--dtn-interval 1ms":                "--dtn-interval must be from",
		"--dtn-probes 99":                   "--dtn-probes must be from",
		"--dtn-delay 2m":                    "--dtn-delay must be from",
		"--dtn-packets -1":                  "--dtn-packets must be from",
		"--dtn-lifetime 48h":                "--dtn-lifetime must be from",
		"--missed m.wav":                    "needs --backlog skip",
		"--backlog skip --missed a --wav a": "a file of its own",
		"--outage " + strings.Repeat("1s+1s,", 1000) + "1s+1s": "more than 1000",
	} {
		invoke(t, "simulate "+flags).expect(2, want)
	}
	if files := filesHere(); len(files) > 0 {
		t.Errorf("it left %v", files)
	}
}

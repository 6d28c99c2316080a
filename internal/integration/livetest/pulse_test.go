//go:build interop && linux

package livetest

import (
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/voxkeel/voxkeel/internal/audio/resample"
	"github.com/voxkeel/voxkeel/internal/audio/speech"
	"github.com/voxkeel/voxkeel/internal/testutil/speechtest"
)

// pulseAudio starts a server with two null sinks: what is played to room is heard by the default microphone,
// and the default speaker is ear.
func (h *host) pulseAudio() *process {
	h.write("pulse.pa", []byte(`load-module module-native-protocol-unix auth-anonymous=1 socket=`+h.path("pulse.socket")+`
load-module module-null-sink sink_name=room rate=48000 norewinds=1
load-module module-null-sink sink_name=ear rate=48000 norewinds=1
set-default-sink ear
set-default-source room.monitor
`))
	server := h.start("pulseaudio -n -F pulse.pa --daemonize=no --exit-idle-time=-1 --use-pid-file=no --disable-shm --realtime=no --high-priority=no")
	until(h.t, "PulseAudio is ready", func() bool {
		info := h.start("pactl info")
		return info.status() == 0 && strings.Contains(info.stdout.String(), "room.monitor")
	})
	return server
}

func TestMicrophoneAndSpeaker(t *testing.T) {
	t.Parallel()
	h := newHost(t)
	h.pulseAudio()
	h.speech("ours.wav", ours, 16000, 500*time.Millisecond, time.Second)
	h.speech("theirs.wav", theirs, 16000, time.Second, 0)
	ear := h.start("parec -d ear.monitor --file-format=wav --channels=1 --rate=16000 --latency-msec=20 ear.wav")
	// A null sink that has been idle sleeps for up to 2 s.
	until(t, "the sinks are awake", func() bool { info, err := os.Stat(h.path("ear.wav")); return err == nil && info.Size() > 8000 })
	us := h.start("voxkeel answer --once --json").says("no echo cancellation").says("listening")
	if open := h.run("pactl list short source-outputs"); strings.Count(open, "\n") > 1 {
		t.Errorf("the microphone is open before a call:\n%s", open)
	}
	peer := h.start("voxkeel call sip:127.0.0.1 --play theirs.wav --record heard.wav --json")
	until(t, "the microphone is open", func() bool { return strings.Count(h.run("pactl list short source-outputs"), "\n") == 2 })
	h.run("paplay -d room ours.wav")
	us.interrupt().summary()
	if s := peer.summary(); s.Ended != "the peer hung up" {
		t.Errorf("the summary is %+v", s)
	}
	ear.interrupt().status()
	h.holds("heard.wav", ours)
	// A speaker has only 50 ms in hand, so a machine that stalls puts a gap into a word. The words must be there all the same.
	said, played := speechtest.UtterancesOf(theirs.PCM), resample.New(16000, speech.Rate).Append(nil, h.recording("ear.wav").PCM)
	found := speechtest.FindUtterances(said, played)
	if len(found) == 0 || slices.ContainsFunc(found, func(u speechtest.Utterance) bool { return u.Length == 0 }) {
		t.Errorf("of %d utterances, the speaker played %v", len(said), found)
	}
}

func TestSoundServerThatFails(t *testing.T) {
	t.Parallel()
	h := newHost(t)
	server := h.pulseAudio()
	if wrong := h.start("voxkeel answer --mic attic").says(`no microphone "attic"`).says("--play"); wrong.status() != 1 {
		t.Error("a microphone that is not there is no failure")
	}
	peer := h.start("voxkeel answer --once --record heard.wav --json").says("listening")
	us := h.start("voxkeel call sip:127.0.0.1 --speaker ear --mic default --record ours.wav").says("connected")
	until(t, "the speaker is open", func() bool { return h.run("pactl list short sink-inputs") != "" })
	_ = server.Process.Signal(os.Kill)
	if us.says("gone away").status() != 1 {
		t.Error("losing the sound server is no failure")
	}
	if s := peer.summary(); s.Ended != "the peer hung up" {
		t.Errorf("the summary is %+v", s)
	}
	h.recording("ours.wav")
}

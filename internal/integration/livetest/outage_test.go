//go:build interop && linux

package livetest

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/voxkeel/voxkeel/internal/audio/resample"
	"github.com/voxkeel/voxkeel/internal/audio/speech"
	"github.com/voxkeel/voxkeel/internal/testutil/speechtest"
)

// cut drops everything that arrives from the cable, with no word to either end.
func (h *host) cut() (mend func()) {
	h.write("cut", []byte("table inet cut {\n chain in {\n type filter hook input priority 0\n iifname cable drop\n }\n}\n"))
	h.run("nft -f cut")
	return func() { h.run("nft delete table inet cut") }
}

// holdsLate is holds for speech that may have been played faster, with shorter pauses. Each part must follow the one before.
func (h *host) holdsLate(heard speechtest.Audio, parts ...speechtest.Audio) {
	h.t.Helper()
	var said []speechtest.Utterance
	for _, words := range parts {
		said = append(said, speechtest.UtterancesOf(words.PCM)...)
	}
	for i, found := range speechtest.FindUtterances(said, resample.New(heard.Rate, speech.Rate).Append(nil, heard.PCM)) {
		if found.Length == 0 {
			h.t.Errorf("the recording lacks utterance %d of %d", i+1, len(said))
		}
	}
}

// inbox waits for a message, and returns all that the inbox holds.
func (h *host) inbox(p *process) (all speechtest.Audio) {
	p.says("s of speech from the call")
	for _, path := range must(filepath.Glob(h.path("inbox/*.wav"))) {
		message := h.recording(filepath.Join("inbox", filepath.Base(path)))
		all.PCM, all.Rate = append(all.PCM, message.PCM...), message.Rate
	}
	return all
}

const liveEnds = " --play - --live-input --record heard.wav --inbox inbox --json "

func TestACallThroughACutOf20Seconds(t *testing.T) {
	t.Parallel()
	a, b := joined(t)
	callee := b.start("voxkeel answer --once --listen 192.0.2.2 --allow 192.0.2.1 --backlog skip" + liveEnds).says("listening")
	caller := a.start("voxkeel call sip:192.0.2.2" + liveEnds).says("connected")
	callerSays, calleeSays := caller.microphone(), callee.says("connected").microphone()
	time.Sleep(time.Second)
	mendA, mendB := a.cut(), b.cut()
	// The first words come before either end can know.
	callerSays(padded(ours)[pipeRate:])
	calleeSays(padded(ours)[pipeRate:])
	calleeSays(append(make([]int16, 8*pipeRate), padded(theirs)...))
	time.Sleep(16 * time.Second)
	mendA()
	mendB()
	caller.says("playing what the peer said earlier").says("our speech is live again").says("caught up with the peer")
	b.holdsLate(b.inbox(callee), ours)
	if s := caller.interrupt().summary(); s.Lost != 0 || s.Switches != 2 || s.MostBehind < 18 || callee.summary().Ended != "the peer hung up" {
		t.Errorf("the summary is %+v", s)
	}
	a.holdsLate(a.recording("heard.wav"), ours, theirs)
	if keys := must(filepath.Glob(a.path(".local/state/voxkeel/calls/*/*"))); len(keys) != 0 {
		t.Errorf("%q is left of a call that ended in good order", keys)
	}
}

func TestACarrierMeetsOneEndAndThenTheOther(t *testing.T) {
	t.Parallel()
	a, b := joined(t)
	carrier := newHost(t)
	meet := func(h *host, network string) (part func()) {
		carrier.run(fmt.Sprintf("ip link add name radio type veth peer name radio netns /proc/%d/fd/%d", os.Getpid(), h.space))
		for i, end := range []*host{carrier, h} {
			end.run(fmt.Sprintf("ip addr add %s.%d/24 dev radio", network, i+1))
			end.run("ip link set radio up")
		}
		return func() { carrier.run("ip link del radio") }
	}
	carrying := carrier.start("voxkeel dtn --listen :4556 --neighbour 198.51.100.2:0 --neighbour 203.0.113.2:0 --every 200ms --json")
	callee := b.start("voxkeel answer --listen 0.0.0.0 --allow 192.0.2.1 --dtn-neighbour 203.0.113.1" + liveEnds).says("listening")
	a.speech("ours.wav", ours, 8000, 3*time.Second, 0)
	caller := a.start("voxkeel call sip:192.0.2.2 --srtp required --dtn-via 198.51.100.1 --record heard.wav --play ours.wav --until-played --json").says("connected")
	callee.says("connected").microphone()
	a.run("ip link del cable")

	caller.says("waiting up to")
	part := meet(a, "198.51.100")
	if s := caller.says("the speech is on its way").summary(); s.Undelivered < 3 {
		t.Errorf("the summary is %+v", s)
	}
	part()
	if !strings.Contains(carrying.stdout.String(), "received") {
		t.Error("the carrier reports nothing")
	}
	meet(b, "203.0.113")
	if s := callee.says("the peer hung up").interrupt().summary(); s.Lost != 0 {
		t.Errorf("the summary is %+v", s)
	}
	b.holdsLate(b.recording("heard.wav"), ours)
}

func TestWordsReachTheInboxAfterAKill(t *testing.T) {
	t.Parallel()
	a, b := joined(t)
	answer := "voxkeel answer --listen 192.0.2.2 --allow 192.0.2.1" + liveEnds
	callee := b.start(answer).says("listening")
	a.speech("ours.wav", ours, 8000, 2*time.Second, 0)
	caller := a.start("voxkeel call sip:192.0.2.2 --record heard.wav --play ours.wav --until-played --json").says("connected")
	time.Sleep(time.Second)
	_ = callee.Process.Kill()
	caller.says("waiting up to")
	b.holdsLate(b.inbox(b.start(answer)), ours)
	caller.succeeds()
}

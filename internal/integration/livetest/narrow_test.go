//go:build interop && linux

package livetest

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/voxkeel/voxkeel/internal/audio/resample"
	"github.com/voxkeel/voxkeel/internal/audio/speech"
	"github.com/voxkeel/voxkeel/internal/call/relay"
	"github.com/voxkeel/voxkeel/internal/testutil/speechtest"
)

const (
	// In bits a second. The kernel counts each packet's Ethernet header too.
	narrowRate = 40_000

	narrowEnds   = " --play said.wav --record heard.wav --json "
	narrowLength = " --duration 15s"
)

// Both ends talk all through a call on a narrow link.
var firstHalf, secondHalf = reading.Cut(0, 12*time.Second), reading.Cut(12*time.Second, 24*time.Second)

// narrowed returns two hosts on a cable of narrowRate that can queue 0.8 s, each with words that begin a second into a call.
func narrowed(t *testing.T) (a, b *host) {
	a, b = joined(t)
	for h, words := range map[*host]speechtest.Audio{a: firstHalf, b: secondHalf} {
		h.run(fmt.Sprintf("tc qdisc add dev cable root tbf rate %dbit burst 1600 limit 4000", narrowRate))
		h.speech("said.wav", words, 8000, time.Second, 0)
	}
	return a, b
}

// holdsEveryWord checks that a recording has each utterance. One that is not recognised, since a queue has
// stretched it or Opus at a low rate has made it quieter, must at least have sound wherever it had speech.
func (h *host) holdsEveryWord(name string, words speechtest.Audio) {
	h.t.Helper()
	heard := h.recording(name)
	said := speechtest.UtterancesOf(words.PCM)
	for i, found := range speechtest.FindUtterances(said, resample.New(heard.Rate, speech.Rate).Append(nil, heard.PCM)) {
		if found.Length > 0 {
			continue
		}
		if m := speechtest.Find(words.Cut(said[i].Start, said[i].Start+said[i].Length), heard); m.Silenced >= 0.02 {
			h.t.Errorf("%s has utterance %d of %d only as %+v", name, i+1, len(said), m)
		}
	}
}

// checkNarrowLink fails unless an end has stayed live, few of the peer's packets are missing, and any rate that it has for the link is near.
// G.711 fills the queue in 0.6 s, so a few may be lost before the words begin. There is no rate just after a probe has got through.
func checkNarrowLink(t *testing.T, rate, switches int, received, missing int64) {
	t.Helper()
	report := t.Logf
	if rate != 0 && rate < narrowRate/2 || rate > narrowRate*3/2 || switches != 0 || missing > received/30 {
		report = t.Errorf
	}
	report("the link is found full at %d b/s, %d of %d packets are missing, and the mode changes %d times", rate, missing, received+missing, switches)
}

func callOverANarrowLink(codecs string) func(*testing.T, *host, *host) {
	return func(t *testing.T, a, b *host) {
		callee := b.start("voxkeel answer --once --listen 192.0.2.2 --allow 192.0.2.1" + narrowEnds).says("listening")
		for _, end := range []*process{a.start("voxkeel call sip:192.0.2.2 --codec " + codecs + narrowEnds + narrowLength), callee} {
			s := end.summary()
			checkNarrowLink(t, s.Sent.LinkRate, s.Switches, int64(s.Packets), int64(s.Lost-s.Recovered))
		}
	}
}

func relayOverANarrowLink(codec string) func(*testing.T, *host, *host) {
	return func(t *testing.T, a, b *host) {
		near, far := relays(a, b)
		// As plain phones do, they send their pauses too.
		flags := narrowEnds + "--dtn off --send-silence --codec " + codec
		callee := b.start("voxkeel answer --once --listen 5080" + flags).says("listening")
		a.start("voxkeel call sip:127.0.0.1" + flags + narrowLength).succeeds()
		callee.succeeds()
		for _, link := range []relay.Leg{near.recorded(1)[0].Callee, far.recorded(1)[0].Caller} {
			if checkNarrowLink(t, link.LinkRate, link.Switches, link.Received, link.Lost-link.Recovered); !strings.HasPrefix(link.SentCodec, "opus") {
				t.Errorf("the link ends in %s", link.SentCodec)
			}
		}
	}
}

// These encode Opus in eight processes, so no other test runs beside them: a process that is held up looks like a queue.
func TestEveryWordCrossesANarrowLink(t *testing.T) {
	for name, call := range map[string]func(*testing.T, *host, *host){
		"in Opus":                    callOverANarrowLink("opus"),
		"in PCMU and GSM":            callOverANarrowLink("pcmu,gsm"),
		"between relays, from G.711": relayOverANarrowLink("pcmu"),
		"between relays, from Opus":  relayOverANarrowLink("opus"),
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			a, b := narrowed(t)
			call(t, a, b)
			a.holdsEveryWord("heard.wav", secondHalf)
			b.holdsEveryWord("heard.wav", firstHalf)
		})
	}
}

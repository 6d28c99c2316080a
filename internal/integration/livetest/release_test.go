//go:build interop && linux

package livetest

import (
	"encoding/binary"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/voxkeel/voxkeel/internal/audio/resample"
	"github.com/voxkeel/voxkeel/internal/audio/speech"
	"github.com/voxkeel/voxkeel/internal/testutil/speechtest"
)

// buildRelease builds the released commit's program beside the present one, and returns its path.
var buildRelease = sync.OnceValues(func() (string, error) {
	top, err := exec.Command("git", "rev-parse", "--show-toplevel").Output()
	if err != nil {
		return "", fmt.Errorf("the release is built from git's history, and this is not a clone: %w", err)
	}
	root := strings.TrimSpace(string(top))
	hash, err := os.ReadFile(filepath.Join(root, "internal/integration/release/testdata/COMMIT"))
	if err != nil {
		return "", err
	}
	commit, source := strings.TrimSpace(string(hash)), filepath.Join(filepath.Dir(voxkeel), "release")
	if err := exec.Command("git", "cat-file", "-e", commit+"^{commit}").Run(); err != nil {
		return "", fmt.Errorf("this clone lacks the released commit %s; if it is shallow, run git fetch --unshallow: %w", commit, err)
	}
	if err := os.Mkdir(source, 0o700); err != nil {
		return "", err
	}
	program := filepath.Join(source, "voxkeel-release")
	for _, words := range [][]string{
		{"git", "-C", root, "archive", "-o", source + ".tar", commit},
		{"tar", "-C", source, "-xf", source + ".tar"},
		{"go", "build", "-C", source, "-buildvcs=false", "-o", program, "./cmd/voxkeel"},
	} {
		if out, err := exec.Command(words[0], words[1:]...).CombinedOutput(); err != nil {
			return "", fmt.Errorf("%s: %w\n%s", words, err, out)
		}
	}
	return program, nil
})

// withTheRelease runs a test twice: with the release at the calling end, and with it at the answering end.
func withTheRelease(t *testing.T, test func(t *testing.T, calling, answering string)) {
	// The build comes before the parallel tests start, so that it takes no time from their audio.
	release, err := buildRelease()
	if err != nil {
		t.Fatal(err)
	}
	t.Parallel()
	t.Run("the release calls", func(t *testing.T) { t.Parallel(); test(t, release, voxkeel) })
	t.Run("the release answers", func(t *testing.T) { t.Parallel(); test(t, voxkeel, release) })
}

// hears waits until a process with --record - has played some words, however late and hurried.
func (p *process) hears(words speechtest.Audio) {
	p.t.Helper()
	said, start := speechtest.UtterancesOf(words.PCM), time.Now()
	until(p.t, fmt.Sprint(p.Args, " has played the peer's words"), func() bool {
		time.Sleep(time.Second) // a search takes too long to repeat more often
		raw := []byte(p.stdout.String())
		pcm := make([]int16, len(raw)/2)
		must(binary.Decode(raw, binary.LittleEndian, pcm))
		found := speechtest.FindUtterances(said, resample.New(pipeRate, speech.Rate).Append(nil, pcm))
		return !slices.ContainsFunc(found, func(u speechtest.Utterance) bool { return u.Length == 0 })
	})
	p.t.Logf("the words were heard after a wait of %.0f s", time.Since(start).Seconds())
}

// Files keep time on a busy machine better than the test's own microphone does.
const scriptedEnds = " --play said.wav --record - --rate 16000 "

// scripted returns two hosts on a cable, each with words that begin 3 s into a call.
func scripted(t *testing.T) (a, b *host) {
	a, b = joined(t)
	a.speech("said.wav", ours, 8000, 3*time.Second, 0)
	b.speech("said.wav", theirs, 8000, 3*time.Second, 0)
	return a, b
}

// hearThroughACut cuts the cable while both ends speak, and checks that each hears the other afterwards.
// UDP comes back only then: an end whose bundles fail sends its packets again, which would hide the failure.
func hearThroughACut(a, b *host, caller, callee *process) {
	caller.says("connected")
	callee.says("connected")
	time.Sleep(time.Second)
	mendA, mendB := a.cut(), b.cut()
	for _, h := range []*host{a, b} {
		h.write("rules", []byte("table inet noudp {\n chain in {\n type filter hook input priority 0\n iifname cable meta l4proto udp drop\n }\n}\n"))
		h.run("nft -f rules")
	}
	time.Sleep(6 * time.Second)
	mendA()
	mendB()
	caller.hears(theirs)
	callee.hears(ours)
	a.run("nft delete table inet noudp")
	b.run("nft delete table inet noudp")
}

func TestACallWithTheReleaseThroughACut(t *testing.T) {
	withTheRelease(t, func(t *testing.T, calling, answering string) {
		a, b := scripted(t)
		const flags = scriptedEnds + "--srtp required"
		callee := b.start(answering + " answer --once --listen 192.0.2.2 --allow 192.0.2.1" + flags).says("listening")
		caller := a.start(calling + " call sip:192.0.2.2" + flags)
		hearThroughACut(a, b, caller, callee)
		for _, end := range []*process{caller, callee} {
			end.says("our speech is live again")
		}
		caller.interrupt().succeeds()
		callee.says("the peer hung up").succeeds()
	})
}

// The release asks for nothing again, so our end must find that out and send redundancy.
func TestACallWithTheReleaseThroughLoss(t *testing.T) {
	withTheRelease(t, func(t *testing.T, calling, answering string) {
		a, b := lossy(t)
		const flags = lossyEnds + "--srtp required --codec pcmu,gsm"
		callee := b.start(answering + " answer --once --listen 192.0.2.2 --allow 192.0.2.1" + flags).says("listening")
		for _, end := range []*process{a.start(calling + " call sip:192.0.2.2 --duration 24s" + flags), callee} {
			if s := end.summary(); s.Loss < 8 || s.Concealed >= 3 || s.Sent.Resent != 0 {
				t.Errorf("the summary of %s is %+v", filepath.Base(end.Path), s)
			}
		}
	})
}

func TestARelayPairedWithTheReleaseThroughACut(t *testing.T) {
	withTheRelease(t, func(t *testing.T, calling, answering string) {
		a, b := scripted(t)
		near := a.start(calling + " relay --listen :5060 --allow 127.0.0.1 --to sip:192.0.2.2").says("listening")
		far := b.start(answering + " relay --listen :5060 --allow 192.0.2.1 --to sip:127.0.0.1:5080").says("listening")
		const flags = scriptedEnds + "--dtn off --codec pcma"
		callee := b.start("voxkeel answer --once --listen 5080" + flags).says("listening")
		caller := a.start("voxkeel call sip:127.0.0.1" + flags)
		hearThroughACut(a, b, caller, callee)
		caller.interrupt().succeeds()
		callee.succeeds()
		if out, in := near.recorded(1)[0].Callee, far.recorded(1)[0].Caller; out.Switches == 0 || in.Switches == 0 {
			t.Errorf("the link is %+v at one end and %+v at the other", out, in)
		}
	})
}

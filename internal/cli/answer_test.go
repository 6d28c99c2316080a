package cli

import (
	"context"
	"io"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/voxkeel/voxkeel/internal/testutil/siptest"
)

// Anything that a test of calls waits for has happened by then, however loaded the machine.
const callTimeout = 30 * time.Second

// A transcript is output that may be read while it is written.
type transcript struct {
	mu   sync.Mutex
	text strings.Builder
}

func (s *transcript) Write(text []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.text.Write(text)
}

func (s *transcript) String() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.text.String()
}

// A phoneRun is a command that runs beside its test.
type phoneRun struct {
	t              *testing.T
	stdout, stderr transcript
	interrupt      context.CancelFunc // as Ctrl-C does
	status         int
	done           chan struct{}
}

func startPhone(t *testing.T, line string, stdin io.Reader) *phoneRun {
	ctx, cancel := context.WithCancel(t.Context())
	p := &phoneRun{t: t, interrupt: cancel, done: make(chan struct{})}
	go func() {
		defer close(p.done)
		p.status = Run(ctx, strings.Fields(line), stdin, &p.stdout, &p.stderr)
	}()
	t.Cleanup(func() { <-p.done })
	return p
}

// answering starts answer on a free port, and returns its address.
func answering(t *testing.T, flags string) (*phoneRun, string) {
	t.Helper()
	p := startPhone(t, "answer --listen 0 "+flags, strings.NewReader(""))
	return p, p.says(`listening on (\S+)`)[1]
}

// says waits for standard error to match a pattern.
func (p *phoneRun) says(pattern string) []string {
	p.t.Helper()
	for start, wanted := time.Now(), regexp.MustCompile(pattern); time.Since(start) < callTimeout; time.Sleep(5 * time.Millisecond) {
		if match := wanted.FindStringSubmatch(p.stderr.String()); match != nil {
			return match
		}
	}
	p.t.Fatalf("standard error lacks %q: %s", pattern, p.stderr.String())
	return nil
}

func (p *phoneRun) ended() outcome {
	p.t.Helper()
	select {
	case <-p.done:
	case <-time.After(callTimeout):
		p.t.Fatalf("the command does not end: %s", p.stderr.String())
	}
	return outcome{p.t, p.status, p.stdout.String(), p.stderr.String()}
}

// A call that ends as soon as it is answered.
const briefly = " --record " + os.DevNull + " --duration 1ms "

func TestAnswerIsSafeByDefault(t *testing.T) {
	// Only the settings are made: nothing listens.
	settings := func(password string, set func(*answerRun)) (netip.AddrPort, error) {
		t.Setenv(passwordVariable, password)
		r := &answerRun{maxCalls: 1, line: &line{}}
		if set(r); r.audio.check() != nil {
			t.Fatal("the audio flags are wrong")
		}
		config, err := r.config()
		if config.Password != "" {
			t.Error("a caller could challenge us for the password that guards the line")
		}
		return config.Listen, err
	}
	if address, err := settings("", func(*answerRun) {}); err != nil || address.String() != "127.0.0.1:5060" {
		t.Errorf("by default it listens on %v: %v", address, err)
	}
	for name, c := range map[string]struct {
		password string
		set      func(*answerRun)
		safe     bool
	}{
		"the microphone":      {"", func(*answerRun) {}, false},
		"a pipe":              {"", func(r *answerRun) { r.audio.play = "-" }, false},
		"a file and the room": {"", func(r *answerRun) { r.audio.record, r.audio.mic = "a.wav", "default" }, false},
		"a user alone":        {"", func(r *answerRun) { r.user = "ann" }, false},
		"files":               {"", func(r *answerRun) { r.audio.record = "a.wav" }, true},
		"a password":          {"sesame", func(*answerRun) {}, true},
		"a list":              {"", func(r *answerRun) { r.allow = []string{"127.0.0.1"} }, true},
		"the opt-out":         {"", func(r *answerRun) { r.allowAnyone = true }, true},
	} {
		for _, listen := range []string{":5060", "0.0.0.0", "192.0.2.7:5060"} {
			if _, err := settings(c.password, func(r *answerRun) { r.listen = listen; c.set(r) }); (err == nil) != c.safe {
				t.Errorf("%s on %s gives %v", name, listen, err)
			}
		}
	}
}

func TestAnswerTurnsCallersAwayAndWaitsForTheRightOne(t *testing.T) {
	inFolder(t, map[string][]byte{"secret": []byte("sesame\r\n"), "guess": []byte("barley"), "tls.pem": siptest.Certificate(t)})
	t.Setenv(passwordVariable, "")
	callee, address := answering(t, "--once --record heard.wav --tls-cert tls.pem --user bob --password-file secret --srtp required --codec gsm --json")
	call := "call sips:" + address + briefly + "--user bob "
	invoke(t, call).expect(exitFailure, "--tls-ca")
	call += "--tls-ca tls.pem "
	invoke(t, call).expect(exitFailure, "401", passwordVariable)
	invoke(t, call+"--password-file guess").expect(exitFailure, "403")
	t.Setenv(passwordVariable, "sesame")
	invoke(t, call+"--srtp off").expect(exitFailure, "488", "SRTP is required")
	invoke(t, call+"--codec pcmu").expect(exitFailure, "488", "no codec in common")
	if files, _ := filepath.Glob("*heard*"); len(files) > 0 && files[0][0] != '.' {
		t.Errorf("refused calls have left %q", files)
	}
	if o := invoke(t, call).expect(0, "connected: GSM, SRTP"); strings.Contains(o.stderr, "unencrypted signalling") {
		t.Errorf("there is a warning over TLS: %s", o.stderr)
	}
	if r := decoded[callRecord](callee.ended().expect(0, "wrong user or password")); r.Transport != "tls" || !r.SRTP || r.WAV != "heard.wav" {
		t.Errorf("the summary is %+v", r)
	}
}

func TestAnswerKeepsToItsListAndItsPlaces(t *testing.T) {
	inFolder(t, nil)
	callee, address := answering(t, "--record heard.wav --allow 192.0.2.0/24")
	invoke(t, "call "+address+briefly).expect(exitFailure, "403")
	callee.says("its address is not allowed")

	callee, address = answering(t, "--record heard.wav --allow 127.0.0.1 --max-calls 2")
	var callers []*phoneRun
	for range 2 {
		callers = append(callers, startPhone(t, "call "+address+" --record "+os.DevNull, nil))
	}
	callee.says("(?s)connected.*connected")
	invoke(t, "call "+address+briefly).expect(exitFailure, "486 Busy")
	callee.interrupt()
	callee.ended().expect(0).prints("in heard.wav", "in heard-2.wav")
	for _, caller := range callers {
		caller.ended().expect(0).prints("the peer hung up")
	}
}

func TestNoSoundDeviceNamesTheFlags(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("the system's own sound cannot be hidden")
	}
	t.Setenv("PULSE_SERVER", "unix:"+filepath.Join(t.TempDir(), "absent"))
	startPhone(t, "answer --listen 0 --mic absent", nil).ended().expect(exitFailure, "no sound device", "--play", "--record")
}

func FuzzListenAndAllow(f *testing.F) {
	for _, seed := range []string{"5060", ":5060", "localhost:1", "[::1]", "192.0.2.0/24", "fe80::1%lo"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if address, err := parseListen(text, netip.AddrPortFrom(loopback, sipPort)); err == nil && !address.IsValid() {
			t.Errorf("--listen %q is taken, as %v", text, address)
		}
		// An empty list would let everyone in.
		if networks, err := parseNetworks([]string{text}); err == nil && (len(networks) != 1 || !networks[0].IsValid()) {
			t.Errorf("--allow %q is taken, as %v", text, networks)
		}
	})
}

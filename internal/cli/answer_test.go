package cli

import (
	"context"
	"io"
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

// A process is a command that runs beside its test.
type process struct {
	t              *testing.T
	stdout, stderr transcript
	interrupt      context.CancelFunc // as Ctrl-C does
	status         int
	done           chan struct{}
}

func startPhone(t *testing.T, line string, stdin io.Reader) *process {
	ctx, cancel := context.WithCancel(t.Context())
	p := &process{t: t, interrupt: cancel, done: make(chan struct{})}
	go func() {
		defer close(p.done)
		p.status = Run(ctx, strings.Fields(line), stdin, &p.stdout, &p.stderr)
	}()
	t.Cleanup(func() { <-p.done })
	return p
}

// answering starts answer on a free port, and returns its address.
func answering(t *testing.T, flags string) (*process, string) {
	t.Helper()
	p := startPhone(t, "answer --listen 0 "+flags, strings.NewReader(""))
	return p, p.says(`listening on (\S+)`)[1]
}

// says waits for standard error to match a pattern.
func (p *process) says(pattern string) []string {
	p.t.Helper()
	for start, wanted := time.Now(), regexp.MustCompile(pattern); time.Since(start) < callTimeout; time.Sleep(5 * time.Millisecond) {
		if match := wanted.FindStringSubmatch(p.stderr.String()); match != nil {
			return match
		}
	}
	p.t.Fatalf("standard error lacks %q: %s", pattern, p.stderr.String())
	return nil
}

func (p *process) ended() outcome {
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

// callJSON is what the tests read of a call's summary.
type callJSON struct {
	Ended, Transport, WAV, Pcap, Report string
	SRTP                                bool
	Lost                                int
	Digits                              []struct{ Key string }
}

func TestAnswerTurnsCallersAwayAndWaitsForTheRightOne(t *testing.T) {
	inFolder(t, map[string][]byte{"secret": []byte("sesame\r\n"), "guess": []byte("barley"), "tls.pem": siptest.Certificate(t)})
	t.Setenv("VOXKEEL_PASSWORD", "")
	callee, address := answering(t, "--once --record heard.wav --tls-cert tls.pem --user bob --password-file secret --srtp required --codec gsm --json")
	call := "call sips:" + address + briefly + "--user bob "
	invoke(t, call).expect(exitFailure, "--tls-ca")
	call += "--tls-ca tls.pem "
	invoke(t, call).expect(exitFailure, "401", "VOXKEEL_PASSWORD")
	invoke(t, call+"--password-file guess").expect(exitFailure, "403")
	t.Setenv("VOXKEEL_PASSWORD", "sesame")
	invoke(t, call+"--srtp off").expect(exitFailure, "488", "SRTP is required")
	invoke(t, call+"--codec pcmu").expect(exitFailure, "488", "no codec in common")
	if files, _ := filepath.Glob("*heard*"); len(files) > 0 && files[0][0] != '.' {
		t.Errorf("refused calls have left %q", files)
	}
	if o := invoke(t, call).expect(0, "connected: GSM, SRTP"); strings.Contains(o.stderr, "unencrypted signalling") {
		t.Errorf("there is a warning over TLS: %s", o.stderr)
	}
	if r := decoded[callJSON](callee.ended().expect(0, "wrong user or password")); r.Transport != "tls" || !r.SRTP || r.WAV != "heard.wav" {
		t.Errorf("the summary is %+v", r)
	}
}

func TestAnswerKeepsToItsListAndItsPlaces(t *testing.T) {
	inFolder(t, nil)
	callee, address := answering(t, "--record heard.wav --allow 192.0.2.0/24")
	invoke(t, "call "+address+briefly).expect(exitFailure, "403")
	callee.says("its address is not allowed")

	callee, address = answering(t, "--record heard.wav --allow 127.0.0.1 --max-calls 2")
	var callers []*process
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

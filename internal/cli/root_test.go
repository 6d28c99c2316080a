package cli

import (
	"bytes"
	"encoding/json"
	"os"
	"strings"
	"testing"

	"github.com/voxkeel/voxkeel/codec"
	ct "github.com/voxkeel/voxkeel/internal/testutil/capturetest"
)

// An outcome is what a run of the command showed.
type outcome struct {
	t              *testing.T
	status         int
	stdout, stderr string
}

// inFolder moves to a new folder that has the files.
func inFolder(t *testing.T, files map[string][]byte) {
	t.Chdir(t.TempDir())
	for name, content := range files {
		if err := os.WriteFile(name, content, 0o644); err != nil {
			t.Fatal(err)
		}
	}
}

func contentOf(path string) string { return string(ct.Must(os.ReadFile(path))) }

// invoke runs a command line whose arguments have no spaces.
func invoke(t *testing.T, line string, stdin ...byte) outcome {
	var stdout, stderr strings.Builder
	status := Run(t.Context(), strings.Fields(line), bytes.NewReader(stdin), &stdout, &stderr)
	return outcome{t, status, stdout.String(), stderr.String()}
}

// expect checks the status, and that standard error has each text.
func (o outcome) expect(status int, texts ...string) outcome {
	o.t.Helper()
	if o.status != status {
		o.t.Errorf("the status is %d, not %d: %s", o.status, status, o.stderr)
	}
	for _, text := range texts {
		if !strings.Contains(o.stderr, text) {
			o.t.Errorf("standard error lacks %q: %s", text, o.stderr)
		}
	}
	return o
}

// prints checks that standard output has each text, however it is spaced.
func (o outcome) prints(texts ...string) {
	o.t.Helper()
	for _, text := range texts {
		if !strings.Contains(strings.Join(strings.Fields(o.stdout), " "), text) {
			o.t.Errorf("standard output lacks %q: %s", text, o.stdout)
		}
	}
}

func decoded[T any](o outcome) (value T) {
	o.t.Helper()
	if err := json.Unmarshal([]byte(o.stdout), &value); err != nil {
		o.t.Fatalf("%v: %s%s", err, o.stdout, o.stderr)
	}
	return value
}

var pcmuSpeech = ct.Speech(codec.PCMU(), 150)

// plainCall is a capture of 3 s.
func plainCall() []byte { return ct.Pcap(ct.NewSender(0).Send(pcmuSpeech...)) }

func TestEveryHelpHasAnExample(t *testing.T) {
	invoke(t, "--help").expect(0).prints("Examples:")
	for _, cmd := range newRoot().Commands() {
		invoke(t, "help "+cmd.Name()).expect(0).prints("Examples:", "voxkeel "+cmd.Name())
	}
}

func TestVersionAndCompletion(t *testing.T) {
	invoke(t, "--version").expect(0).prints("voxkeel " + version())
	for _, shell := range []string{"bash", "zsh", "fish", "powershell"} {
		invoke(t, "completion "+shell).expect(0).prints("__complete")
	}
	invoke(t, "__complete replay x --profile l").expect(0).prints("low-latency")
	for flag, directive := range map[string]string{"--spool": "Default", "--inbox": "FilterDirs", "--drain": "NoFileComp"} {
		invoke(t, "__complete relay "+flag+"=").expect(0, "ShellCompDirective"+directive)
	}
}

// The capture does not exist, so each is found before a file is opened.
func TestWrongCalls(t *testing.T) {
	for line, want := range map[string]string{
		"replya":                                 "Did you mean this?",
		"help nothing":                           "unknown command",
		"completion csh":                         "unknown shell",
		"streams":                                "needs a capture",
		"streams a b":                            `"b" is one too many`,
		"streams a --payload opus":               "such as 111=opus",
		"streams a --payload 9=opus,9=PCMU":      "twice",
		"streams a --srtp-key abc":               "base64",
		"replay a --nothing":                     "unknown flag",
		"replay a --policy nothing":              "auto",
		"replay a --profile nothing":             "low-latency",
		"replay a --conceal nothing":             "wsola",
		"replay a --rate 100":                    "--rate must be from 8000",
		"replay a --min-delay 80":                "unit",
		"replay a --min-delay 2s --max-delay 1s": "--max-delay",
		"replay a --stream 0":                    "counts from 1",
		"replay a --stream 1 --all":              "stream all",
		"replay a --wav - --json":                "standard output",
	} {
		if o := invoke(t, line).expect(exitWrongCall, want, "--help"); o.stdout != "" {
			t.Errorf("%s printed %q", line, o.stdout)
		}
	}
}

package release

import (
	"context"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/voxkeel/voxkeel/internal/cli"
)

// A commandOutput may be read while it is written.
type commandOutput struct {
	mu   sync.Mutex
	text strings.Builder
}

func (o *commandOutput) Write(text []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.Write(text)
}

func (o *commandOutput) String() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.String()
}

// A commandRun is the command, running beside its test.
type commandRun struct {
	t              *testing.T
	line           string
	stdout, stderr commandOutput
	status         int
	done           chan struct{}
}

// Whatever a test waits for has happened by then, however loaded the machine.
const commandTimeout = time.Minute

// useTempFolder keeps the commands' files and spools in a folder of the test's own.
func useTempFolder(t *testing.T) {
	folder := t.TempDir()
	t.Chdir(folder)
	t.Setenv("XDG_STATE_HOME", folder)
}

// startCommand runs a command line until it ends or the test does.
func startCommand(t *testing.T, line string) *commandRun {
	ctx, cancel := context.WithTimeout(t.Context(), commandTimeout)
	c := &commandRun{t: t, line: line, done: make(chan struct{})}
	go func() {
		defer close(c.done)
		defer cancel()
		c.status = cli.Run(ctx, strings.Fields(line), strings.NewReader(""), &c.stdout, &c.stderr)
	}()
	t.Cleanup(func() { <-c.done })
	return c
}

// result waits for the command to succeed, and returns its standard output.
func (c *commandRun) result() string {
	c.t.Helper()
	if <-c.done; c.status != 0 {
		c.t.Fatalf("%s: exit status %d\n%s", c.line, c.status, &c.stderr)
	}
	return c.stdout.String()
}

// await waits for one of the command's outputs to match a pattern, and returns the first group.
func (c *commandRun) await(output *commandOutput, pattern string) string {
	c.t.Helper()
	for wanted, ended := regexp.MustCompile(pattern), false; ; {
		if match := wanted.FindStringSubmatch(output.String()); match != nil {
			return match[1]
		}
		if ended {
			c.t.Fatalf("%s: ended without printing %q\n%s", c.line, pattern, &c.stderr)
		}
		select {
		case <-c.done:
			ended = true
		case <-time.After(5 * time.Millisecond):
		}
	}
}

// sipURI waits for the command to listen, and returns its address.
func (c *commandRun) sipURI() string {
	c.t.Helper()
	return "sip:" + c.await(&c.stderr, `listening on (\S+) `)
}

package command

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"sync"

	"golang.org/x/term"
)

const eraseLine = "\r\x1b[K"

// A Console is standard error for many goroutines. On a terminal it keeps a status line below what is written.
type Console struct {
	mu     sync.Mutex
	stderr io.Writer
	status string
	raw    bool // the terminal does not turn a line feed into a new line
}

// Note tells the user of what is going on, or of a choice that was made for them.
func (c *Console) Note(format string, args ...any) { fmt.Fprintf(c, "voxkeel: "+format+"\n", args...) }

// Warn tells the user that a result is incomplete.
func (c *Console) Warn(format string, args ...any) { c.Note("warning: "+format, args...) }

func (c *Console) Write(text []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	shown := text
	if c.raw {
		shown = bytes.ReplaceAll(text, []byte("\n"), []byte("\r\n"))
	}
	if c.status != "" {
		shown = fmt.Appendf(nil, "%s%s%s", eraseLine, shown, c.status)
	}
	_, err := c.stderr.Write(shown)
	return len(text), err
}

// ShowStatus replaces the status line, which is ASCII. An empty one takes it away.
func (c *Console) ShowStatus(status string) {
	fd, ok := terminal(c.stderr)
	if !ok || os.Getenv("TERM") == "dumb" {
		return
	}
	// A line that wrapped could not be erased.
	if width, _, err := term.GetSize(fd); err == nil && width > 0 {
		status = status[:min(len(status), width-1)]
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if status != c.status {
		c.status = status
		fmt.Fprint(c.stderr, eraseLine, status)
	}
}

// MakeRaw makes a terminal give each key at once, until the function that it returns is called.
func (c *Console) MakeRaw(stdin io.Reader) (restore func()) {
	fd, _ := terminal(stdin)
	before, err := term.MakeRaw(fd)
	if err != nil {
		return func() {}
	}
	setRaw := func(raw bool) {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.raw = raw && IsTerminal(c.stderr)
	}
	setRaw(true)
	return func() {
		_ = term.Restore(fd, before)
		setRaw(false)
	}
}

// IsTerminal reports whether a reader or a writer is a person's terminal.
func IsTerminal(stream any) bool {
	_, ok := terminal(stream)
	return ok
}

func terminal(stream any) (fd int, ok bool) {
	if file, ok := stream.(*os.File); ok && term.IsTerminal(int(file.Fd())) {
		return int(file.Fd()), true
	}
	return -1, false
}

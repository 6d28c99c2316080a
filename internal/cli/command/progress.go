package command

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"time"

	"github.com/schollz/progressbar/v3"
)

// Work that is done sooner needs no bar.
const progressAfter = 200 * time.Millisecond

// A progress is a reader that shows on a terminal how much has been read, and fails once its context ends.
type progress struct {
	ctx    context.Context
	source io.Reader
	stderr io.Writer
	read   int64
	began  time.Time
	bar    *progressbar.ProgressBar // nil without a terminal
}

func newProgress(ctx context.Context, source io.Reader, size int64, stderr io.Writer, label string) *progress {
	p := &progress{ctx: ctx, source: source, stderr: stderr, began: time.Now()}
	if IsTerminal(stderr) {
		p.bar = progressbar.NewOptions64(size,
			progressbar.OptionSetWriter(p),
			progressbar.OptionSetDescription(label),
			progressbar.OptionShowBytes(true),
			progressbar.OptionShowCount(),
			progressbar.OptionSetWidth(20),
			progressbar.OptionThrottle(100*time.Millisecond),
			progressbar.OptionSetSpinnerChangeInterval(0),
			progressbar.OptionClearOnFinish())
	}
	return p
}

func (p *progress) Read(b []byte) (int, error) {
	if err := context.Cause(p.ctx); err != nil {
		return 0, err
	}
	n, err := p.source.Read(b)
	if p.read += int64(n); p.bar != nil {
		_ = p.bar.Set64(p.read) // a bar that cannot be drawn harms nothing
	}
	if path, ok := errors.AsType[*fs.PathError](err); ok && path.Op == "read" {
		err = path.Err // the caller names the input
	}
	return n, err
}

// Write draws the bar, once the work has gone on for a while.
func (p *progress) Write(b []byte) (int, error) {
	if time.Since(p.began) < progressAfter {
		return len(b), nil
	}
	return p.stderr.Write(b)
}

// clear takes the bar off the terminal.
func (p *progress) clear() {
	if p.bar != nil {
		_ = p.bar.Finish()
	}
}

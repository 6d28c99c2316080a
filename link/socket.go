package link

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/internal/call/hints"
	"github.com/voxkeel/voxkeel/playout"
)

// Socket returns a source that listens on a Unix stream socket at path, for
// scripts and daemons to write events to. Each line has the name of a
// [playout.HintKind] and, where it takes one, a duration:
//
//	link-down 160ms
//	link-up
//	route 35ms
//
// A good line gets no answer. A bad one gets a line that starts with "error:",
// and later lines still count. The limits are 255 bytes a line and 16
// connections at once.
//
// Only the owner (and root) can ever connect. Subscribe replaces a socket file
// that nobody listens on, and fails if anything else is at path, so a path
// serves one subscription at a time. The file is removed at the end. On
// Windows, Subscribe fails with [errors.ErrUnsupported].
func Socket(path string) Source {
	return source{
		name:  "the hint socket",
		kinds: lineKinds,
		open: func(ctx context.Context) (watcher, error) {
			listener, err := listenPrivately(ctx, path)
			if err != nil {
				return nil, err
			}
			return func(report func(voxkeel.Hint)) { serve(ctx, listener, report) }, nil
		},
	}
}

const (
	maxLineBytes   = 255 // ten times the length of a real event
	maxConnections = 16  // a host has only a few things that know of its links

	// answerTimeout runs out only for a client that never reads its answers.
	answerTimeout = 100 * time.Millisecond
)

func serve(ctx context.Context, listener net.Listener, report func(voxkeel.Hint)) {
	var running sync.WaitGroup
	defer running.Wait()
	running.Go(func() {
		<-ctx.Done()
		_ = listener.Close()
	})
	places := make(chan struct{}, maxConnections)
	for {
		conn, err := listener.Accept()
		if err != nil { // closed, or out of descriptors for now
			if !awaitRetry(ctx) {
				return
			}
			continue
		}
		c := &client{conn: conn}
		select {
		case places <- struct{}{}:
			running.Go(func() {
				defer c.close()
				defer func() { <-places }()
				defer context.AfterFunc(ctx, c.close)()
				c.read(report)
			})
		default:
			c.complain(fmt.Errorf("the limit of %d connections is reached", maxConnections))
			c.close()
		}
	}
}

type client struct {
	conn net.Conn
	deaf bool // an answer could not be written
}

// read takes events until the connection ends. The last needs no newline.
func (c *client) read(report func(voxkeel.Hint)) {
	reader := bufio.NewReaderSize(c.conn, maxLineBytes+1)
	var readErr error
	for number := 1; readErr == nil; number++ {
		var line []byte
		line, readErr = reader.ReadSlice('\n')
		if errors.Is(readErr, bufio.ErrBufferFull) {
			c.complain(fmt.Errorf("line %d: longer than %d bytes", number, maxLineBytes))
			for errors.Is(readErr, bufio.ErrBufferFull) {
				_, readErr = reader.ReadSlice('\n')
			}
			continue
		}
		if hint, err := parseLine(string(line)); err != nil {
			c.complain(fmt.Errorf("line %d: %w", number, err))
		} else if hint != nil {
			report(hint)
		}
	}
}

// complain gives up on a client that does not read, but its events still count.
func (c *client) complain(cause error) {
	if c.deaf {
		return
	}
	err := c.conn.SetWriteDeadline(time.Now().Add(answerTimeout))
	if err == nil {
		_, err = fmt.Fprintf(c.conn, "error: %v\n", cause)
	}
	c.deaf = err != nil
}

func (c *client) close() { _ = c.conn.Close() }

// lineKinds are the events that a line can name.
var lineKinds = []playout.HintKind{
	playout.LinkGoingDown, playout.HandoverImminent, playout.LinkDown,
	playout.LinkUp, playout.LinkParameters, playout.Route,
}

// parseLine reads an event such as "link-down 160ms". A blank line gives nil.
func parseLine(line string) (voxkeel.Hint, error) {
	words := strings.Fields(line)
	if len(words) == 0 {
		return nil, nil
	}
	i := slices.IndexFunc(lineKinds, func(kind playout.HintKind) bool { return kind.String() == words[0] })
	if i < 0 {
		return nil, fmt.Errorf("unknown event %q; the events are %v", words[0], lineKinds)
	}
	kind, values := lineKinds[i], words[1:]
	switch {
	case len(values) == 0 && (kind == playout.Route || kind == playout.LinkParameters):
		return nil, fmt.Errorf("%v needs a duration, such as 160ms", kind)
	case len(values) == 0:
		return hints.New(kind, 0), nil
	case kind == playout.LinkUp:
		return nil, fmt.Errorf("%v takes no value, but has %q", kind, values[0])
	case len(values) > 1:
		return nil, fmt.Errorf("%v takes one duration, such as 160ms, but has %q", kind, strings.Join(values, " "))
	}
	value, err := time.ParseDuration(values[0])
	if err != nil {
		return nil, fmt.Errorf("%q is not a duration with a unit, such as 160ms", values[0])
	}
	if value < 0 {
		return nil, fmt.Errorf("the duration %q is negative", values[0])
	}
	return hints.New(kind, value), nil
}

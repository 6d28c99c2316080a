package link

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"time"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/playout"
)

// WPASupplicant returns a source that listens to wpa_supplicant's control socket
// for one interface, such as /run/wpa_supplicant/wlan0. It changes none of the
// daemon's settings. The daemon must be there for Subscribe, but may restart later.
//
// It reports a weak signal or lost beacons as [voxkeel.LinkGoingDown], the
// decision to roam as [voxkeel.HandoverImminent], a disconnection or the roam
// itself as [voxkeel.LinkDown], and a connection or a signal that has recovered
// as [voxkeel.LinkUp].
func WPASupplicant(socket string) Source {
	return source{
		name:  "wpa_supplicant",
		kinds: []playout.HintKind{playout.LinkGoingDown, playout.HandoverImminent, playout.LinkDown, playout.LinkUp},
		open: func(ctx context.Context) (watcher, error) {
			m, err := attach(ctx, socket)
			if err != nil {
				return nil, err
			}
			return func(report func(voxkeel.Hint)) { watchWPA(ctx, m, socket, report) }, nil
		},
	}
}

const (
	// wpaTimeout is how long the daemon has to answer, and how long it may be
	// quiet before we check on it. Nothing else tells of its death.
	wpaTimeout = time.Second

	// wpaMessageBytes is the size of the daemon's own buffer for replies.
	wpaMessageBytes = 4096
)

func watchWPA(ctx context.Context, m *monitor, socket string, report func(voxkeel.Hint)) {
	var state station
	for {
		m.listen(ctx, func(message string) {
			if hint := state.next(parseWPA(message)); hint != nil {
				report(hint)
			}
		})
		m.close()
		for attached := false; !attached; {
			if !awaitRetry(ctx) {
				return
			}
			var err error
			m, err = attach(ctx, socket)
			attached = err == nil
		}
		// The station may have connected while we were away. If this fails,
		// listen finds that out.
		_ = m.send("STATUS")
	}
}

// A monitor is one attachment to the daemon.
type monitor struct {
	conn    *net.UnixConn
	local   string
	buffer  [wpaMessageBytes]byte
	closing sync.Once
}

func attach(ctx context.Context, socket string) (*monitor, error) {
	if info, err := os.Stat(socket); err == nil && info.IsDir() {
		return nil, fmt.Errorf("%q is a directory: name the interface's socket in it", socket)
	}
	// The daemon needs an address to answer to. Linux's abstract ones leave no
	// file behind, and reach a daemon that has a /tmp of its own.
	name := "voxkeel-" + rand.Text()
	m := &monitor{local: "@" + name}
	if runtime.GOOS != "linux" {
		m.local = filepath.Join(os.TempDir(), name)
	}
	var err error
	m.conn, err = net.DialUnix("unixgram", &net.UnixAddr{Name: m.local}, &net.UnixAddr{Name: socket})
	if err != nil {
		m.removeLocal()
		if op, ok := errors.AsType[*net.OpError](err); ok {
			err = op.Err // without our own address, which means nothing to a user
		}
		return nil, fmt.Errorf("cannot reach %q: %w", socket, err)
	}
	defer context.AfterFunc(ctx, m.close)()
	var reply string
	if err = m.send("ATTACH"); err == nil {
		reply, err = m.receive()
	}
	switch {
	case ctx.Err() != nil:
		err = ctx.Err()
	case err != nil:
		err = fmt.Errorf("%q does not answer ATTACH: %w", socket, err)
	case reply != "OK\n":
		err = fmt.Errorf("%q answers ATTACH with %.40q", socket, reply)
	default:
		return m, nil
	}
	m.close()
	return nil, err
}

// listen returns when ctx is done or the daemon has gone.
func (m *monitor) listen(ctx context.Context, handle func(message string)) {
	defer context.AfterFunc(ctx, m.close)()
	for {
		message, err := m.receive()
		switch {
		case errors.Is(err, os.ErrDeadlineExceeded):
			if m.send("PING") != nil {
				return
			}
		case err != nil || parseWPA(message) == terminating:
			return
		default:
			handle(message)
		}
	}
}

func (m *monitor) send(command string) error {
	if err := m.conn.SetWriteDeadline(time.Now().Add(wpaTimeout)); err != nil {
		return err
	}
	_, err := m.conn.Write([]byte(command))
	return err
}

func (m *monitor) receive() (string, error) {
	if err := m.conn.SetReadDeadline(time.Now().Add(wpaTimeout)); err != nil {
		return "", err
	}
	n, err := m.conn.Read(m.buffer[:])
	return string(m.buffer[:n]), err
}

// close has no use for errors: the daemon drops a monitor that it cannot reach.
func (m *monitor) close() {
	m.closing.Do(func() {
		_ = m.send("DETACH")
		_ = m.conn.Close()
		m.removeLocal()
	})
}

func (m *monitor) removeLocal() {
	if !strings.HasPrefix(m.local, "@") {
		_ = os.Remove(m.local)
	}
}

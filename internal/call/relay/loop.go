package relay

import (
	"context"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/voxkeel/voxkeel/internal/call/bridge"
	"github.com/voxkeel/voxkeel/internal/call/relay/ports"
)

// Packets wait for the next tick, and so are read and sent in batches. The runtime's timers are no finer.
const tick = time.Millisecond

// A loop moves the audio of many calls, on one goroutine and one timer.
type loop struct {
	metrics *metrics
	origin  time.Time
	load    atomic.Int64  // calls
	woken   chan struct{} // has a token when the first call has come

	mu      sync.Mutex
	budget  budget
	sockets *ports.Set
	calls   []*media
	due     []time.Duration // of each, since origin; apart, so that a tick reads little memory
	ripe    []*media        // those that are due in this turn
	outbox  []letter
	bytes   []byte // of the outbox
}

// A letter is a datagram that waits for the end of the turn.
type letter struct {
	socket *ports.Socket
	bridge.Datagram
}

func newLoop(m *metrics) (*loop, error) {
	sockets, err := ports.NewSet()
	return &loop{metrics: m, origin: time.Now(), woken: make(chan struct{}, 1), sockets: sockets}, err
}

func (l *loop) run(ctx context.Context) {
	defer l.sockets.Close()
	for ctx.Err() == nil {
		if l.load.Load() == 0 {
			select {
			case <-l.woken:
			case <-ctx.Done():
			}
			continue
		}
		began := time.Now()
		busy := l.turn(began)
		if l.metrics.busy.Add(busy.Seconds()); busy < tick {
			time.Sleep(tick - busy)
		} else {
			runtime.Gosched() // the signalling may have no other core
		}
	}
}

// turn takes in what has arrived, and sends what was due by now. It returns how long that took.
// It reads, works and sends in runs of each: the kernel's code and ours do not fit in the caches together.
func (l *loop) turn(now time.Time) time.Duration {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.sockets.Poll()
	elapsed := now.Sub(l.origin)
	// A socket whose audio is buffered is read only now: its datagrams carry
	// their times, and the call's memory is then fetched once and not twice.
	for i, due := range l.due {
		if m := l.calls[i]; due <= elapsed {
			m.fetch()
			l.ripe = append(l.ripe, m)
		}
	}
	for _, m := range l.ripe {
		m.deliver()
		m.bridge.Advance(now)
		m.schedule(now)
	}
	clear(l.ripe)
	l.ripe = l.ripe[:0]
	l.flush()
	busy := time.Since(now)
	l.budget.spent(elapsed, busy, len(l.calls))
	return busy
}

func (l *loop) post(socket *ports.Socket, d bridge.Datagram) {
	l.bytes = append(l.bytes, d.Bytes...)
	d.Bytes = l.bytes[len(l.bytes)-len(d.Bytes):]
	l.outbox = append(l.outbox, letter{socket, d})
}

// flush empties the outbox. To a call, a datagram that cannot be sent is just a lost one.
func (l *loop) flush() {
	for _, d := range l.outbox {
		if !d.socket.Send(d.Bytes, d.To) {
			l.metrics.unsent.Inc()
		} else if !d.Due.IsZero() {
			l.metrics.lateness.Observe(time.Since(d.Due).Seconds())
		}
	}
	clear(l.outbox)
	l.outbox, l.bytes = l.outbox[:0], l.bytes[:0]
}

package node

import (
	"fmt"
	"sync"

	"github.com/voxkeel/voxkeel/internal/dtn/route"
)

// Only a callback that has stopped, or the expiry of a whole spool, leaves this many waiting.
const maxWaitingEvents = 1 << 16

// events gets events to the user's callback outside the node's lock.
type events struct {
	callback    func(route.Event)
	wake, ended chan struct{}

	mu      sync.Mutex
	waiting []route.Event
	missed  int
	closed  bool
}

func newEvents(callback func(route.Event)) *events {
	return &events{callback: callback, wake: make(chan struct{}, 1), ended: make(chan struct{})}
}

func (e *events) add(event route.Event) {
	if e.callback == nil {
		return
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	if len(e.waiting) < maxWaitingEvents {
		e.waiting = append(e.waiting, event)
	} else {
		e.missed++
	}
	signal(e.wake)
}

func (e *events) run() {
	defer close(e.ended)
	for closed := false; !closed; {
		<-e.wake
		e.mu.Lock()
		batch := e.waiting
		if e.missed > 0 {
			batch = append(batch, route.Event{Kind: route.Failed, Err: fmt.Errorf("%d more events came too fast to report", e.missed)})
		}
		e.waiting, e.missed, closed = nil, 0, e.closed
		e.mu.Unlock()
		for _, event := range batch {
			e.callback(event)
		}
	}
}

// close returns once the last event has been reported.
func (e *events) close() {
	e.mu.Lock()
	e.closed = true
	e.mu.Unlock()
	signal(e.wake)
	<-e.ended
}

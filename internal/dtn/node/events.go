package node

import (
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/voxkeel/voxkeel/internal/dtn/route"
)

// Only a callback that has stopped, or the expiry of a whole spool, leaves this many waiting.
const maxWaitingEvents = 1 << 16

// events gets events to the user's callback outside the node's lock.
type events struct {
	waiting chan *route.Event
	missed  atomic.Int64
	running sync.WaitGroup
}

func (e *events) add(event route.Event) {
	select {
	case e.waiting <- &event:
	default:
		e.missed.Add(1)
	}
}

// start has callback, unless that is nil, told of each event until close.
func (e *events) start(callback func(route.Event)) {
	if callback == nil {
		return
	}
	e.waiting = make(chan *route.Event, maxWaitingEvents)
	e.running.Go(func() {
		for event := range e.waiting {
			if callback(*event); len(e.waiting) == 0 && e.missed.Load() > 0 {
				callback(route.Event{Kind: route.Failed, Err: fmt.Errorf("%d more events came too fast to report", e.missed.Swap(0))})
			}
		}
	})
}

// close returns once the last event has been reported. No more may be added.
func (e *events) close() {
	if e.waiting != nil {
		close(e.waiting)
	}
	e.running.Wait()
}

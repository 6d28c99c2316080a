package node

import (
	"context"
	"time"

	"github.com/voxkeel/voxkeel/internal/dtn/route"
	"github.com/voxkeel/voxkeel/internal/dtn/tcpcl"
)

// A link is a contact for use by goroutines. It is the handler of a TCPCL session.
type link struct {
	node    *Node
	contact *route.Contact
	wake    chan struct{}
}

// newLink needs the lock.
func (n *Node) newLink(contact *route.Contact) *link {
	l := &link{node: n, contact: contact, wake: make(chan struct{}, 1)}
	n.links[l] = true
	return l
}

func (l *link) close() {
	l.node.change(func() {
		delete(l.node.links, l)
		l.contact.Close()
	})
}

func (l *link) next() (route.Transfer, bool) {
	l.node.mu.Lock()
	defer l.node.mu.Unlock()
	return l.contact.Next(time.Now())
}

func (l *link) done(t route.Transfer, outcome route.Outcome) {
	l.node.change(func() { l.contact.Done(time.Now(), t, outcome) })
}

// pump passes bundles on one at a time until ctx ends, and then closes the link.
// Of a run of failures it reports the first.
func (l *link) pump(ctx context.Context, name string, pass func(route.Transfer) (route.Outcome, error)) {
	defer l.close()
	for failing := false; ctx.Err() == nil; {
		t, ok := l.next()
		if !ok {
			select {
			case <-l.wake:
			case <-ctx.Done():
			}
			continue
		}
		outcome, err := pass(t)
		if err != nil {
			if outcome = route.Later; !failing && ctx.Err() == nil {
				l.node.events.add(route.Event{Kind: route.Failed, Peer: name, Err: err})
			}
		}
		failing = err != nil
		l.done(t, outcome)
	}
}

func (l *link) Next() ([]byte, func(tcpcl.Answer)) {
	t, _ := l.next()
	return t.Data, func(answer tcpcl.Answer) {
		switch answer {
		case tcpcl.Accepted, tcpcl.Completed:
			l.done(t, route.Taken)
		case tcpcl.NotAcceptable, tcpcl.ExtensionFailure:
			l.done(t, route.Declined)
		default:
			l.done(t, route.Later)
		}
	}
}

func (l *link) Receive(data []byte) tcpcl.Answer {
	var outcome route.Outcome
	l.node.change(func() { outcome = l.contact.Receive(time.Now(), data) })
	switch outcome {
	case route.Taken:
		return tcpcl.Accepted
	case route.Declined:
		return tcpcl.NotAcceptable
	default:
		return tcpcl.NoResources
	}
}

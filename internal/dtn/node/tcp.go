package node

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/voxkeel/voxkeel/internal/dtn/bundle"
	"github.com/voxkeel/voxkeel/internal/dtn/route"
	"github.com/voxkeel/voxkeel/internal/dtn/tcpcl"
	"github.com/voxkeel/voxkeel/internal/util/sockets"
)

// maxIncoming bounds the connections that neighbours have made, and so the memory for their transfers.
const maxIncoming = 256

func (n *Node) accept() {
	places := make(chan struct{}, maxIncoming)
	for n.ctx.Err() == nil {
		conn, err := n.listener.Accept()
		if err != nil {
			n.complain(n.Addr(), err) // such as too many open files
			pause(n.ctx, tick)
			continue
		}
		from := sockets.ParseAddr(conn.RemoteAddr().String())
		n.mu.Lock()
		known := len(n.neighboursAt(from.Addr(), false)) > 0
		n.mu.Unlock()
		if err = errStranger; known && len(places) == maxIncoming {
			err = fmt.Errorf("there are %d connections already", maxIncoming)
		} else if known {
			places <- struct{}{}
			n.running.Go(func() {
				defer func() { <-places }()
				if err := n.runIncoming(conn, from); err != nil {
					n.complain(from, err)
				}
			})
			continue
		}
		_ = conn.Close()
		n.complain(from, err)
	}
}

// runIncoming and runOutgoing return an error only if no session began.
func (n *Node) runIncoming(conn net.Conn, from netip.AddrPort) error {
	var nb *neighbour
	interrupt := context.AfterFunc(n.ctx, func() { _ = conn.Close() })
	session, err := tcpcl.Accept(conn, func(peer tcpcl.Init) (_ tcpcl.Init, err error) {
		if nb, err = n.identify(peer, from.Addr(), nil); err != nil {
			return tcpcl.Init{}, err
		}
		return n.introduction(nb), nil
	})
	if interrupt(); err == nil {
		n.run(nb, session, from)
	}
	return err
}

func (n *Node) runOutgoing(nb *neighbour, conn net.Conn) error {
	to := sockets.ParseAddr(conn.RemoteAddr().String())
	interrupt := context.AfterFunc(nb.ctx, func() { _ = conn.Close() })
	session, err := tcpcl.Open(conn, n.introduction(nb), func(peer tcpcl.Init) error {
		_, err := n.identify(peer, to.Addr(), nb)
		return err
	})
	if interrupt(); err == nil {
		n.run(nb, session, to)
	}
	return err
}

// idOf returns the node ID that a peer announces. It need announce none.
func idOf(peer tcpcl.Init) (id bundle.EID, err error) {
	if peer.NodeID != "" {
		id, err = bundle.ParseEID(peer.NodeID)
	}
	return id.Node(), err
}

// identify returns the neighbour that a peer is: the one that was dialled, if
// any. An ID that is configured for one address cannot be claimed from another.
func (n *Node) identify(peer tcpcl.Init, ip netip.Addr, dialled *neighbour) (*neighbour, error) {
	id, err := idOf(peer)
	if err != nil {
		return nil, err
	}
	if id == n.ID() {
		return nil, errors.New("it has this node's own ID")
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	named := func(nb *neighbour) bool { return !id.IsZero() && nb.ID == id }
	here := n.neighboursAt(ip, false)
	claimable := slices.ContainsFunc(here, named) || !slices.ContainsFunc(n.neighbours, named)
	if dialled != nil {
		here = []*neighbour{dialled}
	}
	i := slices.IndexFunc(here, named)
	if i < 0 && claimable {
		i = slices.IndexFunc(here, func(nb *neighbour) bool { return nb.ID.IsZero() && nb.Port == 0 })
	}
	if i < 0 && claimable {
		i = slices.IndexFunc(here, func(nb *neighbour) bool { return nb.ID.IsZero() })
	}
	if i < 0 {
		return nil, fmt.Errorf("it calls itself %v, which is not a neighbour's ID at that address", id)
	}
	return here[i], nil
}

func (n *Node) introduction(nb *neighbour) tcpcl.Init {
	init := tcpcl.Init{NodeID: n.ID().String(), Keepalive: n.config.Keepalive, MaxTransfer: bundle.MaxSize}
	if nb.Role == route.Carrier {
		n.mu.Lock()
		defer n.mu.Unlock()
		for _, key := range n.router.Summary() {
			init.Summary = append(init.Summary, key[:]...)
		}
	}
	return init
}

func (n *Node) run(nb *neighbour, session *tcpcl.Session, address netip.AddrPort) {
	peer := route.Peer{Address: address.Addr().String(), Role: nb.Role, MaxSize: session.Peer.MaxTransfer}
	peer.ID, _ = idOf(session.Peer) // identify has checked it
	const keyBytes = len(bundle.Key{})
	for keys := session.Peer.Summary; len(keys) >= keyBytes; keys = keys[keyBytes:] {
		peer.Summary = append(peer.Summary, bundle.Key(keys))
	}
	name := fmt.Sprintf("%v at %v", peer.ID, address)
	var l *link
	n.change(func() {
		nb.sessions++
		n.events.add(route.Event{Kind: route.Connected, Peer: name})
		l = n.newLink(n.router.Connect(peer))
	})
	err := session.Run(nb.ctx, l, l.wake)
	if errors.Is(err, context.Canceled) {
		err = nil
	}
	l.close()
	n.change(func() {
		nb.sessions--
		n.events.add(route.Event{Kind: route.Disconnected, Peer: name, Err: err})
		signal(nb.idle)
	})
}

const (
	// A fresh attempt starts this often, so the wait after an outage does not
	// grow with its length, as that between TCP's retransmissions does.
	dialEvery = 500 * time.Millisecond

	// Attempts overlap, so that a path with a long round trip can be used.
	dialTime = 4 * time.Second

	// The wait after a neighbour has answered and no session has come of it.
	afterRefusal = 2 * time.Second
)

// stayConnected dials whenever there is no session with the neighbour. Of a run of like failures it reports the first.
func (n *Node) stayConnected(nb *neighbour) {
	var last string
	failed := func(err error) {
		if errors.Is(err, errUnresolved) || nb.ctx.Err() != nil {
			return
		}
		if op := new(net.OpError); errors.As(err, &op) {
			err = op.Err // without the addresses, which differ each time
		}
		if err.Error() != last {
			last = err.Error()
			n.events.add(route.Event{Kind: route.Failed, Peer: nb.String(), Err: err})
		}
	}
	for nb.ctx.Err() == nil {
		if n.connected(nb) {
			select {
			case <-nb.idle:
			case <-nb.ctx.Done():
			}
			continue
		}
		conn := n.dial(nb, failed)
		if conn == nil {
			continue
		}
		began := time.Now()
		if err := n.runOutgoing(nb, conn); err != nil {
			failed(err)
			pause(nb.ctx, afterRefusal)
			continue
		}
		last = ""
		pause(nb.ctx, dialEvery-time.Since(began))
	}
}

// connected reports whether the neighbour has made a connection. Without an ID,
// one from its address may be that of another node there.
func (n *Node) connected(nb *neighbour) bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	return nb.sessions > 0 && !nb.ID.IsZero()
}

// dial returns the first connection to be made, or nil once none is needed.
func (n *Node) dial(nb *neighbour, failed func(error)) net.Conn {
	var attempts sync.WaitGroup
	defer attempts.Wait()
	ctx, cancel := context.WithCancel(nb.ctx)
	defer cancel()
	type outcome struct {
		conn net.Conn
		err  error
	}
	outcomes, next := make(chan outcome), time.After(0)
	for turn := 0; ; {
		select {
		case o := <-outcomes:
			if o.err == nil {
				return o.conn
			}
			failed(o.err)
		case <-ctx.Done():
			return nil
		case <-next:
			if n.connected(nb) {
				return nil
			}
			this := turn
			attempts.Go(func() {
				conn, err := n.attempt(ctx, nb, this)
				select {
				case outcomes <- outcome{conn, err}:
				case <-ctx.Done():
					if err == nil {
						_ = conn.Close()
					}
				}
			})
			turn, next = turn+1, time.After(dialEvery)
		}
	}
}

func (n *Node) attempt(ctx context.Context, nb *neighbour, turn int) (net.Conn, error) {
	to, err := n.target(nb, turn)
	if err != nil {
		return nil, err
	}
	// The neighbour knows this node by the address that it listens on.
	var local net.Addr
	if from := n.Addr().Addr(); !from.IsUnspecified() && from.Is4() == to.Addr().Is4() && from.IsLoopback() == to.Addr().IsLoopback() {
		local = &net.TCPAddr{IP: from.AsSlice(), Zone: from.Zone()}
	}
	ctx, cancel := context.WithTimeout(ctx, dialTime)
	defer cancel()
	return n.config.Network.Dial(ctx, "tcp", local, to)
}

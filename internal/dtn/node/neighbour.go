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

	"github.com/voxkeel/voxkeel/internal/dtn/route"
)

const (
	// A name is looked up again this often, and sooner until it has an address.
	resolveEvery = time.Minute
	resolveRetry = 2 * time.Second

	// Strangers cannot fill the log.
	complainEvery = 10 * time.Second
)

// A neighbour's fields are guarded by the node's lock.
type neighbour struct {
	Neighbour
	ctx      context.Context // ends when it is removed
	stop     context.CancelFunc
	users    int
	ips      []netip.Addr
	sessions int
	idle     chan struct{} // a session has ended
	datagram *link         // of UDP
}

// AddNeighbour starts to exchange bundles with a neighbour, and keeps trying to
// reach it until remove is called. One that is added twice, as by two calls, is
// there until both have removed it. When its address changes, add the new one and remove the old.
func (n *Node) AddNeighbour(given Neighbour) (remove func(), err error) {
	given.ID = given.ID.Node()
	if err := given.check(); err != nil {
		return nil, err
	}
	if given.ID == n.ID() {
		return nil, fmt.Errorf("%v is this node", given.ID)
	}
	var nb *neighbour
	err = n.whileOpen(func() (err error) {
		if i := slices.IndexFunc(n.neighbours, func(old *neighbour) bool { return old.Neighbour == given }); i >= 0 {
			nb = n.neighbours[i]
		} else if nb, err = n.startNeighbour(given); err != nil {
			return err
		}
		nb.users++
		return nil
	})
	if err != nil {
		return nil, err
	}
	return sync.OnceFunc(func() {
		n.change(func() {
			if nb.users--; nb.users == 0 {
				nb.stop()
				n.neighbours = slices.DeleteFunc(n.neighbours, func(other *neighbour) bool { return other == nb })
			}
		})
	}), nil
}

func (n *Node) startNeighbour(given Neighbour) (*neighbour, error) {
	if given.UDP {
		if err := n.listenUDP(); err != nil {
			return nil, err
		}
	}
	nb := &neighbour{Neighbour: given, idle: make(chan struct{}, 1)}
	nb.ctx, nb.stop = context.WithCancel(n.ctx)
	n.neighbours = append(n.neighbours, nb)
	if ip, err := netip.ParseAddr(nb.Host); err == nil {
		nb.ips = []netip.Addr{ip.Unmap()}
	} else {
		n.running.Go(func() { n.resolve(nb) })
	}
	if nb.UDP {
		n.startUDP(nb)
	} else if nb.Port != 0 {
		n.running.Go(func() { n.stayConnected(nb) })
	}
	return nb, nil
}

// resolve keeps the last answer through a failure, since an outage takes DNS with it.
func (n *Node) resolve(nb *neighbour) {
	for wait := time.Duration(0); pause(nb.ctx, wait); {
		ips, err := net.DefaultResolver.LookupNetIP(nb.ctx, "ip", nb.Host)
		if err == nil {
			for i := range ips {
				ips[i] = ips[i].Unmap()
			}
			n.change(func() { nb.ips = ips })
			wait = resolveEvery
		} else if wait == 0 && nb.ctx.Err() == nil {
			n.events.add(route.Event{Kind: route.Failed, Peer: nb.String(), Err: err})
			wait = resolveRetry
		}
	}
}

var errUnresolved = errors.New("its name has no address yet")

// target returns the neighbour's addresses in turn.
func (n *Node) target(nb *neighbour, turn int) (netip.AddrPort, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if len(nb.ips) == 0 {
		return netip.AddrPort{}, errUnresolved
	}
	return netip.AddrPortFrom(nb.ips[turn%len(nb.ips)], nb.Port), nil
}

// neighboursAt needs the lock.
func (n *Node) neighboursAt(ip netip.Addr, udp bool) (found []*neighbour) {
	for _, nb := range n.neighbours {
		if nb.UDP == udp && slices.Contains(nb.ips, ip.Unmap()) {
			found = append(found, nb)
		}
	}
	return found
}

var errStranger = errors.New("it is not a neighbour")

func (n *Node) complain(from netip.AddrPort, err error) {
	if n.ctx.Err() == nil && n.complaints.Allow() {
		n.events.add(route.Event{Kind: route.Refused, Peer: from.Addr().Unmap().String(), Err: err})
	}
}

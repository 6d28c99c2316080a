package node

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/voxkeel/voxkeel/internal/dtn/bundle"
	"github.com/voxkeel/voxkeel/internal/dtn/route"
)

// DefaultPort is IANA's for both convergence layers.
const DefaultPort = 4556

// A Neighbour is a node that this one exchanges bundles with.
type Neighbour struct {
	// ID is that of its node, or of any endpoint on it. Zero means whichever it
	// announces; on UDP, where none is announced, a Direct neighbour needs one.
	ID bundle.EID

	// Host is its IP address or name. Bundles are taken only from there.
	Host string

	// Port is where it listens. With zero, on TCP, this node waits for it to connect.
	Port uint16

	UDP  bool
	Role route.Role
}

// ParseNeighbour reads [ID=][tcp://|udp://]HOST[:PORT]. The port is 4556 unless given.
func ParseNeighbour(text string, role route.Role) (Neighbour, error) {
	nb, address := Neighbour{Role: role, Port: DefaultPort}, text
	if i := strings.LastIndexByte(text, '='); i >= 0 {
		if err := nb.ID.UnmarshalText([]byte(text[:i])); err != nil {
			return Neighbour{}, err
		}
		address = text[i+1:]
	}
	if address, nb.UDP = strings.CutPrefix(address, "udp://"); !nb.UDP {
		address = strings.TrimPrefix(address, "tcp://")
	}
	nb.Host = strings.TrimSuffix(strings.TrimPrefix(address, "["), "]")
	if host, port, err := net.SplitHostPort(address); err == nil {
		number, err := strconv.ParseUint(port, 10, 16)
		if err != nil {
			return Neighbour{}, fmt.Errorf("%q is not a neighbour: want [ID=][tcp://|udp://]HOST[:PORT], with a port up to 65535", text)
		}
		nb.Host, nb.Port = host, uint16(number)
	}
	return nb, nb.check()
}

func (nb Neighbour) check() error {
	const nameLetters = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789.-_"
	isName := func(s string) bool { return strings.Trim(s, nameLetters) == "" }
	ip, notIP := netip.ParseAddr(nb.Host)
	switch {
	case nb.Host == "" || notIP != nil && !isName(nb.Host) || !isName(ip.Zone()) || ip.IsUnspecified() || ip.IsMulticast():
		return fmt.Errorf("%q is not the address or the name of one host", nb.Host)
	case nb.Role < route.Direct || nb.Role > route.Gateway:
		return fmt.Errorf("unknown role %d", nb.Role)
	case nb.UDP && nb.Port == 0:
		return fmt.Errorf("%v needs a port", nb)
	case nb.UDP && nb.Role == route.Direct && nb.ID.IsZero():
		return fmt.Errorf("%v needs an ID, since UDP announces none", nb)
	}
	return nil
}

// String returns what ParseNeighbour reads.
func (nb Neighbour) String() string {
	text := "tcp://"
	if nb.UDP {
		text = "udp://"
	}
	text += net.JoinHostPort(nb.Host, strconv.Itoa(int(nb.Port)))
	if nb.ID.IsZero() {
		return text
	}
	return nb.ID.String() + "=" + text
}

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

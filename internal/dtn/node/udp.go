package node

import (
	"bytes"
	"errors"
	"net"
	"slices"
	"time"

	"github.com/voxkeel/voxkeel/internal/dtn/route"
	"github.com/voxkeel/voxkeel/internal/util/sockets"
)

const (
	// The most that UDP carries over IPv4.
	maxDatagram = 65507

	// UDP has no flow control, so a backlog is paced: at most 2 Mb/s, and
	// no more bundles a second than a receiver can write to a disk.
	timePerByte     = 4 * time.Microsecond
	timePerDatagram = 10 * time.Millisecond
)

// The keepalive of RFC 7122, section 3.4.
var udpKeepalive = []byte{0, 0, 0, 0}

// listenUDP and startUDP need the lock.
func (n *Node) listenUDP() error {
	if n.udp != nil {
		return nil
	}
	conn, err := n.config.Network.ListenPacket(n.ctx, "udp", n.Addr().String())
	if err != nil {
		return err
	}
	n.udp = conn
	n.running.Go(n.readUDP)
	return nil
}

func (n *Node) startUDP(nb *neighbour) {
	nb.datagram = n.newLink(n.router.Connect(route.Peer{ID: nb.ID, Address: nb.String(), Role: nb.Role, MaxSize: maxDatagram, Unacknowledged: true}))
	turn := 0
	send := func(t route.Transfer) (route.Outcome, error) {
		to, err := n.target(nb, turn)
		if err == nil {
			_, err = n.udp.WriteTo(t.Data, net.UDPAddrFromAddrPort(to))
		}
		if err != nil {
			turn++ // its name may have an address of the other family
		}
		pause(nb.ctx, max(timePerDatagram, time.Duration(len(t.Data))*timePerByte))
		return route.Unconfirmed, err
	}
	n.running.Go(func() { nb.datagram.pump(nb.ctx, nb.String(), send) })
}

func (n *Node) readUDP() {
	for datagram := make([]byte, 1<<16); ; {
		size, source, err := n.udp.ReadFrom(datagram)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil || bytes.Equal(datagram[:size], udpKeepalive) {
			continue
		}
		from := sockets.ParseAddr(source.String())
		n.mu.Lock()
		here := n.neighboursAt(from.Addr(), true)
		n.mu.Unlock()
		if len(here) == 0 {
			n.complain(from, errStranger)
			continue
		}
		// Some routers send from another port than they listen on.
		i := slices.IndexFunc(here, func(nb *neighbour) bool { return nb.Port == from.Port() })
		here[max(i, 0)].datagram.Receive(bytes.Clone(datagram[:size]))
	}
}

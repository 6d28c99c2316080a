// Package memnet is UDP and TCP in memory, for tests in testing/synctest.
// Pion's vnet has no TCP, and its closed sockets do not give net.ErrClosed.
package memnet

import (
	"bytes"
	"cmp"
	"context"
	"io"
	"net"
	"net/netip"
	"os"
	"runtime"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pion/transport/v5/deadline"

	"github.com/voxkeel/voxkeel/internal/util/sockets"
)

// Delay is how long a datagram takes.
const Delay = 5 * time.Millisecond

// A Network is a [sockets.Network] on which a socket may take any one IPv4 or IPv6
// address. The ports that it picks are even. The zero value is ready for use.
type Network struct {
	// While CutUDP is set, datagrams are lost. While CutTCP is, no connection
	// is made, and one that carries anything falls silent for good.
	CutUDP, CutTCP atomic.Bool

	bound sync.Map // of *socket, by key
	ports atomic.Uint32
}

// Run runs a test in virtual time, with a new network that is also the default. The test must not be parallel.
func Run(t *testing.T, test func(*testing.T, *Network)) {
	// Go 1.26's race detector can crash when two threads fire timers of one bubble at once (golang/go#78156).
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	n, former := new(Network), sockets.Default
	sockets.Default = n
	defer func() { sockets.Default = former }()
	synctest.Test(t, func(t *testing.T) {
		// Time stops when the test ends, so SIP's transactions are first given the time to run out.
		t.Cleanup(func() { time.Sleep(time.Minute) })
		test(t, n)
	})
}

type key struct {
	protocol string
	address  netip.AddrPort
}

// A socket is a net.Listener or a net.PacketConn.
type socket struct {
	key
	network  *Network
	arrivals chan arrival
	closed   chan struct{}
	deadline *deadline.Deadline
}

// An arrival is a connection or a datagram.
type arrival struct {
	conn net.Conn
	data []byte
	from net.Addr
	due  time.Time
}

// Listen opens a TCP socket.
func (n *Network) Listen(_ context.Context, _, address string) (net.Listener, error) {
	return n.bind("tcp", address)
}

// ListenPacket opens a UDP socket.
func (n *Network) ListenPacket(_ context.Context, _, address string) (net.PacketConn, error) {
	return n.bind("udp", address)
}

func (n *Network) bind(protocol, address string) (*socket, error) {
	const backlog = 1024
	s := &socket{key{protocol, n.withPort(address)}, n, make(chan arrival, backlog), make(chan struct{}), deadline.New()}
	if _, taken := n.bound.LoadOrStore(s.key, s); taken {
		return nil, syscall.EADDRINUSE
	}
	return s, nil
}

func (n *Network) withPort(address string) netip.AddrPort {
	given := netip.MustParseAddrPort(address)
	return netip.AddrPortFrom(given.Addr(), cmp.Or(given.Port(), uint16(49152+2*n.ports.Add(1))))
}

// deliver reports whether a socket was there, and had room.
func (n *Network) deliver(to key, a arrival) bool {
	if s, found := n.bound.Load(to); found {
		select {
		case s.(*socket).arrivals <- a:
			return true
		default:
		}
	}
	return false
}

// Dial makes a TCP connection, by default from the address that it is made to. It refuses UDP.
func (n *Network) Dial(ctx context.Context, network string, from net.Addr, to netip.AddrPort) (net.Conn, error) {
	if network != "tcp" {
		return nil, net.UnknownNetworkError(network)
	}
	if n.CutTCP.Load() {
		<-ctx.Done()
		return nil, ctx.Err()
	}
	from = cmp.Or[net.Addr](from, &net.TCPAddr{IP: to.Addr().AsSlice()})
	local, remote := net.TCPAddrFromAddrPort(n.withPort(from.String())), net.TCPAddrFromAddrPort(to)
	dialler, near := net.Pipe()
	listener, far := net.Pipe()
	if !n.deliver(key{"tcp", to}, arrival{conn: stream{listener, remote, local}}) {
		return nil, syscall.ECONNREFUSED
	}
	go n.forward(near, far)
	go n.forward(far, near)
	return stream{dialler, local, remote}, nil
}

// forward carries one direction of a connection, and then its end.
func (n *Network) forward(from, to net.Conn) {
	for buffer := make([]byte, 64<<10); ; {
		size, err := from.Read(buffer)
		if n.CutTCP.Load() {
			_, _ = io.Copy(io.Discard, from)
			return
		}
		if err != nil {
			_ = to.Close()
			return
		}
		_, _ = to.Write(buffer[:size])
	}
}

type stream struct {
	net.Conn
	local, remote net.Addr
}

func (s stream) LocalAddr() net.Addr  { return s.local }
func (s stream) RemoteAddr() net.Addr { return s.remote }

func (s *socket) Accept() (net.Conn, error) {
	a, err := s.next()
	return a.conn, err
}

func (s *socket) ReadFrom(buffer []byte) (int, net.Addr, error) {
	a, err := s.next()
	return copy(buffer, a.data), a.from, err
}

func (s *socket) next() (a arrival, err error) {
	select {
	case <-s.closed:
		return a, net.ErrClosed
	case <-s.deadline.Done():
		return a, os.ErrDeadlineExceeded
	case a = <-s.arrivals:
	}
	select {
	case <-s.closed:
	case <-time.After(time.Until(a.due)):
	}
	return a, nil
}

func (s *socket) WriteTo(data []byte, to net.Addr) (int, error) {
	if bound, _ := s.network.bound.Load(s.key); bound != s {
		return 0, net.ErrClosed
	}
	if !s.network.CutUDP.Load() {
		s.network.deliver(key{"udp", netip.MustParseAddrPort(to.String())}, arrival{data: bytes.Clone(data), from: s.LocalAddr(), due: time.Now().Add(Delay)})
	}
	return len(data), nil
}

func (s *socket) Close() error {
	if !s.network.bound.CompareAndDelete(s.key, s) {
		return net.ErrClosed
	}
	close(s.closed)
	return nil
}

func (s *socket) Addr() net.Addr                    { return net.TCPAddrFromAddrPort(s.address) }
func (s *socket) LocalAddr() net.Addr               { return net.UDPAddrFromAddrPort(s.address) }
func (s *socket) SetDeadline(t time.Time) error     { return s.SetReadDeadline(t) }
func (s *socket) SetReadDeadline(t time.Time) error { s.deadline.Set(t); return nil }
func (s *socket) SetWriteDeadline(time.Time) error  { return nil }

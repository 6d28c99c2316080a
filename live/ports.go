package live

import (
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"net/netip"
	"reflect"
	"sync/atomic"
	"time"

	"github.com/voxkeel/voxkeel/internal/util/sockets"
)

// Half of the ports that the system picks are odd, so this many tries fail only if it has run out.
const pairTries = 64

// Ports are a call's sockets: one for RTP, and as a rule on the next port one for RTCP.
// They are opened before the call starts, so that the peer can be told of them.
type Ports struct{ *connections }

var errPortsClosed = fmt.Errorf("the ports are closed: %w", net.ErrClosed)

type connections struct {
	conns         []packetConn // RTP's first, and RTCP's last
	taken, closed atomic.Bool
}

// NewPorts returns ports on connections of your own, such as a tunnel's or a
// test's. A nil rtcp means that reports share rtp. Their addresses must be IP
// addresses with ports, and they are written to with a [*net.UDPAddr]. Closing
// one must end a read that is under way.
func NewPorts(rtp, rtcp net.PacketConn) (*Ports, error) {
	if isNil(rtp) {
		return nil, errors.New("live: there is no connection for RTP")
	}
	p := &Ports{&connections{conns: []packetConn{adapt(rtp)}}}
	if !isNil(rtcp) {
		p.conns = append(p.conns, adapt(rtcp))
	}
	return p, nil
}

// Listen opens ports at an IPv4 or IPv6 address. Port zero means any free even
// one. On an unspecified address (0.0.0.0 or ::) a call outlives a change of
// this host's address.
func Listen(address netip.AddrPort) (*Ports, error) {
	if !address.IsValid() || address.Port() == math.MaxUint16 {
		return nil, fmt.Errorf("live: %v is no address for a pair of ports", address)
	}
	host, anyPort := address.Addr().Unmap(), address.Port() == 0
	network := "udp"
	if host.Is4() {
		network = "udp4"
	}
	for range pairTries {
		rtp, err := sockets.ListenRTP(network, netip.AddrPortFrom(host, address.Port()))
		if err != nil {
			return nil, fmt.Errorf("live: %w", err)
		}
		if port := addrPortOf(rtp.LocalAddr()).Port(); !anyPort || port%2 == 0 {
			var rtcp net.PacketConn
			if rtcp, err = sockets.ListenRTP(network, netip.AddrPortFrom(host, port+1)); err == nil {
				return NewPorts(rtp, rtcp)
			}
		}
		_ = rtp.Close()
		if !anyPort {
			return nil, fmt.Errorf("live: %w", err)
		}
	}
	return nil, fmt.Errorf("live: no two neighbouring ports are free on %v", host)
}

// Addr returns the address of the RTP socket.
func (p *Ports) Addr() netip.AddrPort { return addrPortOf(p.conns[0].LocalAddr()) }

// take gives the ports to a call, or returns why it cannot use them.
func (p *Ports) take() error {
	switch {
	case p == nil || p.connections == nil:
		return errors.New("there are no ports: get them from Listen or NewPorts")
	case p.closed.Load():
		return errPortsClosed
	case p.taken.Swap(true):
		return errors.New("the ports belong to another call")
	}
	for _, conn := range p.conns {
		// This also finds a connection that its owner has closed.
		if err := conn.SetReadDeadline(time.Time{}); isClosed(err) {
			_ = p.Close()
			return errPortsClosed
		}
	}
	return nil
}

// Close closes ports that no call has been started on. A [Call] closes its own.
func (p *Ports) Close() (err error) {
	p.closed.Store(true)
	for _, conn := range p.conns {
		err = errors.Join(err, conn.Close())
	}
	return err
}

// A packetConn can be read and written with no allocation for the address, as a [*net.UDPConn] can.
type packetConn interface {
	net.PacketConn
	ReadFromUDPAddrPort([]byte) (int, netip.AddrPort, error)
	WriteToUDPAddrPort([]byte, netip.AddrPort) (int, error)
}

// adapt does not look for those methods: a user's type that embeds a socket has them too, and they would go round its own.
func adapt(conn net.PacketConn) packetConn {
	if socket, ok := conn.(*net.UDPConn); ok {
		return socket
	}
	return otherConn{conn}
}

type otherConn struct{ net.PacketConn }

func (c otherConn) ReadFromUDPAddrPort(buffer []byte) (int, netip.AddrPort, error) {
	n, from, err := c.ReadFrom(buffer)
	return n, addrPortOf(from), err
}

func (c otherConn) WriteToUDPAddrPort(datagram []byte, to netip.AddrPort) (int, error) {
	return c.WriteTo(datagram, net.UDPAddrFromAddrPort(to))
}

// addrPortOf returns the zero value for an address that is not an IP address with a port.
func addrPortOf(address net.Addr) (parsed netip.AddrPort) {
	if udp, ok := address.(*net.UDPAddr); ok {
		return udp.AddrPort()
	}
	if !isNil(address) {
		parsed, _ = netip.ParseAddrPort(address.String())
	}
	return parsed
}

// isClosed knows the errors by which sockets, and the usual connections in memory, say that they are closed.
func isClosed(err error) bool {
	return errors.Is(err, net.ErrClosed) || errors.Is(err, io.ErrClosedPipe) || errors.Is(err, io.EOF)
}

// isNil reports whether an interface is nil, or holds a nil pointer.
func isNil[T comparable](value T) bool {
	v := reflect.ValueOf(value)
	return !v.IsValid() || v.Kind() == reflect.Pointer && v.IsNil()
}

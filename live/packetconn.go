package live

import (
	"errors"
	"io"
	"net"
	"net/netip"
	"reflect"
)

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

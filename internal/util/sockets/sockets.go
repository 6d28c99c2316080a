// Package sockets opens sockets on the system's network, or on one that a test puts in its place.
package sockets

import (
	"context"
	"net"
	"net/netip"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
)

// A Network opens sockets, as the net package does. Their addresses are a *net.TCPAddr or a *net.UDPAddr.
type Network interface {
	Listen(ctx context.Context, network, address string) (net.Listener, error)
	ListenPacket(ctx context.Context, network, address string) (net.PacketConn, error)

	// Dial connects from the address from, or from any if that is nil.
	Dial(ctx context.Context, network string, from net.Addr, to netip.AddrPort) (net.Conn, error)
}

// Default is the operating system's network. Only tests replace it.
var Default Network = &system{}

type system struct{ net.ListenConfig }

func (*system) Dial(ctx context.Context, network string, from net.Addr, to netip.AddrPort) (net.Conn, error) {
	return (&net.Dialer{LocalAddr: from}).DialContext(ctx, network, to.String())
}

// TelephonyClass is expedited forwarding, the class for telephony (RFC 4594), as it stands in the IP header.
const TelephonyClass = 46 << 2

// ListenRTP opens a UDP socket whose datagrams have that class.
func ListenRTP(network string, address netip.AddrPort) (net.PacketConn, error) {
	conn, err := Default.ListenPacket(context.Background(), network, address.String())
	if socket, ok := conn.(*net.UDPConn); ok {
		// Each fails on a socket of the other family, and a call does without the class.
		_ = ipv4.NewConn(socket).SetTOS(TelephonyClass)
		_ = ipv6.NewConn(socket).SetTrafficClass(TelephonyClass)
	}
	return conn, err
}

// Source returns the address that packets to peer would be sent from. It sends none.
func Source(peer netip.Addr) (netip.Addr, error) {
	const anyPort = 9
	conn, err := Default.Dial(context.Background(), "udp", nil, netip.AddrPortFrom(peer.Unmap(), anyPort))
	if err != nil {
		return netip.Addr{}, err
	}
	defer func() { _ = conn.Close() }()
	return ParseAddr(conn.LocalAddr().String()).Addr(), nil
}

// ParseAddr reads a socket's address, with IPv4 as IPv4. It returns the zero value for other text.
func ParseAddr(text string) netip.AddrPort {
	address, _ := netip.ParseAddrPort(text)
	return netip.AddrPortFrom(address.Addr().Unmap(), address.Port())
}

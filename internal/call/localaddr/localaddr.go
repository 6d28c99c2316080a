// Package localaddr asks the system how packets would leave.
package localaddr

import (
	"net"
	"net/netip"
)

// Source returns the address that packets to peer would be sent from. It sends none.
func Source(peer netip.Addr) (netip.Addr, error) {
	const anyPort = 9
	conn, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(netip.AddrPortFrom(peer.Unmap(), anyPort)))
	if err != nil {
		return netip.Addr{}, err
	}
	defer func() { _ = conn.Close() }()
	local, _ := conn.LocalAddr().(*net.UDPAddr)
	return local.AddrPort().Addr().Unmap(), nil
}

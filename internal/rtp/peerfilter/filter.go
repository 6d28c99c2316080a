// Package peerfilter stands between a call and its sockets. It decides whose packets
// get in and where ours go, and applies SRTP to both. It does no I/O.
package peerfilter

import (
	"bytes"
	"errors"
	"fmt"
	"net/netip"

	"github.com/voxkeel/voxkeel/internal/rtp/feedback"
	"github.com/voxkeel/voxkeel/internal/rtp/srtp"
)

// A Peer is the other end, as the signalling describes it.
type Peer struct {
	// RTP is not valid while the peer has given no address.
	RTP, RTCP netip.AddrPort

	// Alternate, if valid, is a host that may stand for the peer's, with the same ports.
	Alternate netip.Addr

	// Suite is empty for plain RTP.
	Suite               srtp.Suite
	LocalKey, RemoteKey []byte
}

// A Verdict is what became of a datagram.
type Verdict int

// The verdicts.
const (
	Refused  Verdict = iota // from a stranger, forged or replayed
	Admitted                // from the peer
	Moved                   // from the peer at a new address, where packets now go
)

// A Filter serves one call. The zero value lets nothing in or out. It is not safe for concurrent use.
type Filter struct {
	peer      Peer
	rtp, rtcp netip.AddrPort // in use
	encrypter *srtp.Encrypter
	decrypter *srtp.Decrypter
}

// With returns the filter for a new description of the peer, to be used in place of g.
// A key that stays keeps its counters, and an address that stays keeps what was learnt of it.
func (g Filter) With(peer Peer) (_ Filter, err error) {
	peer.RTP, peer.RTCP, peer.Alternate = plain(peer.RTP), plain(peer.RTCP), peer.Alternate.Unmap()
	peer.LocalKey, peer.RemoteKey = bytes.Clone(peer.LocalKey), bytes.Clone(peer.RemoteKey)
	if peer.RTP.Addr().IsMulticast() || peer.RTCP.Addr().IsMulticast() {
		return g, fmt.Errorf("%v is a multicast address", peer.RTP.Addr())
	}
	was := g.peer
	if g.peer = peer; peer.RTP != was.RTP || peer.RTCP != was.RTCP || peer.Suite != was.Suite {
		g.rtp, g.rtcp = peer.RTP, peer.RTCP
	}
	if peer.Suite == "" {
		if len(peer.LocalKey)+len(peer.RemoteKey) > 0 {
			return g, errors.New("there are SRTP keys but no suite")
		}
		g.encrypter, g.decrypter = nil, nil
		return g, nil
	}
	if bytes.Equal(peer.LocalKey, peer.RemoteKey) {
		// Our own packets could be sent back to us, and would authenticate.
		return g, errors.New("the two directions need SRTP keys of their own")
	}
	if peer.Suite != was.Suite || !bytes.Equal(peer.LocalKey, was.LocalKey) {
		if g.encrypter, err = srtp.NewEncrypter(peer.Suite, peer.LocalKey); err != nil {
			return g, err
		}
	}
	if peer.Suite != was.Suite || !bytes.Equal(peer.RemoteKey, was.RemoteKey) {
		g.decrypter, err = srtp.NewDecrypter(peer.Suite, peer.RemoteKey)
	}
	return g, err
}

// plain returns an address in the one form that can be compared, or the zero value if it leads nowhere.
func plain(a netip.AddrPort) netip.AddrPort {
	if host := a.Addr().Unmap(); host.IsValid() && !host.IsUnspecified() && a.Port() != 0 {
		return netip.AddrPortFrom(host, a.Port())
	}
	return netip.AddrPort{}
}

// Destination returns where RTP goes at present.
func (g *Filter) Destination() netip.AddrPort { return g.rtp }

// Multiplexed reports whether RTCP shares the RTP ports.
func (g *Filter) Multiplexed() bool { return g.peer.RTCP == g.peer.RTP }

// Out returns a packet as it is to be sent, in dst if that has room, and where to.
// It reports false if the packet cannot be sent.
func (g *Filter) Out(dst, packet []byte, rtcp bool) (wire []byte, to netip.AddrPort, ok bool) {
	if to = g.rtp; rtcp {
		to = g.rtcp
	}
	if g.encrypter == nil {
		return append(dst[:0], packet...), to, to.IsValid()
	}
	wire, err := g.encrypter.Encrypt(dst[:0], packet, rtcp)
	return wire, to, err == nil && to.IsValid()
}

// In returns the plain packet in a datagram, which is either that or in dst.
func (g *Filter) In(dst, datagram []byte, from netip.AddrPort) ([]byte, Verdict) {
	from, rtcp := plain(from), feedback.IsRTCP(datagram)
	if !from.IsValid() {
		return nil, Refused
	}
	if g.decrypter != nil {
		packet, overtaken, err := g.decrypter.Decrypt(dst[:0], datagram, rtcp)
		switch {
		case err != nil:
			return nil, Refused
		case overtaken || !g.rtp.IsValid():
			return packet, Admitted
		}
		return packet, g.follow(from, rtcp)
	}
	switch {
	case from == g.peer.RTP || from == g.peer.RTCP:
		g.rtp, g.rtcp = g.peer.RTP, g.peer.RTCP
		g.peer.Alternate = netip.Addr{} // the peer is where it said
		return datagram, Admitted
	case from.Addr() != g.peer.Alternate:
		return nil, Refused
	case from.Port() == g.peer.RTP.Port() || rtcp && from.Port() == g.peer.RTCP.Port():
		return datagram, g.follow(from, from.Port() != g.peer.RTP.Port())
	}
	return nil, Refused
}

// follow sends to where the peer has been heard from.
func (g *Filter) follow(from netip.AddrPort, rtcp bool) Verdict {
	was := g.rtp
	switch {
	case g.Multiplexed():
		g.rtp, g.rtcp = from, from
	case rtcp:
		g.rtcp = from
		if from.Addr() != was.Addr() && g.peer.RTCP.Addr() == g.peer.RTP.Addr() {
			g.rtp = netip.AddrPortFrom(from.Addr(), was.Port())
		}
	case from != was:
		g.rtp, g.rtcp = from, netip.AddrPortFrom(from.Addr(), g.rtcp.Port())
	}
	if g.rtp != was {
		return Moved
	}
	return Admitted
}

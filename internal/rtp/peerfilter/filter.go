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
	confirmed bool           // the peer has been heard where it said, so the alternate host is not it
	encrypter *srtp.Encrypter
	decrypter *srtp.Decrypter
}

// With returns the filter for a new description of the peer, to be used in place of f.
// A key that stays keeps its counters, and an address that stays keeps what was learnt of it.
func (f Filter) With(peer Peer) (_ Filter, err error) {
	peer.RTP, peer.RTCP, peer.Alternate = plain(peer.RTP), plain(peer.RTCP), peer.Alternate.Unmap()
	peer.LocalKey, peer.RemoteKey = bytes.Clone(peer.LocalKey), bytes.Clone(peer.RemoteKey)
	if peer.RTP.Addr().IsMulticast() || peer.RTCP.Addr().IsMulticast() {
		return f, fmt.Errorf("%v is a multicast address", peer.RTP.Addr())
	}
	was := f.peer
	if f.peer = peer; peer.RTP != was.RTP || peer.RTCP != was.RTCP || peer.Suite != was.Suite {
		f.rtp, f.rtcp, f.confirmed = peer.RTP, peer.RTCP, false
	}
	f.confirmed = f.confirmed && peer.Alternate == was.Alternate
	if peer.Suite == "" {
		if len(peer.LocalKey)+len(peer.RemoteKey) > 0 {
			return f, errors.New("there are SRTP keys but no suite")
		}
		f.encrypter, f.decrypter = nil, nil
		return f, nil
	}
	if bytes.Equal(peer.LocalKey, peer.RemoteKey) {
		// Our own packets could be sent back to us, and would authenticate.
		return f, errors.New("the two directions need SRTP keys of their own")
	}
	if peer.Suite != was.Suite || !bytes.Equal(peer.LocalKey, was.LocalKey) {
		if f.encrypter, err = srtp.NewEncrypter(peer.Suite, peer.LocalKey); err != nil {
			return f, err
		}
	}
	if peer.Suite != was.Suite || !bytes.Equal(peer.RemoteKey, was.RemoteKey) {
		f.decrypter, err = srtp.NewDecrypter(peer.Suite, peer.RemoteKey)
	}
	return f, err
}

// plain returns an address in the one form that can be compared, or the zero value if it leads nowhere.
func plain(a netip.AddrPort) netip.AddrPort {
	if host := a.Addr().Unmap(); host.IsValid() && !host.IsUnspecified() && a.Port() != 0 {
		return netip.AddrPortFrom(host, a.Port())
	}
	return netip.AddrPort{}
}

// Destination returns where RTP goes at present.
func (f *Filter) Destination() netip.AddrPort { return f.rtp }

// Multiplexed reports whether RTCP shares the RTP ports.
func (f *Filter) Multiplexed() bool { return f.peer.RTCP == f.peer.RTP }

// Overhead returns the bytes that a packet gains on its way to the peer.
func (f *Filter) Overhead() int {
	const udpOverIPv4, udpOverIPv6 = 28, 48
	if f.rtp.Addr().Is6() {
		return udpOverIPv6 + f.peer.Suite.Overhead()
	}
	return udpOverIPv4 + f.peer.Suite.Overhead()
}

// Route returns where a packet goes, or false if nowhere.
func (f *Filter) Route(rtcp bool) (netip.AddrPort, bool) {
	if rtcp {
		return f.rtcp, f.rtcp.IsValid()
	}
	return f.rtp, f.rtp.IsValid()
}

// Encrypt returns a packet as it is to be sent, in dst if that has room.
func (f *Filter) Encrypt(dst, packet []byte, rtcp bool) ([]byte, error) {
	return Cipher{encrypter: f.encrypter}.Encrypt(dst, packet, rtcp)
}

// In returns the plain packet in a datagram, which is either that or in dst.
func (f *Filter) In(dst, datagram []byte, from netip.AddrPort) ([]byte, Verdict) {
	from, rtcp := plain(from), feedback.IsRTCP(datagram)
	if !from.IsValid() {
		return nil, Refused
	}
	if f.decrypter != nil {
		packet, overtaken, err := f.decrypter.Decrypt(dst[:0], datagram, rtcp)
		switch {
		case err != nil:
			return nil, Refused
		case overtaken || !f.rtp.IsValid():
			return packet, Admitted
		}
		return packet, f.follow(from, rtcp)
	}
	switch {
	case from == f.peer.RTP || from == f.peer.RTCP:
		f.rtp, f.rtcp = f.peer.RTP, f.peer.RTCP
		f.confirmed = true
		return datagram, Admitted
	case f.confirmed || from.Addr() != f.peer.Alternate:
		return nil, Refused
	case from.Port() == f.peer.RTP.Port() || rtcp && from.Port() == f.peer.RTCP.Port():
		return datagram, f.follow(from, from.Port() != f.peer.RTP.Port())
	}
	return nil, Refused
}

// follow sends to where the peer has been heard from.
func (f *Filter) follow(from netip.AddrPort, rtcp bool) Verdict {
	was := f.rtp
	switch {
	case f.Multiplexed():
		f.rtp, f.rtcp = from, from
	case rtcp:
		f.rtcp = from
		if from.Addr() != was.Addr() && f.peer.RTCP.Addr() == f.peer.RTP.Addr() {
			f.rtp = netip.AddrPortFrom(from.Addr(), was.Port())
		}
	case from != was:
		f.rtp, f.rtcp = from, netip.AddrPortFrom(from.Addr(), f.rtcp.Port())
	}
	if f.rtp != was {
		return Moved
	}
	return Admitted
}

// A Cipher is a filter's SRTP, for a caller that encrypts its packets before it
// knows which way they go. It shares the filter's counters, and is good for as long as the keys stay.
type Cipher struct {
	*srtp.Archive
	encrypter *srtp.Encrypter
	decrypter *srtp.Decrypter
}

// Cipher returns the filter's SRTP. For plain RTP, it leaves packets as they are.
func (f *Filter) Cipher() (Cipher, error) {
	archive, err := srtp.NewArchive(f.peer.Suite, f.peer.RemoteKey)
	return Cipher{archive, f.encrypter, f.decrypter}, err
}

// Serves reports whether a filter has the cipher's keys.
func (c Cipher) Serves(f *Filter) bool {
	return c.encrypter == f.encrypter && c.decrypter == f.decrypter
}

// Encrypt returns a packet as it is to be sent, in dst if that has room.
func (c Cipher) Encrypt(dst, packet []byte, rtcp bool) ([]byte, error) {
	if c.encrypter == nil {
		return append(dst[:0], packet...), nil
	}
	return c.encrypter.Encrypt(dst[:0], packet, rtcp)
}

// Expect is [srtp.Decrypter.Expect].
func (c Cipher) Expect(ssrc uint32, index uint64) {
	if c.decrypter != nil {
		c.decrypter.Expect(ssrc, index)
	}
}

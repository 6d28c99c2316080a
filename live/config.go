package live

import (
	"cmp"
	"net/netip"
	"time"

	"github.com/voxkeel/voxkeel/internal/call/leg"
	"github.com/voxkeel/voxkeel/internal/dtn/fallback"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/internal/rtp/peerfilter"
	"github.com/voxkeel/voxkeel/internal/rtp/srtp"
	"github.com/voxkeel/voxkeel/link"
)

// Config sets up a [Call]. With only Peer.RTP set, it is a plain PCMU call at 8 kHz.
type Config struct {
	// Session sets up the audio. Its callbacks must not call the Call's methods.
	// An Overhead of zero means that of the peer's IP version and SRTP suite.
	Session voxkeel.SessionConfig

	// Peer is the other end.
	Peer Peer

	// Fallback keeps the call through an outage, if the peer has agreed to that.
	Fallback Fallback

	// Hints are subscribed to for as long as the call lasts.
	Hints []link.Source

	// OnArrival, unless nil, is called for each datagram that arrives, the peer's
	// or not. It is called from two goroutines, and holds up the next datagram.
	OnArrival func(Arrival)
}

// A Peer is the other end of a call, as its SDP describes it.
//
// Without SRTP, only datagrams from these addresses are taken. With SRTP,
// only those that authenticate are, and the call follows them to a new address.
type Peer struct {
	// RTP is where it receives audio. While that is the zero value or has an
	// unspecified host, nothing is sent.
	RTP netip.AddrPort

	// RTCP is where it receives reports. The zero value means the port after
	// RTP's. The same as RTP means that both ends multiplex (RFC 5761).
	RTCP netip.AddrPort

	// Alternate, if set, is another host that may be the peer's, such as the one
	// that its signalling came from. It is used, with the same ports, if the
	// peer is heard there and not at RTP's host.
	Alternate netip.Addr

	// SRTP has the keys. The zero value means plain RTP.
	SRTP SRTP

	// Bundles is where it takes bundles. The zero value means that it does not.
	Bundles BundleAddress
}

// SRTP is the keying of an encrypted call. Packets that are replayed are refused.
type SRTP struct {
	// Suite is the name in an a=crypto line: AES_CM_128_HMAC_SHA1_80 or _32,
	// AES_256_CM_HMAC_SHA1_80 or _32, AEAD_AES_128_GCM or AEAD_AES_256_GCM.
	Suite string

	// LocalKey protects what is sent, and RemoteKey what arrives. Each is a
	// master key followed by its salt. Never take up a LocalKey a second time.
	LocalKey, RemoteKey []byte
}

// An Arrival is a datagram that has arrived. Its bytes are valid during the callback.
type Arrival struct {
	// Time is when it was read.
	Time time.Time

	// From is its source, and To the address of the socket.
	From, To netip.AddrPort

	// Bytes is the datagram, and Packet the decrypted RTP or RTCP in it, or nil if it was refused.
	Bytes, Packet []byte
}

func (p Peer) terms(media voxkeel.Media) leg.Terms {
	return leg.Terms{Media: media, Bundles: fallback.Address(p.Bundles), Peer: peerfilter.Peer{
		RTP: p.RTP, RTCP: cmp.Or(p.RTCP, netip.AddrPortFrom(p.RTP.Addr(), p.RTP.Port()+1)), Alternate: p.Alternate,
		Suite: srtp.Suite(p.SRTP.Suite), LocalKey: p.SRTP.LocalKey, RemoteKey: p.SRTP.RemoteKey,
	}}
}

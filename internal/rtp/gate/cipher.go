package gate

import (
	"net/netip"

	"github.com/voxkeel/voxkeel/internal/rtp/seal"
)

// A Cipher is a gate's SRTP, for a caller that seals its packets before it
// knows which way they go. It shares the gate's counters, and is good for as long as the keys stay.
type Cipher struct {
	*seal.Archive
	sealer *seal.Sealer
	opener *seal.Opener
}

// Cipher returns the gate's SRTP. For plain RTP, it leaves packets as they are.
func (g *Gate) Cipher() (Cipher, error) {
	archive, err := seal.NewArchive(g.peer.Suite, g.peer.RemoteKey)
	return Cipher{archive, g.sealer, g.opener}, err
}

// Serves reports whether a gate has the cipher's keys.
func (c Cipher) Serves(g *Gate) bool { return c.sealer == g.sealer && c.opener == g.opener }

// Seal returns a packet as it is to be sent, in dst if that has room.
func (c Cipher) Seal(dst, packet []byte, rtcp bool) ([]byte, error) {
	if c.sealer == nil {
		return append(dst[:0], packet...), nil
	}
	return c.sealer.Seal(dst[:0], packet, rtcp)
}

// Expect is [seal.Opener.Expect].
func (c Cipher) Expect(ssrc uint32, index uint64) {
	if c.opener != nil {
		c.opener.Expect(ssrc, index)
	}
}

// Route returns where a packet that is sealed already goes, or false if nowhere.
func (g *Gate) Route(rtcp bool) (netip.AddrPort, bool) {
	if rtcp {
		return g.rtcp, g.rtcp.IsValid()
	}
	return g.rtp, g.rtp.IsValid()
}

package peerfilter

import (
	"github.com/voxkeel/voxkeel/internal/rtp/srtp"
)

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

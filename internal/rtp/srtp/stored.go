package srtp

import (
	"encoding/binary"

	"github.com/pion/srtp/v3"
)

// Extend returns the 48-bit index that has a sequence number and is nearest to another (RFC 3711, section 3.3.1).
func Extend(near uint64, sequence uint16) uint64 {
	index := int64(near) + int64(int16(sequence-uint16(near)))
	if index < 0 {
		return uint64(sequence)
	}
	return uint64(index)
}

// Expect says which index a source has reached, on the word of a packet that
// was authenticated. After 32,768 lost packets, the next could not be opened without it.
func (d *Decrypter) Expect(ssrc uint32, index uint64) {
	if _, known := d.expected[ssrc]; known || len(d.expected) < maxSources {
		d.expected[ssrc] = index
	}
}

// follow sets the rollover counter for a packet of a source that is expected, and returns its index.
func (d *Decrypter) follow(ssrc uint32, sequence uint16) (index uint64, expected bool) {
	near, expected := d.expected[ssrc]
	if expected {
		index = Extend(near, sequence)
		d.context.SetROC(ssrc, uint32(index>>16))
	}
	return index, expected
}

// An Archive opens packets that were stored, in any order and however late. It
// does not know a replay, so its user must go by the index. It is not safe for concurrent use.
type Archive struct{ context *srtp.Context }

// NewArchive returns an archive for a master key that is followed by its salt.
// With no suite it is for plain RTP, and returns packets as they are.
func NewArchive(suite Suite, key []byte) (*Archive, error) {
	if suite == "" {
		return &Archive{}, nil
	}
	context, err := suite.Context(key)
	return &Archive{context}, err
}

// DecryptStored returns the plain packet. RTP needs its index; give it only for a source whose RTCP has been opened.
func (a *Archive) DecryptStored(packet []byte, rtcp bool, index uint64) ([]byte, error) {
	switch {
	case a.context == nil:
		return packet, nil
	case len(packet) < rtpHeaderBytes:
		return nil, errShort
	case rtcp:
		return a.context.DecryptRTCP(nil, packet, nil)
	}
	a.context.SetROC(binary.BigEndian.Uint32(packet[8:]), uint32(index>>16))
	return a.context.DecryptRTP(nil, packet, nil)
}

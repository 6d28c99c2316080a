package srtp

import (
	"encoding/binary"
	"errors"

	"github.com/pion/rtp"
	"github.com/pion/srtp/v3"
)

const (
	// A packet may be overtaken by this many: 20 s of audio, longer than any is waited for.
	replayWindow = 1024

	// Each source under a key has its replay window for good, so their number is limited.
	maxSources = 64

	rtpHeaderBytes = 12
)

var (
	errShort   = errors.New("the packet is too short for SRTP")
	errSources = errors.New("too many sources have used one key")
)

// An Encrypter protects the packets that are sent under one key. Make only one for
// a key: another would start its counters again. It is not safe for concurrent use.
type Encrypter struct {
	context *srtp.Context
	header  rtp.Header // which Pion would otherwise allocate for each packet
}

// NewEncrypter returns an encrypter for a master key that is followed by its salt.
func NewEncrypter(suite Suite, key []byte) (*Encrypter, error) {
	context, err := suite.Context(key)
	return &Encrypter{context: context}, err
}

// Encrypt returns the protected packet, in dst if that has room.
func (s *Encrypter) Encrypt(dst, packet []byte, rtcp bool) ([]byte, error) {
	if rtcp {
		return s.context.EncryptRTCP(dst, packet, nil)
	}
	return s.context.EncryptRTP(dst, packet, &s.header)
}

// A Decrypter checks and decrypts the packets that arrive under one key, and
// refuses one that it has opened before. It is not safe for concurrent use.
type Decrypter struct {
	context *srtp.Context
	header  rtp.Header
	highest map[uint32]uint16 // sequence number, by SSRC

	expected map[uint32]uint64 // index, of the sources that have told theirs
}

// NewDecrypter returns a decrypter for a master key that is followed by its salt.
func NewDecrypter(suite Suite, key []byte) (*Decrypter, error) {
	context, err := suite.Context(key, srtp.SRTPReplayProtection(replayWindow), srtp.SRTCPReplayProtection(replayWindow))
	return &Decrypter{context: context, highest: map[uint32]uint16{}, expected: map[uint32]uint64{}}, err
}

// Decrypt returns the plain packet, in dst if that has room. overtaken is set for
// RTP that was sent before some that has been opened already.
func (d *Decrypter) Decrypt(dst, packet []byte, rtcp bool) (plain []byte, overtaken bool, err error) {
	if len(packet) < rtpHeaderBytes {
		return nil, false, errShort
	}
	ssrc, sequence := binary.BigEndian.Uint32(packet[8:]), binary.BigEndian.Uint16(packet[2:])
	if rtcp {
		ssrc = binary.BigEndian.Uint32(packet[4:])
	}
	highest, known := d.highest[ssrc]
	if !known && len(d.highest) == maxSources {
		return nil, false, errSources
	}
	if rtcp {
		if plain, err = d.context.DecryptRTCP(dst, packet, nil); err == nil {
			d.highest[ssrc] = highest
		}
		return plain, false, err
	}
	index, expected := d.follow(ssrc, sequence)
	if plain, err = d.context.DecryptRTP(dst, packet, &d.header); err != nil {
		return nil, false, err
	}
	if expected {
		d.expected[ssrc] = max(d.expected[ssrc], index)
	}
	// Anything from outside the window has been refused, so that is a new start.
	behind := highest - sequence
	if overtaken = known && behind > 0 && behind <= replayWindow; !overtaken {
		d.highest[ssrc] = sequence
	}
	return plain, overtaken, nil
}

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

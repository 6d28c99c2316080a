package seal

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

// A Sealer protects the packets that are sent under one key. Make only one for
// a key: another would start its counters again. It is not safe for concurrent use.
type Sealer struct {
	context *srtp.Context
	header  rtp.Header // which Pion would otherwise allocate for each packet
}

// NewSealer returns a sealer for a master key that is followed by its salt.
func NewSealer(suite Suite, key []byte) (*Sealer, error) {
	context, err := suite.context(key)
	return &Sealer{context: context}, err
}

// Seal returns the protected packet, in dst if that has room.
func (s *Sealer) Seal(dst, packet []byte, rtcp bool) ([]byte, error) {
	if rtcp {
		return s.context.EncryptRTCP(dst, packet, nil)
	}
	return s.context.EncryptRTP(dst, packet, &s.header)
}

// An Opener checks and decrypts the packets that arrive under one key, and
// refuses one that it has opened before. It is not safe for concurrent use.
type Opener struct {
	context *srtp.Context
	header  rtp.Header
	highest map[uint32]uint16 // sequence number, by SSRC

	expected map[uint32]uint64 // index, of the sources that have told theirs
}

// NewOpener returns an opener for a master key that is followed by its salt.
func NewOpener(suite Suite, key []byte) (*Opener, error) {
	context, err := suite.context(key, srtp.SRTPReplayProtection(replayWindow), srtp.SRTCPReplayProtection(replayWindow))
	return &Opener{context: context, highest: map[uint32]uint16{}, expected: map[uint32]uint64{}}, err
}

// Open returns the plain packet, in dst if that has room. overtaken is set for
// RTP that was sent before some that has been opened already.
func (o *Opener) Open(dst, packet []byte, rtcp bool) (plain []byte, overtaken bool, err error) {
	if len(packet) < rtpHeaderBytes {
		return nil, false, errShort
	}
	ssrc, sequence := binary.BigEndian.Uint32(packet[8:]), binary.BigEndian.Uint16(packet[2:])
	if rtcp {
		ssrc = binary.BigEndian.Uint32(packet[4:])
	}
	highest, known := o.highest[ssrc]
	if !known && len(o.highest) == maxSources {
		return nil, false, errSources
	}
	if rtcp {
		if plain, err = o.context.DecryptRTCP(dst, packet, nil); err == nil {
			o.highest[ssrc] = highest
		}
		return plain, false, err
	}
	index, expected := o.follow(ssrc, sequence)
	if plain, err = o.context.DecryptRTP(dst, packet, &o.header); err != nil {
		return nil, false, err
	}
	if expected {
		o.expected[ssrc] = max(o.expected[ssrc], index)
	}
	// Anything from outside the window has been refused, so that is a new start.
	behind := highest - sequence
	if overtaken = known && behind > 0 && behind <= replayWindow; !overtaken {
		o.highest[ssrc] = sequence
	}
	return plain, overtaken, nil
}

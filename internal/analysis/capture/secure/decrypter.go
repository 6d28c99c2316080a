package secure

import (
	"encoding/binary"
	"slices"

	"github.com/pion/rtp"
	pion "github.com/pion/srtp/v3"

	"github.com/voxkeel/voxkeel/internal/rtp/srtp"
)

const (
	// maxKeys covers a call's offers and several changes of key.
	maxKeys = 32

	// The sequence number wraps every 22 minutes of 20 ms packets, so this finds
	// the count in a capture that starts up to six hours into a call.
	maxRollovers = 16

	// A search is costly, so after the first few it is made only for every so many failures.
	eagerSearches = 3
	searchEvery   = 256
)

// A Decrypter decrypts the packets of one stream. The zero value has no keys.
type Decrypter struct {
	keys []Key

	// What opened the last packet.
	key     Key
	suite   srtp.Suite
	context *pion.Context
	index   int64 // the rollover count and the sequence number

	failures int // in a row
	header   rtp.Header
}

// Add offers more keys. Beyond a limit, the oldest go.
func (d *Decrypter) Add(keys []Key) {
	for _, key := range keys {
		if !slices.Contains(d.keys, key) {
			d.keys, d.failures = append(d.keys[max(0, len(d.keys)+1-maxKeys):], key), 0
		}
	}
}

// Keys returns the keys on offer.
func (d *Decrypter) Keys() []Key { return d.keys }

// FreeCipher frees the cipher's memory until the next packet.
func (d *Decrypter) FreeCipher() { d.context = nil }

// Decrypt decrypts an RTP packet of at least 12 bytes into buffer, which should
// be as long, and reports whether any key authenticated it.
func (d *Decrypter) Decrypt(buffer, packet []byte) ([]byte, bool) {
	sequence := binary.BigEndian.Uint16(packet[2:])
	if d.key != (Key{}) {
		if d.context == nil {
			d.context, _ = d.suite.Context([]byte(d.key.material)) // it has worked before
		}
		nearest := d.index + int64(int16(sequence-uint16(d.index)))
		if plain, ok := d.try(d.context, max(0, nearest>>16), buffer, packet); ok {
			return plain, true
		}
	}
	if d.failures++; d.failures > eagerSearches && d.failures%searchEvery != 0 {
		return nil, false
	}
	return d.search(buffer, packet)
}

func (d *Decrypter) search(buffer, packet []byte) ([]byte, bool) {
	for _, key := range d.keys {
		for _, suite := range suites {
			context, err := suite.Context([]byte(key.material)) // fails for a key of another length
			for rollovers := int64(0); err == nil && rollovers <= d.index>>16+maxRollovers; rollovers++ {
				if plain, ok := d.try(context, rollovers, buffer, packet); ok {
					d.key, d.suite, d.context = key, suite, context
					return plain, true
				}
			}
		}
	}
	return nil, false
}

func (d *Decrypter) try(context *pion.Context, rollovers int64, buffer, packet []byte) ([]byte, bool) {
	context.SetROC(binary.BigEndian.Uint32(packet[8:]), uint32(rollovers))
	plain, err := context.DecryptRTP(buffer[:0], packet, &d.header)
	if err != nil {
		return nil, false
	}
	d.index, d.failures = rollovers<<16|int64(d.header.SequenceNumber), 0
	return plain, true
}

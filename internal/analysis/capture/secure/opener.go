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

// An Opener decrypts the packets of one stream. The zero value has no keys.
type Opener struct {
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
func (o *Opener) Add(keys []Key) {
	for _, key := range keys {
		if !slices.Contains(o.keys, key) {
			o.keys, o.failures = append(o.keys[max(0, len(o.keys)+1-maxKeys):], key), 0
		}
	}
}

// Keys returns the keys on offer.
func (o *Opener) Keys() []Key { return o.keys }

// Rest frees the cipher's memory until the next packet.
func (o *Opener) Rest() { o.context = nil }

// Open decrypts an RTP packet of at least 12 bytes into buffer, which should
// be as long, and reports whether any key authenticated it.
func (o *Opener) Open(buffer, packet []byte) ([]byte, bool) {
	sequence := binary.BigEndian.Uint16(packet[2:])
	if o.key != (Key{}) {
		if o.context == nil {
			o.context, _ = o.suite.Context([]byte(o.key.material)) // it has worked before
		}
		nearest := o.index + int64(int16(sequence-uint16(o.index)))
		if plain, ok := o.try(o.context, max(0, nearest>>16), buffer, packet); ok {
			return plain, true
		}
	}
	if o.failures++; o.failures > eagerSearches && o.failures%searchEvery != 0 {
		return nil, false
	}
	return o.search(buffer, packet)
}

func (o *Opener) search(buffer, packet []byte) ([]byte, bool) {
	for _, key := range o.keys {
		for _, suite := range suites {
			context, err := suite.Context([]byte(key.material)) // fails for a key of another length
			for rollovers := int64(0); err == nil && rollovers <= o.index>>16+maxRollovers; rollovers++ {
				if plain, ok := o.try(context, rollovers, buffer, packet); ok {
					o.key, o.suite, o.context = key, suite, context
					return plain, true
				}
			}
		}
	}
	return nil, false
}

func (o *Opener) try(context *pion.Context, rollovers int64, buffer, packet []byte) ([]byte, bool) {
	context.SetROC(binary.BigEndian.Uint32(packet[8:]), uint32(rollovers))
	plain, err := context.DecryptRTP(buffer[:0], packet, &o.header)
	if err != nil {
		return nil, false
	}
	o.index, o.failures = rollovers<<16|int64(o.header.SequenceNumber), 0
	return plain, true
}

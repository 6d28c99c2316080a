// Package secure decrypts captured SRTP. It finds out for itself which key,
// which cipher and which rollover count a stream has, by what authenticates.
package secure

import (
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"slices"
	"strings"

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

// A Key is a master key followed by its salt. It is comparable.
type Key struct{ material string }

var suites = []srtp.Suite{srtp.AES128SHA80, srtp.AES128SHA32, srtp.AES256SHA80, srtp.AES256SHA32, srtp.AES128GCM, srtp.AES256GCM}

// The error does not repeat the text, which may be most of a secret.
var errKey = errors.New("want the master key and salt (28, 30, 44 or 46 bytes) in base64, as after \"inline:\" in SDP, or in hex")

// ParseKey reads a key in base64 or hex, or the first in an SDP crypto line.
func ParseKey(text string) (Key, error) {
	if _, after, ok := strings.Cut(text, "inline:"); ok {
		text = after
	}
	text = strings.TrimSpace(text)
	if end := strings.IndexAny(text, "|; ="); end >= 0 {
		text = text[:end]
	}
	for _, decode := range []func(string) ([]byte, error){hex.DecodeString, base64.RawStdEncoding.DecodeString} {
		material, err := decode(text)
		if err == nil && slices.ContainsFunc(suites, func(s srtp.Suite) bool { return s.KeyBytes() == len(material) }) {
			return Key{string(material)}, nil
		}
	}
	return Key{}, errKey
}

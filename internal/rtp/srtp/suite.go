// Package srtp encrypts and authenticates a call's packets with SRTP (RFC 3711).
// It does no I/O, and does not know how the keys were agreed.
package srtp

import (
	"crypto/rand"
	"fmt"

	"github.com/pion/srtp/v3"
)

// A Suite is a cipher and its authentication, by its name in an a=crypto line.
type Suite string

// The suites of RFC 4568, RFC 6188 and RFC 7714 that are in use.
const (
	AES128SHA80 Suite = "AES_CM_128_HMAC_SHA1_80"
	AES128SHA32 Suite = "AES_CM_128_HMAC_SHA1_32"
	AES256SHA80 Suite = "AES_256_CM_HMAC_SHA1_80"
	AES256SHA32 Suite = "AES_256_CM_HMAC_SHA1_32"
	AES128GCM   Suite = "AEAD_AES_128_GCM"
	AES256GCM   Suite = "AEAD_AES_256_GCM"
)

var suites = map[Suite]struct {
	profile        srtp.ProtectionProfile
	key, salt, tag int // bytes
}{
	AES128SHA80: {srtp.ProtectionProfileAes128CmHmacSha1_80, 16, 14, 10},
	AES128SHA32: {srtp.ProtectionProfileAes128CmHmacSha1_32, 16, 14, 4},
	AES256SHA80: {srtp.ProtectionProfileAes256CmHmacSha1_80, 32, 14, 10},
	AES256SHA32: {srtp.ProtectionProfileAes256CmHmacSha1_32, 32, 14, 4},
	AES128GCM:   {srtp.ProtectionProfileAeadAes128Gcm, 16, 12, 16},
	AES256GCM:   {srtp.ProtectionProfileAeadAes256Gcm, 32, 12, 16},
}

// KeyBytes returns the length of a master key with its salt, or zero for an unknown suite.
func (s Suite) KeyBytes() int { return suites[s].key + suites[s].salt }

// Overhead returns the bytes that the suite adds to an RTP packet.
func (s Suite) Overhead() int { return suites[s].tag }

// NewKey returns a random master key, followed by its salt.
func (s Suite) NewKey() []byte {
	key := make([]byte, s.KeyBytes())
	_, _ = rand.Read(key) // never fails
	return key
}

// Context returns Pion's cipher for a master key that is followed by its salt.
func (s Suite) Context(key []byte, options ...srtp.ContextOption) (*srtp.Context, error) {
	suite, known := suites[s]
	if !known {
		return nil, fmt.Errorf("unknown SRTP suite %q", string(s))
	}
	if len(key) != s.KeyBytes() {
		return nil, fmt.Errorf("a key for %s has %d bytes with its salt, not %d", s, s.KeyBytes(), len(key))
	}
	return srtp.CreateContext(key[:suite.key], key[suite.key:], suite.profile, options...)
}

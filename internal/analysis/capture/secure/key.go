// Package secure decrypts captured SRTP. It finds out for itself which key,
// which cipher and which rollover count a stream has, by what authenticates.
package secure

import (
	"encoding/base64"
	"encoding/hex"
	"errors"
	"strings"

	"github.com/pion/srtp/v3"
)

// A Key is a master key followed by its salt. It is comparable.
type Key struct{ material string }

// A suite is a way to use a key of some length.
type suite struct {
	profile  srtp.ProtectionProfile
	keyBytes int
}

// suites are by the length of the key and the salt together.
var suites = map[int][]suite{
	30: {{srtp.ProtectionProfileAes128CmHmacSha1_80, 16}, {srtp.ProtectionProfileAes128CmHmacSha1_32, 16}},
	46: {{srtp.ProtectionProfileAes256CmHmacSha1_80, 32}, {srtp.ProtectionProfileAes256CmHmacSha1_32, 32}},
	28: {{srtp.ProtectionProfileAeadAes128Gcm, 16}},
	44: {{srtp.ProtectionProfileAeadAes256Gcm, 32}},
}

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
		if material, err := decode(text); err == nil && suites[len(material)] != nil {
			return Key{string(material)}, nil
		}
	}
	return Key{}, errKey
}

func (k Key) context(s suite) (*srtp.Context, error) {
	return srtp.CreateContext([]byte(k.material[:s.keyBytes]), []byte(k.material[s.keyBytes:]), s.profile)
}

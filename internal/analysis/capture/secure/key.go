// Package secure decrypts captured SRTP. It finds out for itself which key,
// which cipher and which rollover count a stream has, by what authenticates.
package secure

import (
	"encoding/base64"
	"encoding/hex"
	"errors"
	"slices"
	"strings"

	"github.com/voxkeel/voxkeel/internal/rtp/srtp"
)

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

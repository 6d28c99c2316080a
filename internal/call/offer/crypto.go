package offer

import (
	"encoding/base64"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/voxkeel/voxkeel/internal/rtp/srtp"
)

// An SRTP says when a call is encrypted.
type SRTP int

// The choices.
const (
	SRTPOptional SRTP = iota // whenever the peer agrees, offered as in RFC 8643
	SRTPRequired             // or there is no call
	SRTPOff                  // never
)

// SRTPNames are the choices' names, in their order.
var SRTPNames = []string{SRTPOptional: "optional", SRTPRequired: "required", SRTPOff: "off"}

// A crypto is an a=crypto line (RFC 4568). The zero value means plain RTP.
type crypto struct {
	tag   uint64
	suite srtp.Suite
	key   []byte
}

func (c crypto) String() string {
	return fmt.Sprintf("%d %s inline:%s", c.tag, c.suite, base64.StdEncoding.EncodeToString(c.key))
}

// cryptos returns the section's lines that we can honour, in its order.
func (s section) cryptos() (all []crypto) {
	for _, value := range s.values("crypto") {
		if c, ok := parseCrypto(value); ok {
			all = append(all, c)
		}
	}
	return all
}

// parseCrypto reads "1 AES_CM_128_HMAC_SHA1_80 inline:KEY|2^31". It refuses a
// line with a key identifier, or with a parameter that would weaken or change the cipher.
func parseCrypto(value string) (crypto, bool) {
	fields := strings.Fields(value)
	if len(fields) < 3 {
		return crypto{}, false
	}
	binding := func(parameter string) bool {
		return !strings.HasPrefix(parameter, "-") && !strings.HasPrefix(parameter, "WSH=")
	}
	tag, badTag := strconv.ParseUint(fields[0], 10, 30)
	info, inline := strings.CutPrefix(fields[2], "inline:")
	text, rest, _ := strings.Cut(info, "|")
	key, badKey := base64.RawStdEncoding.DecodeString(strings.TrimRight(text, "="))
	c := crypto{tag, srtp.Suite(strings.ToUpper(fields[1])), key}
	return c, badTag == nil && inline && badKey == nil && len(key) > 0 && len(key) == c.suite.KeyBytes() &&
		!strings.Contains(rest, ":") && !slices.ContainsFunc(fields[3:], binding)
}

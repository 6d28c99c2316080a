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

// A profile is the transport in an m= line.
type profile string

const (
	avp   profile = "RTP/AVP"
	avpf  profile = "RTP/AVPF"
	savp  profile = "RTP/SAVP"
	savpf profile = "RTP/SAVPF"
)

func (s section) profile() profile { return profile(strings.ToUpper(s.transport)) }

func (p profile) known() bool    { return slices.Contains([]profile{avp, avpf, savp, savpf}, p) }
func (p profile) secure() bool   { return p == savp || p == savpf }
func (p profile) feedback() bool { return p == avpf || p == savpf }

// upgrade returns the lines that offer the feedback profile in a way that a
// peer without it can ignore (RFC 5939).
func (p profile) upgrade() []string {
	return []string{fmt.Sprintf("a=tcap:1 %sF", p), "a=pcfg:1 t=1"}
}

// upgraded returns the best profile that an offer allows, and the line that says so if it is not the m= line's.
func (s section) upgraded() (profile, []string) {
	wanted, numbers := s.profile()+"F", map[string]bool{}
	for _, value := range s.values("tcap") { // "1 RTP/SAVPF RTP/AVPF" numbers them 1 and 2
		if fields := strings.Fields(value); len(fields) > 1 {
			first, err := strconv.Atoi(fields[0])
			if i := slices.Index(fields[1:], string(wanted)); err == nil && i >= 0 && wanted.known() {
				numbers[strconv.Itoa(first+i)] = true
			}
		}
	}
	for _, value := range s.values("pcfg") { // "1 t=1|2"; one that asks for more than a transport is passed over
		if fields := strings.Fields(value); len(fields) == 2 && strings.HasPrefix(fields[1], "t=") {
			for number := range strings.SplitSeq(fields[1][2:], "|") {
				if numbers[number] {
					return wanted, []string{fmt.Sprintf("a=acfg:%s t=%s", fields[0], number)}
				}
			}
		}
	}
	return s.profile(), nil
}

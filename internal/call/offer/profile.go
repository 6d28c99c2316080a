package offer

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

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

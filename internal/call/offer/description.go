package offer

import (
	"bytes"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
)

// A description with more is no telephone's, and every section must be answered.
const maxSections = 16

// A section is one m= section of a description, with what it inherits from the session.
type section struct {
	media, transport string
	port             uint16
	formats          []string
	host             string
	attributes       []attribute // the section's own come first
}

type attribute struct{ name, value string }

// parse reads a description. It takes the lines in any order, as phones send
// them; Pion's parser refuses the whole for one line out of place.
func parse(body []byte) ([]section, error) {
	if !bytes.HasPrefix(bytes.TrimSpace(body), []byte("v=0")) {
		return nil, errors.New("the body is not SDP")
	}
	var session section
	var sections []section
	current := &session
	for line := range strings.Lines(string(body)) {
		kind, value, _ := strings.Cut(strings.TrimSpace(line), "=")
		if strings.ContainsFunc(value, func(r rune) bool { return r < ' ' && r != '\t' }) {
			continue // some values are repeated in the answer, where this would break a line
		}
		switch fields := strings.Fields(value); kind {
		case "m":
			s, err := parseMedia(fields)
			if err != nil {
				return nil, err
			}
			if sections = append(sections, s); len(sections) > maxSections {
				return nil, fmt.Errorf("the SDP has over %d media sections", maxSections)
			}
			current = &sections[len(sections)-1]
			current.host = session.host
		case "c":
			if len(fields) == 3 {
				current.host, _, _ = strings.Cut(fields[2], "/")
			}
		case "a":
			name, value, _ := strings.Cut(value, ":")
			current.attributes = append(current.attributes, attribute{strings.ToLower(name), strings.TrimSpace(value)})
		}
	}
	for i := range sections {
		sections[i].attributes = append(sections[i].attributes, session.attributes...)
	}
	return sections, nil
}

// parseMedia reads "audio 49170 RTP/AVP 0 8".
func parseMedia(fields []string) (section, error) {
	if len(fields) < 3 {
		return section{}, errors.New("an m= line is cut short")
	}
	text, _, _ := strings.Cut(fields[1], "/")
	port, err := strconv.ParseUint(text, 10, 16)
	if err != nil {
		return section{}, errors.New("an m= line has no valid port")
	}
	return section{media: fields[0], port: uint16(port), transport: fields[2], formats: fields[3:]}, nil
}

// values returns those of the attributes with a name.
func (s section) values(name string) (values []string) {
	for _, a := range s.attributes {
		if a.name == name {
			values = append(values, a.value)
		}
	}
	return values
}

func (s section) has(name string) bool { return len(s.values(name)) > 0 }

// about returns what an attribute such as rtpmap says of one format.
func (s section) about(name, format string) string {
	for _, a := range s.attributes {
		if rest, ok := strings.CutPrefix(a.value, format+" "); ok && a.name == name {
			return strings.TrimSpace(rest)
		}
	}
	return ""
}

// refusal returns the m= line that turns the section down.
func (s section) refusal() string {
	format := "0"
	if len(s.formats) > 0 {
		format = s.formats[0]
	}
	return fmt.Sprintf("m=%s 0 %s %s", s.media, s.transport, format)
}

// A direction says which ways audio flows, as seen by whoever states it.
type direction struct{ sends, receives bool }

var directionNames = map[string]direction{"sendrecv": {true, true}, "sendonly": {true, false}, "recvonly": {false, true}, "inactive": {}}

func (d direction) String() string {
	for name, named := range directionNames {
		if named == d {
			return name
		}
	}
	return ""
}

func (s section) direction() direction {
	d := direction{true, true}
	for _, a := range slices.Backward(s.attributes) {
		if stated, ok := directionNames[a.name]; ok {
			d = stated
		}
	}
	// The hold of RFC 2543.
	if host, err := netip.ParseAddr(s.host); err == nil && host.IsUnspecified() {
		d.receives = false
	}
	return d
}

// addresses returns where the section wants RTP and RTCP. signalled is the host that it came from.
func (s section) addresses(signalled netip.Addr) (rtp, rtcp netip.AddrPort, err error) {
	if s.host == "" {
		return rtp, rtcp, errors.New("the SDP has no c= line")
	}
	host, err := mediaHost(s.host, signalled)
	rtp, rtcp = netip.AddrPortFrom(host, s.port), netip.AddrPortFrom(host, s.port+1)
	for _, value := range s.values("rtcp") { // "53020 IN IP4 192.0.2.1" (RFC 3605)
		fields := append(strings.Fields(value), "")
		if port, bad := strconv.ParseUint(fields[0], 10, 16); bad == nil && port != 0 && err == nil {
			if len(fields) > 4 {
				host, err = mediaHost(fields[3], signalled)
			}
			return rtp, netip.AddrPortFrom(host, uint16(port)), err
		}
	}
	return rtp, rtcp, err
}

// mediaHost reads the host in a c= line. A name is not looked up, and another
// machine cannot aim audio at our loopback: both stand for the host that signalled.
func mediaHost(text string, signalled netip.Addr) (netip.Addr, error) {
	host, err := netip.ParseAddr(strings.Trim(text, "[]"))
	switch host = host.Unmap().WithZone(""); {
	case err != nil, host.IsLoopback() && !signalled.IsLoopback(), host == signalled.WithZone(""):
		return signalled, nil //nolint:nilerr // it is a name
	case host.IsMulticast() || host == netip.AddrFrom4([4]byte{255, 255, 255, 255}):
		return host, fmt.Errorf("the media address %v is not one host's", host)
	}
	return host, nil
}

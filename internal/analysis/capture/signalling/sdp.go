package signalling

import (
	"bytes"
	"net/netip"
	"strconv"
	"strings"

	"github.com/voxkeel/voxkeel/internal/analysis/capture/payload"
	"github.com/voxkeel/voxkeel/internal/analysis/capture/secure"
)

// maxListed bounds each list in a description. A browser's offer stays well within it.
const maxListed = 32

// Media is what one m= section of a description says.
type Media struct {
	// Call is the call that it belongs to.
	Call *Call

	// Secure is set if the transport is SRTP for certain.
	Secure bool

	kind       payload.Kind
	address    netip.Addr
	port       uint16
	candidates []netip.AddrPort
	ssrcs      []uint32
	formats    []mapping
	keys       []secure.Key
}

type mapping struct {
	payloadType uint8
	format      payload.Format
}

// Format returns what an rtpmap line says of a payload type. m may be nil.
func (m *Media) Format(payloadType uint8) (payload.Format, bool) {
	if m != nil {
		for _, entry := range m.formats {
			if entry.payloadType == payloadType {
				return entry.format, true
			}
		}
	}
	return payload.Format{}, false
}

// parseSDP reads the descriptions in a body, which may have other parts too.
// It takes what it can: Pion's parser refuses a whole description for one line
// out of order, which phones do send.
func parseSDP(body []byte) []*Media {
	var all []*Media
	var session, current *Media // nil outside a description
	for line := range bytes.Lines(body) {
		line = bytes.TrimSpace(line)
		switch kind, value, _ := bytes.Cut(line, []byte("=")); {
		case string(line) == "v=0":
			session = &Media{}
			current = session
		case bytes.HasPrefix(line, []byte("--")):
			session = nil
		case session == nil:
		case string(kind) == "m":
			current = newMedia(session, strings.Fields(string(value)))
			if current.port != 0 {
				all = appendListed(all, current)
			}
		case string(kind) == "c":
			if fields := strings.Fields(string(value)); len(fields) == 3 {
				host, _, _ := strings.Cut(fields[2], "/")
				current.address = parseAddress(host)
			}
		case string(kind) == "a":
			current.addAttribute(string(value))
		}
	}
	return all
}

// newMedia reads "audio 49170 RTP/AVP 0 8".
func newMedia(session *Media, fields []string) *Media {
	m := &Media{address: session.address}
	if len(fields) < 3 || !strings.Contains(fields[2], "RTP") {
		return m
	}
	switch fields[0] {
	case "audio":
		m.kind = payload.Voice
	case "video":
		m.kind = payload.Video
	}
	port, _, _ := strings.Cut(fields[1], "/")
	m.port, m.Secure = parsePort(port), strings.Contains(fields[2], "SAVP")
	return m
}

func (m *Media) addAttribute(attribute string) {
	name, value, _ := strings.Cut(attribute, ":")
	fields := strings.Fields(value)
	if len(fields) < 2 {
		return
	}
	switch strings.ToLower(name) {
	case "rtpmap":
		payloadType, err := strconv.ParseUint(fields[0], 10, 7)
		if format, bad := payload.Parse(fields[1], m.kind); err == nil && bad == nil {
			m.formats = appendListed(m.formats, mapping{uint8(payloadType), format})
		}
	case "crypto":
		if key, err := secure.ParseKey(value); err == nil {
			m.keys = appendListed(m.keys, key)
		}
	case "ssrc":
		if ssrc, err := strconv.ParseUint(fields[0], 10, 32); err == nil {
			m.ssrcs = appendListed(m.ssrcs, uint32(ssrc))
		}
	case "candidate": // foundation, component, transport, priority, address, port
		if len(fields) >= 6 {
			m.candidates = appendListed(m.candidates, netip.AddrPortFrom(parseAddress(fields[4]), parsePort(fields[5])))
		}
	}
}

func appendListed[T comparable](list []T, item T) []T {
	if len(list) == maxListed || len(list) > 0 && list[len(list)-1] == item {
		return list
	}
	return append(list, item)
}

// parseAddress returns the zero address for a host's name.
func parseAddress(text string) netip.Addr {
	address, _ := netip.ParseAddr(strings.Trim(text, "[]"))
	return address.WithZone("").Unmap()
}

// parsePort returns zero, a stream that is turned off, for what is no port.
func parsePort(text string) uint16 {
	port, err := strconv.ParseUint(text, 10, 16)
	if err != nil {
		return 0
	}
	return uint16(port)
}

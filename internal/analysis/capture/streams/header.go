package streams

import (
	"encoding/binary"
	"net/netip"

	"github.com/voxkeel/voxkeel/internal/analysis/capture"
)

const (
	version       = 2
	fixedHeader   = 12
	paddingFlag   = 0x20
	extensionFlag = 0x10
	markerFlag    = 0x80
	followsFlag   = 0x80 // in the header of each block of redundancy but the newest
)

// A key tells streams apart, as in Wireshark.
type key struct {
	flow
	ssrc uint32
}

type flow struct{ source, destination netip.AddrPort }

// A header is what we need of an RTP header.
type header struct {
	ssrc, timestamp uint32
	sequence        uint16
	payloadType     uint8
	length          int // with the CSRCs and the extension
}

// unwrap removes the four bytes that a TURN relay puts before a datagram (RFC 8656).
func unwrap(p *capture.Packet) {
	const channelBytes = 4
	if b := p.Payload; len(b) > channelBytes && b[0]>>6 == 1 {
		length, room := int(binary.BigEndian.Uint16(b[2:])), len(b)-channelBytes+p.Missing
		if length <= room && room-length < 4 && b[channelBytes]>>6 == version {
			p.Payload = b[channelBytes:min(len(b), channelBytes+length)]
			p.Missing = length - len(p.Payload)
		}
	}
}

// parseHeader unwraps a datagram, and reports whether it can be RTP. STUN, ZRTP
// and DTLS have another version, and RTCP has types of its own (RFC 7983 and RFC 5761).
func parseHeader(p *capture.Packet) (header, bool) {
	const firstRTCP, lastRTCP = 192, 223
	if p.TCP {
		return header{}, false
	}
	unwrap(p)
	b := p.Payload
	if len(b) < fixedHeader || b[0]>>6 != version || b[1] >= firstRTCP && b[1] <= lastRTCP {
		return header{}, false
	}
	h := header{
		payloadType: b[1] &^ markerFlag,
		sequence:    binary.BigEndian.Uint16(b[2:]),
		timestamp:   binary.BigEndian.Uint32(b[4:]),
		ssrc:        binary.BigEndian.Uint32(b[8:]),
		length:      fixedHeader + 4*int(b[0]&0x0f),
	}
	if b[0]&extensionFlag != 0 {
		if h.length += 4; h.length <= len(b) {
			h.length += 4 * int(binary.BigEndian.Uint16(b[h.length-2:]))
		}
	}
	return h, h.length <= len(b)+p.Missing
}

// body returns the payload of a whole packet, without its padding.
func (h header) body(packet []byte) []byte {
	body := packet[h.length:]
	if packet[0]&paddingFlag != 0 && len(body) > 0 && int(body[len(body)-1]) <= len(body) {
		body = body[:len(body)-int(body[len(body)-1])]
	}
	return body
}

// otherService reports whether a flow uses the port of a protocol whose
// messages can look like successive RTP packets.
func (f flow) otherService() bool {
	for _, port := range [...]uint16{f.source.Port(), f.destination.Port()} {
		switch port {
		case 53, 5353, 5355, 137: // DNS, and the protocols that share its header
			return true
		case 123, 500, 4500: // NTP and IPsec
			return true
		}
	}
	return false
}

// keyExchange names the protocol by which a datagram agrees on SRTP keys, if it does.
func keyExchange(b []byte) string {
	const dtlsHandshake, dtlsVersion = 22, 0xfe
	switch {
	case len(b) < fixedHeader:
	case string(b[4:8]) == "ZRTP":
		return "ZRTP"
	case b[0] == dtlsHandshake && b[1] == dtlsVersion:
		return "DTLS"
	}
	return ""
}

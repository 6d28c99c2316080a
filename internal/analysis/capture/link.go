package capture

import (
	"encoding/binary"
	"net/netip"
)

// The link types, as tcpdump.org numbers them.
const (
	linkNone       = -1 // ours: the frame is a UDP payload
	linkNull       = 0
	linkEthernet   = 1
	linkRawBSD     = 12
	linkRawOpenBSD = 14
	linkRaw        = 101
	linkLoop       = 108
	linkCooked     = 113
	linkIPv4       = 228
	linkIPv6       = 229
	linkCooked2    = 276
)

// The EtherTypes.
const (
	etherIPv4    = 0x0800
	etherIPv6    = 0x86dd
	etherVLAN    = 0x8100
	etherQinQ    = 0x88a8
	etherOldQinQ = 0x9100
	etherPPPoE   = 0x8864
)

// decodeLink fills in r.packet, and reports whether the frame held one.
func (r *Reader) decodeLink(f *frame) bool {
	switch f.link {
	case linkEthernet:
		return r.decodeEther(f.data, 12, 14)
	case linkCooked:
		return r.decodeEther(f.data, 14, 16)
	case linkCooked2:
		return r.decodeEther(f.data, 0, 20)
	case linkNull, linkLoop:
		// Systems number the address families differently; IP's version says the same.
		return len(f.data) > 4 && r.decodeIP(f.data[4:])
	case linkRaw, linkRawBSD, linkRawOpenBSD, linkIPv4, linkIPv6:
		return r.decodeIP(f.data)
	case linkNone:
		p := &r.packet
		p.Source, p.Destination = netip.AddrPortFrom(netip.IPv4Unspecified(), 0), f.destination
		p.Payload, p.Missing = f.data, f.missing
		return true
	}
	r.summary.Foreign++
	r.summary.ForeignLink = f.link
	return false
}

// decodeEther decodes a header that has an EtherType at typeAt.
func (r *Reader) decodeEther(b []byte, typeAt, headerBytes int) bool {
	for len(b) >= headerBytes {
		kind := binary.BigEndian.Uint16(b[typeAt:])
		b = b[headerBytes:]
		switch kind {
		case etherIPv4, etherIPv6:
			return r.decodeIP(b)
		case etherVLAN, etherQinQ, etherOldQinQ:
			typeAt, headerBytes = 2, 4
		case etherPPPoE:
			const headerBytes, pppIPv4, pppIPv6 = 8, "\x00\x21", "\x00\x57"
			return len(b) > headerBytes && (string(b[6:8]) == pppIPv4 || string(b[6:8]) == pppIPv6) && r.decodeIP(b[headerBytes:])
		default:
			return false
		}
	}
	return false
}

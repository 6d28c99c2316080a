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

// The IP protocols. ICMP is not among them, so the packets it quotes are never seen.
const (
	protocolHopByHop       = 0
	protocolTCP            = 6
	protocolUDP            = 17
	protocolRouting        = 43
	protocolFragment       = 44
	protocolAuthentication = 51
	protocolOptions        = 60
)

// The lengths of the headers, without options.
const (
	ipv4Bytes      = 20
	ipv6Bytes      = 40
	extensionBytes = 8
	udpBytes       = 8
	tcpBytes       = 20
)

// A datagram is what an IP packet carries.
type datagram struct {
	source, destination netip.Addr
	protocol            byte
	body                []byte
	missing             int // bytes that were not captured
}

// trim cuts off the link's padding. Where the network card cuts the packets
// up, a capture has a length of zero.
func (d *datagram) trim(packet []byte, headerBytes, total int) {
	if total <= headerBytes {
		total = len(packet)
	}
	d.body, d.missing = packet[headerBytes:min(total, len(packet))], max(0, total-len(packet))
}

func (r *Reader) decodeIP(b []byte) bool {
	var d datagram
	switch {
	case len(b) >= ipv4Bytes && b[0]>>4 == 4:
		headerBytes := 4 * int(b[0]&0x0f)
		if headerBytes < ipv4Bytes || headerBytes > len(b) {
			return false
		}
		d.source, d.destination = netip.AddrFrom4([4]byte(b[12:])), netip.AddrFrom4([4]byte(b[16:]))
		d.protocol = b[9]
		d.trim(b, headerBytes, int(binary.BigEndian.Uint16(b[2:])))
		const moreFlag, offsetMask = 0x2000, 0x1fff
		if field := binary.BigEndian.Uint16(b[6:]); field&(moreFlag|offsetMask) != 0 {
			id := uint32(binary.BigEndian.Uint16(b[4:]))
			if !r.fragments.add(&d, r.packet.At, id, 8*int(field&offsetMask), field&moreFlag != 0) {
				return false
			}
		}
	case len(b) >= ipv6Bytes && b[0]>>4 == 6:
		d.source, d.destination = netip.AddrFrom16([16]byte(b[8:])), netip.AddrFrom16([16]byte(b[24:]))
		d.protocol = b[6]
		d.trim(b, ipv6Bytes, ipv6Bytes+int(binary.BigEndian.Uint16(b[4:])))
	default:
		return false
	}
	return r.skipExtensions(&d) && r.packet.decodeTransport(&d)
}

// skipExtensions reports whether it reached UDP or TCP.
func (r *Reader) skipExtensions(d *datagram) bool {
	for reassembled := false; len(d.body) >= extensionBytes; {
		header, protocol, size := d.body, d.protocol, extensionBytes
		switch protocol {
		case protocolUDP, protocolTCP:
			return true
		case protocolHopByHop, protocolRouting, protocolOptions:
			size += 8 * int(header[1])
		case protocolAuthentication:
			size += 4 * int(header[1])
		case protocolFragment:
		default:
			return false
		}
		if size > len(header) {
			return false
		}
		d.protocol, d.body = header[0], header[size:]
		if protocol == protocolFragment {
			field, id := binary.BigEndian.Uint16(header[2:]), binary.BigEndian.Uint32(header[4:])
			if reassembled || !r.fragments.add(d, r.packet.At, id, int(field&^7), field&1 != 0) {
				return false
			}
			reassembled = true
		}
	}
	return false
}

func (p *Packet) decodeTransport(d *datagram) bool {
	b := d.body
	p.Source = netip.AddrPortFrom(d.source, binary.BigEndian.Uint16(b))
	p.Destination = netip.AddrPortFrom(d.destination, binary.BigEndian.Uint16(b[2:]))
	if d.protocol == protocolUDP {
		length := len(b) + d.missing
		if stated := int(binary.BigEndian.Uint16(b[4:])); stated >= udpBytes {
			length = min(length, stated)
		}
		p.Payload, p.Missing = b[udpBytes:min(length, len(b))], max(0, length-len(b))
		return true
	}
	if len(b) < tcpBytes {
		return false
	}
	headerBytes := 4 * int(b[12]>>4)
	if headerBytes < tcpBytes || headerBytes >= len(b) {
		return false
	}
	p.TCP, p.Sequence = true, binary.BigEndian.Uint32(b[4:])
	p.Payload, p.Missing = b[headerBytes:], d.missing
	return true
}

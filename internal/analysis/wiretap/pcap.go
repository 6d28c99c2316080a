package wiretap

import (
	"bufio"
	"cmp"
	"crypto/rand"
	"fmt"
	"io"
	"net/netip"
	"regexp"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/voxkeel/voxkeel/live"
)

const (
	snapLength = 65535
	hopLimit   = 64
	sipPort    = 5060

	// Packets from other hosts are of use in finding a fault, but must not fill the disk.
	mostRefusedBytes = 16 << 20
)

// A pcapWriter writes a capture in which SRTP has been decrypted. It keeps the first error until the end.
type pcapWriter struct {
	file    *bufio.Writer
	writer  *pcapgo.Writer
	buffer  gopacket.SerializeBuffer
	callID  string
	local   netip.Addr
	refused int
	err     error
}

func newPcapWriter(w io.Writer) *pcapWriter {
	p := &pcapWriter{file: bufio.NewWriter(w), buffer: gopacket.NewSerializeBuffer(), callID: rand.Text()}
	p.writer = pcapgo.NewWriter(p.file)
	p.err = p.writer.WriteFileHeader(snapLength, layers.LinkTypeRaw)
	return p
}

var (
	keyLine       = regexp.MustCompile(`a=crypto:.*\n`)
	secureProfile = regexp.MustCompile(`RTP/SAVP`)
)

// describe adds our SDP, without its key, in a made-up SIP message. Readers learn the payload types from it.
func (p *pcapWriter) describe(at time.Time, local, remote netip.Addr, description []byte) {
	p.local = local
	plain := secureProfile.ReplaceAll(keyLine.ReplaceAll(description, nil), []byte("RTP/AVP"))
	message := fmt.Appendf(nil, "INVITE sip:peer@voxkeel.invalid SIP/2.0\r\nVia: SIP/2.0/UDP voxkeel.invalid;branch=z9hG4bK%s\r\n"+
		"From: <sip:voxkeel@voxkeel.invalid>;tag=1\r\nTo: <sip:peer@voxkeel.invalid>\r\nCall-ID: %[1]s\r\nCSeq: 1 INVITE\r\n"+
		"Subject: Added to the capture to name its payload types\r\nContent-Type: application/sdp\r\nContent-Length: %d\r\n\r\n%s",
		p.callID, len(plain), plain)
	p.write(at, netip.AddrPortFrom(local, sipPort), netip.AddrPortFrom(remote, sipPort), message)
}

// add adds a datagram: decrypted if it was the peer's, and otherwise as it came.
func (p *pcapWriter) add(arrival live.Arrival) {
	payload, to := arrival.Packet, arrival.To
	if payload == nil {
		const headerBytes = 64
		if payload, p.refused = arrival.Bytes, p.refused+headerBytes+len(arrival.Bytes); p.refused > mostRefusedBytes {
			p.refused = mostRefusedBytes
			return
		}
	}
	if to.Addr().IsUnspecified() {
		to = netip.AddrPortFrom(p.local, to.Port())
	}
	p.write(arrival.Time, arrival.From, to, payload)
}

func (p *pcapWriter) write(at time.Time, from, to netip.AddrPort, payload []byte) {
	source, destination := from.Addr().As16(), to.Addr().As16()
	var network interface {
		gopacket.NetworkLayer
		gopacket.SerializableLayer
	} = &layers.IPv6{Version: 6, HopLimit: hopLimit, NextHeader: layers.IPProtocolUDP, SrcIP: source[:], DstIP: destination[:]}
	if from.Addr().Is4() && to.Addr().Is4() {
		network = &layers.IPv4{Version: 4, TTL: hopLimit, Protocol: layers.IPProtocolUDP, SrcIP: source[12:], DstIP: destination[12:]}
	}
	udp := &layers.UDP{SrcPort: layers.UDPPort(from.Port()), DstPort: layers.UDPPort(to.Port())}
	p.err = cmp.Or(p.err, udp.SetNetworkLayerForChecksum(network),
		gopacket.SerializeLayers(p.buffer, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}, network, udp, gopacket.Payload(payload)))
	if frame := p.buffer.Bytes(); p.err == nil {
		p.err = p.writer.WritePacket(gopacket.CaptureInfo{Timestamp: at, CaptureLength: len(frame), Length: len(frame)}, frame)
	}
}

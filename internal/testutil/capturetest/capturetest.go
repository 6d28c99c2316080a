// Package capturetest builds captures for tests. Frames and files are written
// by gopacket, so that our readers are checked against someone else's writers.
package capturetest

import (
	"bytes"
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
	"github.com/pion/rtp"
	"github.com/pion/srtp/v3"

	"github.com/voxkeel/voxkeel/codec"
	"github.com/voxkeel/voxkeel/internal/audio/speech"
)

// Two ends of a call, from the ranges for documentation.
const (
	Alice = "192.0.2.1:4000"
	Bob   = "198.51.100.2:5004"
)

// Spacing is the length of the packets that [Speech] makes.
const Spacing = 20 * time.Millisecond

// Start is the time of day that a [Packet]'s time counts from.
var Start = time.Unix(1_700_000_000, 0)

// A Packet is a UDP datagram, or a TCP segment if Sequence is not zero.
type Packet struct {
	At       time.Duration
	From, To string
	Payload  []byte
	Sequence uint32
}

// Must returns a value whose error only a wrong test could cause.
func Must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

// IP returns the packet with its IP and transport headers.
func (p Packet) IP() []byte {
	from, to := netip.MustParseAddrPort(p.From), netip.MustParseAddrPort(p.To)
	protocol := layers.IPProtocolUDP
	var transport gopacket.SerializableLayer = &layers.UDP{SrcPort: layers.UDPPort(from.Port()), DstPort: layers.UDPPort(to.Port())}
	if p.Sequence != 0 {
		protocol = layers.IPProtocolTCP
		transport = &layers.TCP{SrcPort: layers.TCPPort(from.Port()), DstPort: layers.TCPPort(to.Port()), Seq: p.Sequence, ACK: true}
	}
	source, destination := from.Addr().AsSlice(), to.Addr().AsSlice()
	var network gopacket.SerializableLayer = &layers.IPv4{Version: 4, TTL: 64, Protocol: protocol, SrcIP: source, DstIP: destination}
	if from.Addr().Is6() {
		network = &layers.IPv6{Version: 6, HopLimit: 64, NextHeader: protocol, SrcIP: source, DstIP: destination}
	}
	buffer := gopacket.NewSerializeBuffer()
	check(gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true}, network, transport, gopacket.Payload(p.Payload)))
	return buffer.Bytes()
}

// Pcap returns a file of the packets in the order of time, as raw IP.
func Pcap(packets ...[]Packet) []byte { return Snapped(1<<16, packets...) }

// Snapped is like [Pcap], but keeps no more than limit bytes of each frame.
func Snapped(limit int, packets ...[]Packet) []byte {
	all := slices.Concat(packets...)
	slices.SortStableFunc(all, func(a, b Packet) int { return cmp.Compare(a.At, b.At) })
	var file bytes.Buffer
	w := pcapgo.NewWriter(&file)
	check(w.WriteFileHeader(uint32(limit), layers.LinkTypeRaw))
	for _, p := range all {
		frame := p.IP()
		kept := min(len(frame), limit)
		check(w.WritePacket(gopacket.CaptureInfo{Timestamp: Start.Add(p.At), CaptureLength: kept, Length: len(frame)}, frame[:kept]))
	}
	return file.Bytes()
}

// A Sender makes the packets of one stream. Its fields say what the next is like.
type Sender struct {
	rtp.Header
	At       time.Duration
	From, To string
	Step     uint32 // of the timestamp
}

// NewSender returns a sender from Alice to Bob on an 8 kHz clock, whose counters soon wrap.
func NewSender(payloadType uint8) *Sender {
	header := rtp.Header{Version: 2, PayloadType: payloadType, SSRC: 0x11223344, SequenceNumber: 65520, Timestamp: 1<<32 - 4000}
	return &Sender{Header: header, From: Alice, To: Bob, Step: 160}
}

// Send returns a packet for each payload, [Spacing] apart.
func (s *Sender) Send(payloads ...[]byte) []Packet {
	packets := make([]Packet, len(payloads))
	for i, payload := range payloads {
		packets[i] = Packet{At: s.At, From: s.From, To: s.To, Payload: append(Must(s.Marshal()), payload...)}
		s.At, s.SequenceNumber, s.Timestamp = s.At+Spacing, s.SequenceNumber+1, s.Timestamp+s.Step
	}
	return packets
}

// Speech returns n payloads of the embedded reading, which repeats after 25 s.
func Speech(c codec.Codec, n int) [][]byte {
	encoder, reading, rate := Must(c.NewEncoder()), speech.Sample(), c.Info().SampleRate
	pcm, buffer := make([]int16, rate/int(time.Second/Spacing)), make([]byte, 4096)
	payloads := make([][]byte, n)
	for i := range payloads {
		for j := range pcm {
			pcm[j] = reading[int64(i*len(pcm)+j)*speech.Rate/int64(rate)%int64(len(reading))]
		}
		payloads[i] = bytes.Clone(buffer[:Must(encoder.Encode(buffer, pcm))])
	}
	return payloads
}

// Repeat returns n times the same payload.
func Repeat(payload []byte, n int) [][]byte { return slices.Repeat([][]byte{payload}, n) }

// Encrypt returns the packets as SRTP. The key is followed by its salt.
func Encrypt(packets []Packet, key []byte, profile srtp.ProtectionProfile) []Packet {
	size := Must(profile.KeyLen())
	context := Must(srtp.CreateContext(key[:size], key[size:], profile))
	packets = slices.Clone(packets)
	for i := range packets {
		packets[i].Payload = Must(context.EncryptRTP(nil, packets[i].Payload, nil))
	}
	return packets
}

// Invite returns a SIP request whose SDP offers to receive audio at an address.
func Invite(callID, address, transport string, attributes ...string) []byte {
	where := netip.MustParseAddrPort(address)
	body := fmt.Sprintf("v=0\r\no=- 1 1 IN IP4 %[1]v\r\ns=-\r\nc=IN IP4 %[1]v\r\nt=0 0\r\nm=audio %d %s 0\r\n", where.Addr(), where.Port(), transport)
	if len(attributes) > 0 {
		body += "a=" + strings.Join(attributes, "\r\na=") + "\r\n"
	}
	return fmt.Appendf(nil, "INVITE sip:bob@example.com SIP/2.0\r\nCall-ID: %s\r\nContent-Type: application/sdp\r\nContent-Length: %d\r\n\r\n%s",
		callID, len(body), body)
}

// Signal returns a SIP message in a datagram between two proxies.
func Signal(at time.Duration, message []byte) []Packet {
	return []Packet{{At: at, From: "203.0.113.1:5060", To: "203.0.113.2:5060", Payload: message}}
}

package capture_test

import (
	"bytes"
	"encoding/binary"
	"slices"
	"testing"

	"github.com/gopacket/gopacket/layers"

	ct "github.com/voxkeel/voxkeel/internal/testutil/capturetest"
)

var hello6 = ct.Packet{From: "[2001:db8::1]:4000", To: "[2001:db8::2]:5004", Payload: []byte("hello")}

func TestLinkTypes(t *testing.T) {
	for etherType, p := range map[string]ct.Packet{"\x08\x00": hello, "\x86\xdd": hello6} {
		macs := string(make([]byte, 12))
		ppp := map[string]string{"\x08\x00": "\x00\x21", "\x86\xdd": "\x00\x57"}[etherType]
		for name, link := range map[string]struct {
			kind   layers.LinkType
			header string
		}{
			"Ethernet": {layers.LinkTypeEthernet, macs + etherType},
			"VLAN":     {layers.LinkTypeEthernet, macs + "\x81\x00\x00\x07" + etherType},
			"QinQ":     {layers.LinkTypeEthernet, macs + "\x88\xa8\x00\x07\x81\x00\x00\x08" + etherType},
			"PPPoE":    {layers.LinkTypeEthernet, macs + "\x88\x64\x11\x00\x00\x01\x00\x40" + ppp},
			"cooked":   {layers.LinkTypeLinuxSLL, string(make([]byte, 14)) + etherType},
			"cooked 2": {layers.LinkTypeLinuxSLL2, etherType + string(make([]byte, 18))},
			"null":     {layers.LinkTypeNull, "\x1e\x00\x00\x00"},
			"loop":     {layers.LinkTypeLoop, "\x00\x00\x00\x02"},
			"raw":      {layers.LinkTypeRaw, ""},
		} {
			packets, _ := readAll(t, pcapOf(link.kind, slices.Concat([]byte(link.header), p.IP(), []byte("padding"))))
			if len(packets) != 1 || string(packets[0].Payload) != "hello" || packets[0].Source.String() != p.From {
				t.Errorf("%s from %s: got %+v", name, p.From, packets)
			}
		}
	}
}

func TestForeignLinkIsCounted(t *testing.T) {
	packets, summary := readAll(t, pcapOf(layers.LinkTypeIEEE802_11, hello.IP()))
	if len(packets) != 0 || summary.Foreign != 1 || summary.ForeignLink != 105 {
		t.Errorf("got %v and %+v", packets, summary)
	}
}

func TestPacketQuotedInICMPIsIgnored(t *testing.T) {
	unreachable := []byte{3, 3, 0, 0, 0, 0, 0, 0}
	v4, v6 := slices.Concat(hello.IP()[:20], unreachable, hello.IP()), slices.Concat(hello6.IP()[:40], unreachable, hello6.IP())
	v4[3], v4[9] = byte(len(v4)), byte(layers.IPProtocolICMPv4)
	v6[5], v6[6] = byte(len(v6)-40), byte(layers.IPProtocolICMPv6)
	if packets, _ := readAll(t, pcapOf(layers.LinkTypeRaw, v4, v6)); len(packets) != 0 {
		t.Errorf("got %+v", packets)
	}
}

func TestIPv6ExtensionHeaders(t *testing.T) {
	ip := hello6.IP()
	hopByHop, options := append([]byte{60, 1}, make([]byte, 14)...), append([]byte{17, 0}, make([]byte, 6)...)
	ip = slices.Concat(ip[:40], hopByHop, options, ip[40:])
	ip[5], ip[6] = byte(len(ip)-40), 0
	if packets, _ := readAll(t, pcapOf(layers.LinkTypeRaw, ip)); len(packets) != 1 || string(packets[0].Payload) != "hello" {
		t.Errorf("got %+v", packets)
	}
}

func TestSnappedPacketKnowsWhatIsMissing(t *testing.T) {
	packets, _ := readAll(t, ct.Snapped(30, []ct.Packet{hello}))
	if len(packets) != 1 || string(packets[0].Payload) != "he" || packets[0].Missing != 3 {
		t.Errorf("got %+v", packets)
	}
}

func TestTCPSegment(t *testing.T) {
	segment := hello
	segment.Sequence = 77
	packets, summary := readAll(t, ct.Pcap([]ct.Packet{segment}))
	if len(packets) != 1 || !packets[0].TCP || packets[0].Sequence != 77 || string(packets[0].Payload) != "hello" || summary.Datagrams != 0 {
		t.Errorf("got %+v", packets)
	}
}

func fragments4(ip []byte, size int) (frames [][]byte) {
	for i, part := range slices.Collect(slices.Chunk(ip[20:], size)) {
		frame, field := slices.Concat(ip[:20], part), uint16(i*size/8)
		if 20+(i+1)*size < len(ip) {
			field |= 0x2000
		}
		binary.BigEndian.PutUint16(frame[2:], uint16(len(frame)))
		binary.BigEndian.PutUint16(frame[6:], field)
		frames = append(frames, frame)
	}
	return frames
}

func fragments6(ip []byte, size int) (frames [][]byte) {
	for i, part := range slices.Collect(slices.Chunk(ip[40:], size)) {
		field := uint32(i * size)
		if 40+(i+1)*size < len(ip) {
			field |= 1
		}
		frame := slices.Concat(ip[:40], words(17<<24|field, 99), part)
		binary.BigEndian.PutUint16(frame[4:], uint16(len(frame)-40))
		frame[6] = 44
		frames = append(frames, frame)
	}
	return frames
}

func TestFragmentsAreJoinedInAnyOrder(t *testing.T) {
	big4, big6 := hello, hello6
	big4.Payload = bytes.Repeat([]byte("0123456789"), 350)
	big6.Payload = big4.Payload
	for _, f := range [][][]byte{fragments4(big4.IP(), 1200), fragments6(big6.IP(), 1200)} {
		packets, _ := readAll(t, pcapOf(layers.LinkTypeRaw, f[2], f[0], f[0], hello.IP(), f[1]))
		if len(packets) != 2 || !bytes.Equal(packets[1].Payload, big4.Payload) {
			t.Errorf("got %d packets", len(packets))
		}
		if packets, _ := readAll(t, pcapOf(layers.LinkTypeRaw, f[0], f[2])); len(packets) != 0 {
			t.Error("a datagram with a hole was passed on")
		}
	}
}

package signalling

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/voxkeel/voxkeel/internal/analysis/capture"
	ct "github.com/voxkeel/voxkeel/internal/testutil/capturetest"
)

var (
	alice, bob = netip.MustParseAddrPort(ct.Alice), netip.MustParseAddrPort(ct.Bob)
	proxy      = netip.MustParseAddrPort("203.0.113.1:5060")
	offer      = ct.Invite("call", ct.Bob, "RTP/AVP", "rtpmap:96 opus/48000/2")
)

func overUDP(messages ...[]byte) *Directory {
	d := &Directory{}
	for _, m := range messages {
		d.Add(&capture.Packet{Source: proxy, Payload: m})
	}
	return d
}

func (d *Directory) name(payloadType uint8) string {
	format, _ := d.Find(alice, bob, 1).Receiver.Format(payloadType)
	return format.Name
}

func TestCompactHeadersAndMultipartBody(t *testing.T) {
	d := overUDP([]byte("SIP/2.0 200 OK\nI :  a\x1b[2Jb\nc: multipart/mixed;boundary=x\n\n" +
		"--x\nContent-Type: application/isup\n\nm=audio 4000 RTP/AVP 0\n" +
		"--x\nContent-Type: application/sdp\n\nv=0\nm=audio 5004 RTP/SAVP 96\na=rtpmap:96 AMR/8000\nc=IN IP4 198.51.100.2\n" +
		"--x\n\na=rtpmap:97 PCMU/8000\n--x--\n"))
	m := d.Find(alice, bob, 1)
	if d.name(96) != "AMR" || d.name(97) != "" || m.Loose || m.Sender != nil || !m.Receiver.Secure || m.Receiver.Call.ID != "a?[2Jb" {
		t.Errorf("got %+v", m.Receiver)
	}
}

func TestReinviteAddsToItsOwnCallOnly(t *testing.T) {
	if d := overUDP(offer, ct.Invite("call", ct.Bob, "RTP/AVP", "rtpmap:97 iLBC/8000")); d.name(96) != "opus" || d.name(97) != "iLBC" {
		t.Errorf("a re-INVITE gave %q and %q", d.name(96), d.name(97))
	}
	if d := overUDP(offer, ct.Invite("next", ct.Bob, "RTP/AVP")); d.name(96) != "" {
		t.Error("a new call kept the old one's formats")
	}
}

func TestAddressesBehindANAT(t *testing.T) {
	const private, rtpmap = "10.0.0.9:5004", "rtpmap:96 opus/48000/2"
	if d := overUDP(ct.Invite("call", private, "RTP/AVP", rtpmap)); d.name(96) != "opus" || !d.Find(alice, bob, 1).Loose {
		t.Error("the port alone should match, loosely")
	}
	direct := &Directory{}
	direct.Add(&capture.Packet{Source: netip.AddrPortFrom(bob.Addr(), 5060), Payload: ct.Invite("call", private, "RTP/AVP")})
	for name, d := range map[string]*Directory{
		"the sender's address": direct,
		"a candidate":          overUDP(ct.Invite("call", "0.0.0.0:9", "RTP/AVP", "candidate:1 1 udp 1 198.51.100.2 5004 typ srflx")),
		"the SSRC":             overUDP(ct.Invite("call", "0.0.0.0:9", "RTP/AVP", "ssrc:1 cname:x")),
	} {
		if d.Find(alice, bob, 1).Loose {
			t.Errorf("%s did not match", name)
		}
	}
}

func overTCP(segments ...segment) *Directory {
	d := &Directory{}
	for _, s := range segments {
		d.Add(&capture.Packet{Source: proxy, TCP: true, Sequence: s.sequence, Payload: s.data})
	}
	return d
}

func TestTCPMessageSplitAnywhere(t *testing.T) {
	const start = 1<<32 - 100
	stream := slices.Concat([]byte("OPTIONS sip:x SIP/2.0\r\nl: 2\r\n\r\nhi\r\n\r\n"), offer)
	for cut := range uint32(len(stream) - 20) {
		a, b, c := segment{start, stream[:cut+1]}, segment{start + cut + 1, stream[cut+1 : cut+9]}, segment{start + cut + 9, stream[cut+9:]}
		for name, order := range map[string][]segment{"in order": {a, b, c}, "repeated": {a, a, b, a, c}, "reordered": {a, c, b}} {
			if overTCP(order...).name(96) != "opus" {
				t.Errorf("cut at %d, %s: the offer was missed", cut, name)
			}
		}
	}
}

func TestTCPRecoversFromAMissingSegment(t *testing.T) {
	if overTCP(segment{1, offer[:50]}, segment{1000, offer}).name(96) != "opus" {
		t.Error("the next message was missed")
	}
}

func TestMemoryIsBounded(t *testing.T) {
	d, endless := &Directory{}, []byte("INVITE "+strings.Repeat("x", 9000))
	for i := range 15000 {
		source := netip.AddrPortFrom(proxy.Addr(), uint16(i))
		d.Add(&capture.Packet{Source: source, Payload: ct.Invite(fmt.Sprint(i), source.String(), "RTP/AVP")})
		d.Add(&capture.Packet{Source: source, TCP: true, Payload: endless})
	}
	if calls := len(d.generations[0].calls) + len(d.generations[1].calls); calls >= 14000 || len(d.connections)*len(endless) > maxHeldBytes {
		t.Errorf("%d calls and %d connections are kept", calls, len(d.connections))
	}
}

func FuzzDirectory(f *testing.F) {
	f.Add(offer, uint16(30), int16(0))
	f.Fuzz(func(t *testing.T, data []byte, cut uint16, gap int16) {
		n := min(int(cut), len(data))
		for _, d := range []*Directory{overUDP(data), overTCP(segment{0, data[:n]}, segment{uint32(n + int(gap)), data[n:]})} {
			if name := d.name(96); strings.ContainsFunc(name, func(r rune) bool { return r <= ' ' || r > '~' }) {
				t.Errorf("the name %q is not printable", name)
			}
		}
	})
}

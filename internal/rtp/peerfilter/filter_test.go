package peerfilter

import (
	"bytes"
	"net/netip"
	"testing"

	"github.com/voxkeel/voxkeel/internal/rtp/srtp"
)

var (
	at              = netip.MustParseAddrPort
	home, elsewhere = at("192.0.2.1:4000"), at("198.51.100.9:6000")
	report          = []byte{0x80, 201, 0, 1, 0, 0, 0, 1}
)

func audio(sequence uint16) []byte {
	return []byte{0x80, 0, byte(sequence >> 8), byte(sequence), 0, 0, 0, 0, 0, 0, 0, 1, 0xff}
}

func with(t testing.TB, g Filter, peer Peer) *Filter {
	g, err := g.With(peer)
	if err != nil {
		t.Fatal(err)
	}
	return &g
}

func expect(t *testing.T, g *Filter, datagram []byte, from netip.AddrPort, want Verdict, destination netip.AddrPort) {
	t.Helper()
	if _, got := g.In(nil, datagram, from); got != want || g.Destination() != destination {
		t.Errorf("from %v: verdict %d and packets go to %v, not %d and %v", from, got, g.Destination(), want, destination)
	}
}

func TestPlainMediaMovesOnlyBySignalling(t *testing.T) {
	g := with(t, Filter{}, Peer{RTP: home, RTCP: at("192.0.2.1:4001")})
	expect(t, g, audio(1), elsewhere, Refused, home)
	expect(t, g, audio(1), at("192.0.2.1:4002"), Refused, home)
	expect(t, g, audio(1), at("[::ffff:192.0.2.1]:4000"), Admitted, home)
	expect(t, g, report, at("192.0.2.1:4001"), Admitted, home)
	g = with(t, *g, Peer{RTP: elsewhere, RTCP: elsewhere})
	expect(t, g, audio(2), home, Refused, elsewhere)
	expect(t, g, audio(2), elsewhere, Admitted, elsewhere)
}

func TestTheSignallingHostStandsInUntilThePeerIsHeard(t *testing.T) {
	public := at("203.0.113.5:4000")
	g := with(t, Filter{}, Peer{RTP: home, RTCP: home, Alternate: public.Addr()})
	expect(t, g, audio(1), at("203.0.113.5:4002"), Refused, home)
	expect(t, g, audio(1), public, Moved, public)
	expect(t, g, audio(2), home, Admitted, home)
	expect(t, g, audio(3), public, Refused, home)
}

func secured(t testing.TB) (peer Peer, ours *Filter, encrypted func([]byte) []byte) {
	a, b := srtp.AES128SHA80.NewKey(), srtp.AES128SHA80.NewKey()
	peer = Peer{RTP: home, RTCP: home, Suite: srtp.AES128SHA80, LocalKey: a, RemoteKey: b}
	theirs := with(t, Filter{}, Peer{RTP: home, RTCP: home, Suite: srtp.AES128SHA80, LocalKey: b, RemoteKey: a})
	return peer, with(t, Filter{}, peer), func(packet []byte) []byte { wire, _ := theirs.Encrypt(nil, packet, false); return wire }
}

func TestSRTPFollowsOnlyTheNewestAuthenticPacket(t *testing.T) {
	_, g, encrypted := secured(t)
	first, second, third := encrypted(audio(65535)), encrypted(audio(0)), encrypted(audio(1))
	expect(t, g, audio(9), home, Refused, home)
	expect(t, g, first, home, Admitted, home)
	expect(t, g, first, elsewhere, Refused, home)
	expect(t, g, third, elsewhere, Moved, elsewhere)
	expect(t, g, second, home, Admitted, elsewhere)
}

func TestAReinviteKeepsWhatItDoesNotChange(t *testing.T) {
	peer, g, encrypted := secured(t)
	packet := encrypted(audio(1))
	expect(t, g, packet, elsewhere, Moved, elsewhere)
	before, _ := g.Encrypt(nil, report, true)
	g = with(t, *g, peer)
	expect(t, g, packet, home, Refused, elsewhere)
	if after, _ := g.Encrypt(nil, report, true); bytes.Equal(before, after) {
		t.Error("the key stream is used a second time")
	}
}

func TestBadPeers(t *testing.T) {
	key := srtp.AES128SHA80.NewKey()
	for name, peer := range map[string]Peer{
		"multicast":    {RTP: at("239.1.1.1:4000")},
		"one key":      {Suite: srtp.AES128SHA80, LocalKey: key, RemoteKey: key},
		"short key":    {Suite: srtp.AES128SHA80, LocalKey: key, RemoteKey: key[1:]},
		"no suite":     {LocalKey: key},
		"other cipher": {Suite: "ROT13", LocalKey: key},
	} {
		if _, err := (Filter{}).With(peer); err == nil {
			t.Errorf("%s is accepted", name)
		}
	}
}

func FuzzIn(f *testing.F) {
	_, g, _ := secured(f)
	f.Add(audio(1))
	f.Add(append(report, make([]byte, 14)...))
	f.Fuzz(func(t *testing.T, datagram []byte) { expect(t, g, datagram, elsewhere, Refused, home) })
}

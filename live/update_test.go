package live_test

import (
	"bytes"
	"net/netip"
	"testing"
	"testing/synctest"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/internal/testutil/memnet"
	"github.com/voxkeel/voxkeel/live"
)

func TestUpdateFollowsTheOverheadOfTheNewPeer(t *testing.T) {
	const rtp, udp, ipv4, ipv6 = 12 + 160, 8, 20, 40
	v4, v6 := netip.MustParseAddrPort("192.0.2.2:4000"), netip.MustParseAddrPort("[2001:db8::2]:4000")
	keyed := func(suite string, length int) live.SRTP {
		return live.SRTP{Suite: suite, LocalKey: bytes.Repeat([]byte{byte(len(suite))}, length), RemoteKey: make([]byte, length)}
	}
	for _, fixed := range []int64{0, 100} {
		synctest.Test(t, func(t *testing.T) {
			config := live.Config{Peer: live.Peer{RTP: v4}}
			config.Session.Sender.Overhead = int(fixed)
			conn := must(new(memnet.Network).ListenPacket(t.Context(), "udp", "192.0.2.1:0"))
			call := must(live.Start(t.Context(), must(live.NewPorts(conn, nil)), config))
			defer func() { _ = call.Close() }()
			// The tags are those of RFC 4568 and RFC 7714.
			for _, step := range []struct {
				peer     live.Peer
				overhead int64
			}{
				{live.Peer{RTP: v6}, udp + ipv6},
				{live.Peer{RTP: v6, SRTP: keyed("AES_CM_128_HMAC_SHA1_80", 30)}, udp + ipv6 + 10},
				{live.Peer{RTP: v4, SRTP: keyed("AEAD_AES_128_GCM", 28)}, udp + ipv4 + 16},
				{live.Peer{RTP: v4}, udp + ipv4},
			} {
				if fixed > 0 {
					step.overhead = fixed
				}
				before := call.Stats().Sender.BytesSent
				if err := call.Update(voxkeel.Media{}, step.peer); err != nil {
					t.Fatal(err)
				}
				_ = call.Write(make([]int16, 160))
				if s := call.Stats().Sender; s.BytesSent-before != rtp+step.overhead || int64(s.Rate) != 8*50*(rtp+step.overhead) {
					t.Errorf("to %v with %q, a packet counts as %d bytes and the rate as %d", step.peer.RTP, step.peer.SRTP.Suite, s.BytesSent-before, s.Rate)
				}
			}
		})
	}
}

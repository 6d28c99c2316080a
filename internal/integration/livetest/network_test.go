//go:build interop && linux

package livetest

import (
	"fmt"
	"math/rand/v2"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/pion/rtp"
)

// lose drops a tenth of the RTP that arrives: the same packets in every run, in no pattern that redundancy could fit.
func (h *host) lose(seed uint64) {
	const period = 500
	var lost []string
	for _, n := range rand.New(rand.NewPCG(seed, 0)).Perm(period)[:period/10] {
		lost = append(lost, fmt.Sprint(n))
	}
	h.write("rules", fmt.Appendf(nil, `table inet lossy {
	chain in {
		type filter hook input priority 0
		meta l4proto udp @th,72,8 200-207 numgen random mod 10 0 drop
		meta l4proto udp udp dport 4000 @th,72,8 != 200-207 numgen inc mod %d { %s } drop
	}
}`, period, strings.Join(lost, ", ")))
	h.run("nft -f rules")
}

const lossyEnds = " --play talk.wav --record heard.wav --media-port 4000 --json "

// lossy returns two hosts with speech to play, each of which loses a tenth of the RTP that arrives.
func lossy(t *testing.T) (a, b *host) {
	a, b = joined(t)
	for i, h := range []*host{a, b} {
		h.lose(uint64(i))
		h.speech("talk.wav", reading, 8000, 0, 0)
	}
	return a, b
}

func TestTenPercentLoss(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		name, flags, length string
		least, most         float64 // percent concealed
	}{
		{"by default", "", "24s", 0, 3},
		{"in PCMU", "--codec pcmu,gsm", "24s", 0, 3},
		{"by resending", "--fec nack --srtp off", "16s", 0, 3},
		{"by resending under SRTP", "--fec nack --srtp required --codec pcmu", "16s", 0, 3},
		{"without redundancy", "--fec off", "10s", 7, 13},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			a, b := lossy(t)
			flags := lossyEnds + c.flags
			callee := b.start("voxkeel answer --once --listen 192.0.2.2 --allow 192.0.2.1" + flags).says("listening")
			ends := []summary{a.start("voxkeel call sip:192.0.2.2 --duration " + c.length + flags).summary(), callee.summary()}
			for i, s := range ends {
				// A packet that arrives when it is sent again is not counted as lost. Some are sent again needlessly.
				peer := ends[1-i].Sent
				resent := 100 * float64(peer.Resent) / float64(peer.Packets)
				t.Logf("%.1f%% lost, %.1f%% resent, %.1f%% concealed, redundancy %q", s.Loss, resent, s.Concealed, peer.Used)
				if s.Loss+resent < 8 || s.Loss > 12 || resent > 20 || s.Concealed < c.least || s.Concealed >= c.most || (len(peer.Used) > 0) != (c.least == 0) {
					t.Errorf("the summary is %+v", s)
				}
				if strings.Contains(c.flags, "nack") && s.Recovered > 0 {
					t.Errorf("%d packets come from redundancy", s.Recovered)
				}
			}
		})
	}
}

func TestLinkFlapAndAddressChange(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		name, transport, srtp string
		calleeMoves           bool
	}{
		{"caller with SRTP", "udp", "required", false},
		{"caller without SRTP over TCP", "tcp", "off", false},
		{"callee without SRTP", "udp", "off", true},
		{"callee with SRTP over TCP", "tcp", "required", true},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			a, b := joined(t)
			flags := " --play - --live-input --record heard.wav --hints --json --srtp " + c.srtp
			callee := b.start("voxkeel answer --once --listen 0.0.0.0 --allow 192.0.2.1" + flags).says("listening")
			caller := a.start("voxkeel call sip:192.0.2.2;transport=" + c.transport + flags).says("connected")
			callee.says("connected")
			mover, moving, staying, old := a, caller, callee, "192.0.2.1/24"
			if c.calleeMoves {
				mover, moving, staying, old = b, callee, caller, "192.0.2.2/24"
			}
			callerSays, calleeSays := caller.microphone(), callee.microphone()
			talk := func(a, b []int16) {
				callerSays(a)
				calleeSays(b)
				callerSays(nil)
			}
			silence := make([]int16, pipeRate/2)
			talk(silence, silence)

			mover.run("ip link set cable down")
			moving.says("hint: link-down")
			talk(silence, silence)
			mover.run("ip link set cable up")
			moving.says("hint: link-up")
			talk(silence, silence)

			mover.run("ip addr del " + old + " dev cable")
			mover.run("ip addr add 192.0.2.9/24 dev cable")
			moving.says("our address is now 192.0.2.9")
			staying.says("the peer has moved to 192.0.2.9")
			talk(padded(ours), padded(theirs))

			// The end that stayed must find the other's signalling at its new address too.
			staying.interrupt().summary()
			if s := moving.summary(); s.Ended != "the peer hung up" || s.Moves != 1 || s.Hints < 2 {
				t.Errorf("the summary is %+v", s)
			}
			a.holds("heard.wav", theirs)
			b.holds("heard.wav", ours)
		})
	}
}

func TestStrangersOnTheMediaPort(t *testing.T) {
	t.Parallel()
	for _, srtp := range []string{"off", "required"} {
		t.Run("SRTP "+srtp, func(t *testing.T) {
			t.Parallel()
			h := newHost(t)
			h.speech("ours.wav", ours, 8000, 500*time.Millisecond, 0)
			h.speech("theirs.wav", theirs, 8000, 500*time.Millisecond, 0)
			callee := h.start("voxkeel answer --once --media-port 4000 --play theirs.wav --record callee.wav --json --srtp " + srtp).says("listening")
			var stranger *net.UDPConn
			h.inside(func() { stranger = must(net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})) })
			defer func() { _ = stranger.Close() }()
			caller := h.start("voxkeel call sip:127.0.0.1 --codec pcmu --play ours.wav --record caller.wav --until-played --json")
			random := rand.NewChaCha8([32]byte{})
			for n := 0; n < 5000 && caller.stdout.String() == ""; n++ {
				noise := make([]byte, 1+n%300)
				_, _ = random.Read(noise)
				loud := rtp.Packet{Header: rtp.Header{Version: 2, SSRC: 7, SequenceNumber: uint16(n), Timestamp: uint32(80 * n)}, Payload: make([]byte, 80)}
				goodbye := []byte{0x81, 203, 0, 1, 0, 0, 0, 7}
				for i, datagram := range [][]byte{noise, noise, must(loud.Marshal()), goodbye} {
					_, _ = stranger.WriteToUDP(datagram, &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1), Port: 4000 + i%2})
				}
				time.Sleep(10 * time.Millisecond)
			}
			if s := callee.summary(); s.Refused < 100 || s.Lost != 0 || s.Packets > caller.summary().Sent.Packets {
				t.Errorf("the summary is %+v", s)
			}
			h.holds("callee.wav", ours)
			h.holds("caller.wav", theirs)
			_ = stranger.SetReadDeadline(time.Now().Add(10 * time.Millisecond))
			if n, err := stranger.Read(make([]byte, 2000)); err == nil {
				t.Errorf("the stranger was sent %d bytes", n)
			}
		})
	}
}

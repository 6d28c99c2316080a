package offer

import (
	"bytes"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/pion/sdp/v3"

	"github.com/voxkeel/voxkeel"
)

var here, there = netip.MustParseAddrPort("192.0.2.1:4000"), netip.MustParseAddrPort("192.0.2.2:5000")

// The key of RFC 4568's examples.
const key = "inline:PS1uQCVeeCFCanVmcjkpPywjNWhcYD0mXXtxaVBR"

// theirs returns a description whose lines after the session's are separated by semicolons.
func theirs(lines string) []byte {
	return []byte("v=0\r\no=- 1 1 IN IP4 192.0.2.2\r\ns=-\r\nc=IN IP4 192.0.2.2\r\nt=0 0\r\n" + strings.ReplaceAll(lines, "; ", "\r\n") + "\r\n")
}

// check fails unless Pion reads a description, and a session takes an agreement.
func check(t testing.TB, description []byte, a Agreement, err error) {
	t.Helper()
	if err == nil {
		err = new(sdp.SessionDescription).Unmarshal(description)
	}
	if err == nil {
		_, err = voxkeel.NewSession(voxkeel.SessionConfig{Sender: voxkeel.SenderConfig{Media: a.Media}})
	}
	if err != nil {
		t.Fatalf("%v\n%s", err, description)
	}
}

func exchange(t *testing.T, offerer, answerer *Negotiator) (ours, theirs Agreement) {
	t.Helper()
	offer := offerer.Offer()
	answer, theirs, err := answerer.Answer(offer, offerer.Local.Addr())
	check(t, answer, theirs, err)
	ours, err = offerer.Accept(answer, answerer.Local.Addr())
	check(t, offer, ours, err)
	return ours, theirs
}

func TestTwoVoxkeelsAgreeOnAllInEveryCodec(t *testing.T) {
	for _, name := range CodecNames() {
		a, b := exchange(t, New(Config{Codecs: []string{name}}, here), New(Config{}, there))
		for _, m := range []voxkeel.Media{a.Media, b.Media} {
			kinds := map[voxkeel.FormatKind]bool{}
			for _, f := range m.Send {
				kinds[f.Kind] = true
			}
			if !strings.EqualFold(m.Send[0].Codec.Info().Name, name) || !m.Voxkeel || !m.RapidFeedback || !m.ExtendedReports || !m.NACK ||
				m.InBandFEC != (name == "opus") || kinds[voxkeel.FormatNoise] != (m.Send[0].ClockRate == narrowband) ||
				!kinds[voxkeel.FormatDigits] || !kinds[voxkeel.FormatRedundancy] || !kinds[voxkeel.FormatParity] {
				t.Errorf("%s: %+v", name, m)
			}
		}
		if a.Peer.RTCP != there || b.Peer.RTP != here || a.Peer.Suite == "" || !bytes.Equal(a.Peer.LocalKey, b.Peer.RemoteKey) {
			t.Errorf("%s: the peers are %+v and %+v", name, a.Peer, b.Peer)
		}
	}
}

func TestHoldKeepsTheKeysAndRaisesTheVersion(t *testing.T) {
	caller, callee := New(Config{}, here), New(Config{Codecs: []string{"pcma", "gsm"}}, there)
	first, _ := exchange(t, caller, callee)
	before := callee.Offer()
	if again := callee.Offer(); !bytes.Equal(before, again) {
		t.Errorf("an offer changes by itself:\n%s\n%s", before, again)
	}
	for _, hold := range []bool{true, false} {
		callee.Holding = hold
		holder, held := exchange(t, callee, caller)
		if holder.Media.Hold != hold || held.Media.Hold != hold || held.Held != hold || holder.Held ||
			!bytes.Equal(held.Peer.LocalKey, first.Peer.LocalKey) || held.Media.Send[0].PayloadType != 8 {
			t.Errorf("hold %t: %+v and %+v", hold, holder, held)
		}
	}
	if bytes.Equal(before, callee.Offer()) {
		t.Error("the version is as before the hold")
	}
}

func TestAnswers(t *testing.T) {
	for name, c := range map[string]struct {
		offer, has, lacks string
		srtp              SRTP
	}{
		"plain":             {"m=audio 5000 RTP/AVP 18 8 0", "m=audio 4000 RTP/AVP 8\r", "rtcp-mux", 0},
		"their numbers":     {"m=audio 5000 RTP/AVP 99 72 100; a=rtpmap:99 OPUS/48000/2; a=rtpmap:100 telephone-event/8000", "RTP/AVP 99 100\r", "crypto", 0},
		"video first":       {"m=video 6000 RTP/AVP 31; m=audio 5000 RTP/AVPF 0 13", "m=video 0 RTP/AVP 31\r\nm=audio 4000 RTP/AVPF 0 13", "acfg", 0},
		"feedback optional": {"m=audio 5000 RTP/AVP 0; a=tcap:3 RTP/SAVP RTP/AVPF; a=pcfg:7 t=3|4", "a=acfg:7 t=4", "RTP/AVP ", 0},
		"RED of another":    {"m=audio 5000 RTP/AVP 0 96; a=rtpmap:96 red/8000; a=fmtp:96 18/18", "RTP/AVP 0\r", "red", 0},
		"their hold":        {"a=sendonly; m=audio 5000 RTP/AVP 0", "a=recvonly", "sendrecv", 0},
		"the old hold":      {"m=audio 5000 RTP/AVP 0; c=IN IP4 0.0.0.0", "a=recvonly", "sendrecv", 0},
		"too big a packet":  {"m=audio 5000 RTP/AVP 10 11", "RTP/AVP 11\r", "L16/44100/2", 0},
		"SRTP switched off": {"m=audio 5000 RTP/AVP 0; a=crypto:1 AES_CM_128_HMAC_SHA1_80 " + key, "RTP/AVP 0", "crypto", SRTPOff},
		"the usable key": {"m=audio 5000 RTP/SAVP 0; a=crypto:1 AES_CM_128_HMAC_SHA1_80 " + key + "|2^20|1:4; a=crypto:2 F8_128_HMAC_SHA1_80 " + key +
			"; a=crypto:3 AES_CM_128_HMAC_SHA1_80 " + key + " UNENCRYPTED_SRTP; a=crypto:4 AES_CM_128_HMAC_SHA1_32 " + key + "|2^31",
			"a=crypto:4 AES_CM_128_HMAC_SHA1_32 inline:", key, SRTPRequired},
	} {
		answer, a, err := New(Config{SRTP: c.srtp}, here).Answer(theirs(c.offer), there.Addr())
		if check(t, answer, a, err); !strings.Contains(string(answer), c.has) || strings.Contains(string(answer), c.lacks) {
			t.Errorf("%s:\n%s", name, answer)
		}
	}
}

func TestAPlainAnswerGivesAPlainCall(t *testing.T) {
	n := New(Config{}, here)
	offer := n.Offer()
	a, err := n.Accept(theirs("m=audio 5000 RTP/AVP 8 0; a=ptime:30; a=rtcp:5005"), there.Addr())
	check(t, offer, a, err)
	if m := a.Media; !bytes.Contains(offer, []byte(" RTP/AVP ")) || len(m.Send) != 1 || m.PacketTime != 30*time.Millisecond ||
		m.Voxkeel || m.RapidFeedback || m.NACK || a.Peer.Suite != "" || a.Peer.RTCP.Port() != 5005 {
		t.Errorf("%+v", a)
	}
}

func TestAnotherHostCannotAimAudioAtOurLoopback(t *testing.T) {
	for _, host := range []string{"127.0.0.1", "::ffff:127.0.0.1", "phone.example"} {
		_, a, err := New(Config{}, here).Answer(theirs("m=audio 5000 RTP/AVP 0; c=IN IP4 "+host+"; a=rtcp:5001 IN IP4 "+host), there.Addr())
		if err != nil || a.Peer.RTP != there || a.Peer.RTCP.Addr() != there.Addr() {
			t.Errorf("%s: %+v, %v", host, a.Peer, err)
		}
	}
}

func TestRefusals(t *testing.T) {
	for _, c := range []struct {
		lines, why string
		srtp       SRTP
	}{
		{"m=audio 5000 RTP/AVP 18", "no codec in common", 0},
		{"m=audio 5000 RTP/AVP 0", "SRTP is required", SRTPRequired},
		{"m=audio 5000 RTP/SAVP 0", "gives no key", 0},
		{"m=audio 5000 RTP/SAVP 0; a=crypto:1 AES_CM_128_HMAC_SHA1_80 " + key, "switched off", SRTPOff},
		{"m=audio 5000 UDP/TLS/RTP/SAVPF 0", "audio", 0},
		{"m=audio 0 RTP/AVP 0", "audio", 0},
		{"m=audio 70000 RTP/AVP 0", "no valid port", 0},
		{"m=audio 5000 RTP/AVP 0; c=IN IP4 224.2.1.1/127", "not one host's", 0},
		{strings.Repeat("m=video 0 RTP/AVP 31; ", 17), "over 16", 0},
	} {
		n := New(Config{SRTP: c.srtp}, here)
		before := n.Offer()
		_, _, asOffer := n.Answer(theirs(c.lines), there.Addr())
		_, asAnswer := n.Accept(theirs(c.lines), there.Addr())
		for _, err := range []error{asOffer, asAnswer} {
			if err == nil || !strings.Contains(err.Error(), c.why) || !bytes.Equal(before, n.Offer()) {
				t.Errorf("%s: %v", c.lines, err)
			}
		}
	}
}

func TestAnEncryptedCallStaysSo(t *testing.T) {
	n := New(Config{}, here)
	exchange(t, n, New(Config{}, there))
	if _, _, err := n.Answer(theirs("m=audio 5000 RTP/AVP 0"), there.Addr()); err == nil {
		t.Error("a re-INVITE takes SRTP away")
	}
}

func FuzzAnswer(f *testing.F) {
	f.Add(New(Config{Codecs: []string{"pcmu", "gsm"}}, there).Offer())
	f.Add(theirs("m=video 1 RTP/AVP 31; m=audio 5000 RTP/SAVP 96 0; a=rtpmap:96 L16/8000/2; a=ptime:40; a=rtcp:9; a=crypto:1 AES_CM_128_HMAC_SHA1_80 " + key))
	f.Add(theirs("m=audio 5000 RTP/AVPF 9 98; a=rtpmap:98 x-voxkeel-opus/8000; a=x-voxkeel:1; a=rtcp-fb:9 nack; a=maxptime:45"))
	f.Fuzz(func(t *testing.T, body []byte) {
		_, asOffer, refused := New(Config{}, here).Answer(body, there.Addr())
		asAnswer, unaccepted := New(Config{}, here).Accept(body, there.Addr())
		for a, err := range map[*Agreement]error{&asOffer: refused, &asAnswer: unaccepted} {
			if err == nil {
				check(t, theirs("m=audio 5000 RTP/AVP 0"), *a, nil)
			}
		}
	})
}

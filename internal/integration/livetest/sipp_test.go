//go:build interop && linux

package livetest

import (
	"os"
	"strings"
	"testing"
	"time"
)

const sipp = "sipp -nostdin -i 127.0.0.1 -bind_local -mi 127.0.0.1 -ci 127.0.0.1 -p 5080 -timeout 50s -timeout_error "

func TestSIPpClientWithMedia(t *testing.T) {
	t.Parallel()
	h := newHost(t)
	// The scenario plays pcap/g711a.pcap, and then presses 1.
	if err := os.Symlink("/usr/share/sip-tester", h.path("pcap")); err != nil {
		t.Fatal(err)
	}
	us := h.start("voxkeel answer --once --record heard.wav --json").says("listening")
	h.run(sipp + "-sn uac_pcap -m 1 127.0.0.1:5060")
	if s := us.summary(); s.Codec != "PCMA" || s.Refused != 0 || len(s.Digits) != 1 || s.Digits[0].Key != "1" {
		t.Errorf("the summary is %+v", s)
	}
	h.run("voxkeel replay pcap/g711a.pcap --wav sent.wav")
	h.holds("heard.wav", h.recording("sent.wav").Cut(time.Second, 7*time.Second))
}

func TestSIPpClientCallsAgainAndAgain(t *testing.T) {
	t.Parallel()
	h := newHost(t)
	us := h.start("voxkeel answer --record heard.wav").says("listening")
	h.run(sipp + "-sn uac -m 10 -l 1 -r 100 -d 50 127.0.0.1:5060")
	if calls := strings.Count(us.interrupt().succeeds().stdout.String(), "the peer hung up"); calls != 10 {
		t.Errorf("there are summaries of %d calls", calls)
	}
	h.recording("heard.wav")
	h.recording("heard-10.wav")
}

func TestSIPpServer(t *testing.T) {
	t.Parallel()
	h := newHost(t)
	server := h.start(sipp + "-sn uas -m 1 -rtp_echo")
	until(t, "SIPp listens", func() bool { return strings.Contains(h.run("ss -lun"), "127.0.0.1:5080") })
	h.speech("ours.wav", ours, 8000, 500*time.Millisecond, 0)
	s := h.start("voxkeel call sip:service@127.0.0.1:5080 --play ours.wav --record echo.wav --until-played --json").summary()
	if s.Codec != "PCMU" || s.SRTP {
		t.Errorf("the summary is %+v", s)
	}
	h.holds("echo.wav", ours)
	server.succeeds()
}

// registrarScenario checks ann's password, and then waits for her to withdraw.
func registrarScenario() []byte {
	reply := func(status, header string) string {
		return "<send><![CDATA[\nSIP/2.0 " + status + "\n[last_Via:]\n[last_From:]\n[last_To:];tag=1\n[last_Call-ID:]\n[last_CSeq:]\n" +
			header + "\nContent-Length: 0\n]]></send>"
	}
	return []byte(`<?xml version="1.0"?><scenario name="registrar"><recv request="REGISTER"/>` +
		reply("401 Unauthorized", `WWW-Authenticate: Digest realm="home", nonce="47ebe028", qop="auth"`) +
		`<recv request="REGISTER"><action><verifyauth assign_to="good" username="ann" password="sesame"/></action></recv>
		<nop test="good" next="proved"/><nop next="end"/><label id="proved"/>` + reply("200 OK", "[last_Contact:]") +
		`<recv request="REGISTER"><action><ereg regexp="^ *0$" search_in="hdr" header="Expires:" check_it="true" assign_to="life"/></action></recv>` +
		reply("200 OK", "Expires: [$life]") + `<label id="end"/></scenario>`)
}

func TestSIPpRegistrar(t *testing.T) {
	t.Parallel()
	h := newHost(t)
	h.write("registrar.xml", registrarScenario())
	server := h.start(sipp + "-sf registrar.xml -m 1")
	until(t, "SIPp listens", func() bool { return strings.Contains(h.run("ss -lun"), "127.0.0.1:5080") })
	h.env = append(h.env, "VOXKEEL_PASSWORD=sesame")
	us := h.start("voxkeel answer --once --register sip:ann@127.0.0.1:5080 --record heard.wav --json").says("registered as")
	// A call from the registrar's host is let in, and one from another is not.
	if stranger := h.start("voxkeel call sip:127.0.0.1 --listen 127.0.0.2 --record no.wav").says("403"); stranger.status() != 1 {
		t.Error("a refusal is no failure")
	}
	h.run("voxkeel call sip:ann@127.0.0.1 --record yes.wav --duration 100ms")
	us.summary()
	server.succeeds()
}

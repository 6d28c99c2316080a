//go:build interop && linux

package livetest

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/voxkeel/voxkeel/internal/testutil/siptest"
)

// baresip starts the phone at 127.0.0.1:5080, with one codec and none of the modules that reach out.
// It speaks theirs and saves what it decodes.
func (h *host) baresip(codec, account string, commands ...string) *process {
	module, rate := map[string]string{"pcmu": "g711", "g722": "g722", "gsm": "gsm", "opus": "opus"}[codec], 8000
	if wider, ok := map[string]int{"g722": 16000, "opus": 48000}[codec]; ok {
		rate = wider
	}
	h.speech("theirs.wav", theirs, rate, 500*time.Millisecond, timeout)
	h.write("config", fmt.Appendf(nil, `sip_listen 127.0.0.1:5080
net_interface 127.0.0.1
sip_verify_server no
dns_server 127.0.0.1:53
audio_source aufile,%s
audio_player aubridge,nowhere
audio_alert aubridge,nowhere
snd_path %s
opus_stereo no
opus_sprop_stereo no
module_path /usr/lib/baresip/modules
module %s.so
module aufile.so
module aubridge.so
module sndfile.so
module srtp.so
module stdio.so
module_tmp account.so
module_app menu.so
`, h.path("theirs.wav"), h.folder, module))
	h.write("accounts", []byte("<sip:bare@127.0.0.1>;regint=0;answermode=auto"+account+"\n"))
	h.speech("ours.wav", ours, 8000, 500*time.Millisecond, 0)
	more := []string{"-f", h.folder}
	for _, command := range commands {
		more = append(more, "-e", command)
	}
	return h.start("stdbuf -oL baresip -4", more...).says("baresip is ready")
}

// decoded ends the phone, and returns the name of its recording.
func (h *host) decoded(baresip *process) string {
	h.t.Helper()
	baresip.interrupt().status()
	names := must(filepath.Glob(h.path("dump-*-dec.wav")))
	if len(names) != 1 {
		h.t.Fatalf("baresip made the recordings %q", names)
	}
	return filepath.Base(names[0])
}

func TestBaresip(t *testing.T) {
	t.Parallel()
	const files = " --play ours.wav --record heard.wav --duration 4.5s --json "
	for _, c := range []struct {
		name, codec, account, flags, transport string
		srtp                                   bool
	}{
		{name: "PCMU", codec: "pcmu"},
		{name: "G722", codec: "g722"},
		{name: "GSM over TCP", codec: "gsm", transport: ";transport=tcp"},
		{name: "Opus", codec: "opus"},
		{name: "optional SRTP", codec: "pcmu", account: ";mediaenc=srtp", srtp: true},
		{name: "required SRTP", codec: "opus", account: ";mediaenc=srtp-mand", flags: "--srtp required", srtp: true},
	} {
		check := func(h *host, us, baresip *process) {
			s := us.summary()
			// baresip sends one or two packets to open NATs before it has the keys.
			if !strings.EqualFold(s.Codec, c.codec) || s.SRTP != c.srtp || s.Refused > 2 || (s.Transport == "tcp") != (c.transport != "") {
				h.t.Errorf("the summary is %+v", s)
			}
			if strings.Contains(us.stderr.String(), "did not confirm") {
				h.t.Error("baresip did not get our BYE")
			}
			h.holds("heard.wav", theirs)
			h.holds(h.decoded(baresip), ours)
		}
		t.Run("we call in "+c.name, func(t *testing.T) {
			t.Parallel()
			h := newHost(t)
			baresip := h.baresip(c.codec, c.account)
			check(h, h.start("voxkeel call sip:bare@127.0.0.1:5080"+c.transport+files+c.flags), baresip)
		})
		t.Run("we answer in "+c.name, func(t *testing.T) {
			t.Parallel()
			h := newHost(t)
			h.speech("ours.wav", ours, 8000, 500*time.Millisecond, 0)
			us := h.start("voxkeel answer --once" + files + c.flags).says("listening")
			check(h, us, h.baresip(c.codec, c.account, "/dial sip:voxkeel@127.0.0.1:5060"+c.transport))
		})
	}
}

func TestBaresipOverTLS(t *testing.T) {
	t.Parallel()
	h := newHost(t)
	h.speech("ours.wav", ours, 8000, 500*time.Millisecond, 0)
	h.write("tls.pem", siptest.Certificate(t))
	us := h.start("voxkeel answer --once --tls-cert tls.pem --srtp required --play ours.wav --record heard.wav --duration 4.5s --json").says("listening")
	baresip := h.baresip("pcmu", ";mediaenc=srtp-mand", "/dial sip:voxkeel@127.0.0.1:5061;transport=tls")
	if s := us.summary(); s.Transport != "tls" || !s.SRTP || strings.Contains(us.stderr.String(), "warning") {
		t.Errorf("the summary is %+v", s)
	}
	h.holds("heard.wav", theirs)
	h.holds(h.decoded(baresip), ours)
}

func TestBaresipProvesItsPasswordHoldsAndDials(t *testing.T) {
	t.Parallel()
	h := newHost(t)
	h.write("secret", []byte("sesame\n"))
	us := h.start("voxkeel answer --once --record heard.wav --user bare --password-file secret --keys --json").says("listening")
	baresip := h.baresip("pcmu", ";auth_pass=sesame;mediaenc=srtp", "/dial sip:voxkeel@127.0.0.1:5060").says("Call established")
	us.says("connected")
	baresip.press("5")
	us.says("digit 5").press("7")
	baresip.says("received event: '7'").press("x")
	us.says("the peer has put the call on hold")
	baresip.press("X")
	us.says("off hold").press("h")
	us.says("the call is on hold").press("h")
	until(t, "the call is off hold again", func() bool { return strings.Count(us.stderr.String(), "off hold") == 2 })
	baresip.press("9")
	us.says("digit 9")
	baresip.press("b")
	if s := us.summary(); s.Ended != "the peer hung up" || !s.SRTP {
		t.Errorf("the summary is %+v", s)
	}
}

//go:build interop && linux

package livetest

import (
	"os"
	"regexp"
	"strings"
	"testing"
	"time"
)

func TestStatusLineAndCtrlC(t *testing.T) {
	t.Parallel()
	// Without --keys the terminal sends a signal, and with it the key itself.
	for name, flags := range map[string]string{"as a signal": "", "as a key": " --keys"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			h := newHost(t)
			h.speech("theirs.wav", theirs, 8000, 500*time.Millisecond, 0)
			peer := h.start("voxkeel answer --once --play theirs.wav --json").says("listening on 127.0.0.1:5060")
			h.env = append(h.env, "TERM=xterm")
			us := h.start("script /dev/null -qec", "exec "+voxkeel+" call sip:127.0.0.1 --record heard.wav --pcap call.pcap --report call.html"+flags)
			us.says("0:04  R").press("\x03")
			if shown := us.succeeds().stdout.String(); !regexp.MustCompile(`(?s)R \d+  delay \d+ ms  loss 0.0%  redundancy none.*we hung up`).MatchString(shown) {
				t.Errorf("the terminal shows %q", shown)
			}
			if s := peer.summary(); s.Ended != "the peer hung up" {
				t.Errorf("the summary is %+v", s)
			}
			h.holds("heard.wav", theirs)
			h.run("voxkeel replay call.pcap --wav again.wav")
			h.holds("again.wav", theirs)
			if streams := h.run("tshark -n -r call.pcap -q -z rtp,streams"); !strings.Contains(streams, "opus") {
				t.Errorf("tshark finds %s", streams)
			}
			if page := must(os.ReadFile(h.path("call.html"))); !strings.HasSuffix(strings.TrimSpace(string(page)), "</html>") {
				t.Error("the report is cut short")
			}
		})
	}
}

package calls

import (
	"strings"
	"testing"
	"time"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/internal/call/phone"
	"github.com/voxkeel/voxkeel/live"
)

func TestTheStatusLineTellsOfAFullLinkAndOfAStop(t *testing.T) {
	for want, sender := range map[string]voxkeel.SenderStats{
		"0:04  no audio yet  redundancy none  PCMU":                           {Redundancy: "none", Codec: "PCMU"},
		"0:04  OUR AUDIO IS STOPPED  no audio yet  redundancy none  PCMU":     {Redundancy: "none", Codec: "PCMU", Stopped: true},
		"0:04  no audio yet  redundancy nack  GSM 40ms  link 31k  queue 8 ms": {Redundancy: "nack", Codec: "GSM 40ms", LinkRate: 31_200, QueueDelay: 8 * time.Millisecond},
	} {
		stats := live.Stats{SessionStats: voxkeel.SessionStats{Sender: sender}}
		if got := statusLine(4*time.Second, stats, new(phone.State), false); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestTheSummaryTellsOfTheLinkOnlyIfItHeldTheCallBack(t *testing.T) {
	for want, sent := range map[string]sentRecord{
		"":                                 {RateControl: "auto"},
		"STOPPED for 12 s":                 {Stopped: 12},
		"full at 31 kb/s; GSM 40ms and a ": {LinkRate: new(31_200), Codec: "GSM 40ms"},
		"by the TCP equation":              {RateControl: "tcp"},
	} {
		var rows strings.Builder
		if (callRecord{Sent: sent}).printRows(&rows); !strings.Contains(rows.String(), want) || strings.Contains(rows.String(), "link\t") != (want != "") {
			t.Errorf("%+v gives:\n%s", sent, &rows)
		}
	}
}

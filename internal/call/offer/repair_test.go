package offer

import (
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/codec"
)

var feedbackLine = regexp.MustCompile(`a=rtcp-fb:[^\r]*`)

// An answer may keep an rtcp-fb line or leave it out, but not change or add one (RFC 4585, section 4.2).
func TestNACKIsAgreedOnlyAsAskedAndUnderTheFeedbackProfile(t *testing.T) {
	for lines, want := range map[string]string{
		"RTP/AVPF 0; a=rtcp-fb:* nack":                                  "a=rtcp-fb:* nack",
		"RTP/AVPF 8 0; a=rtcp-fb:0 nack; a=rtcp-fb:8  NACK":             "a=rtcp-fb:8 nack",
		"RTP/AVP 0; a=tcap:1 RTP/AVPF; a=pcfg:1 t=1; a=rtcp-fb:* nack":  "a=rtcp-fb:* nack",
		"RTP/AVPF 8 0; a=rtcp-fb:0 nack":                                "",
		"RTP/AVPF 0; a=rtcp-fb:* nack pli; a=rtcp-fb:* ack; a=rtcp-fb:": "",
		"RTP/AVP 0; a=rtcp-fb:* nack":                                   "",
		"RTP/AVPF 0":                                                    "",
	} {
		description := theirs("m=audio 5000 " + lines)
		answer, a, err := New(Config{}, here).Answer(description, there.Addr())
		if check(t, answer, a, err); strings.Join(feedbackLine.FindAllString(string(answer), -1), ";") != want || a.Media.NACK != (want != "") {
			t.Errorf("%s: NACK is %t, and the answer:\n%s", lines, a.Media.NACK, answer)
		}
		n := New(Config{}, here)
		a, err = n.Accept(description, there.Addr())
		agreed := want != "" && strings.HasPrefix(lines, "RTP/AVPF")
		if next := string(n.Offer()); err != nil || a.Media.NACK != agreed || strings.Contains(next, "a=rtcp-fb:* nack\r") != agreed {
			t.Errorf("%s as an answer: NACK is %t, with %v, and the next offer:\n%s", lines, a.Media.NACK, err, next)
		}
	}
}

func TestPacketsMayGrowOnlyAsFarAsThePeerAndTheMTUAllow(t *testing.T) {
	const opus = "111; a=rtpmap:111 opus/48000/2"
	for lines, want := range map[string]time.Duration{
		"0":                                   20,
		"0; a=ptime:30":                       30,
		"0; a=maxptime:40":                    40,
		"0; a=maxptime:45":                    40,
		"0; a=maxptime:300":                   60,
		"0; a=maxptime:10":                    10,
		"0; a=maxptime:-1; a=maxptime:x":      20,
		"0; a=x-voxkeel:1":                    60,
		"0; a=x-voxkeel:1; a=maxptime:20":     20,
		opus:                                  60,
		opus + "; a=maxptime:20":              20,
		opus + "; a=fmtp:111 a=1;maxptime=40": 40,
		// 1,400 bytes hold 43 ms of it.
		"96; a=rtpmap:96 L16/16000; a=x-voxkeel:1":   40,
		"96; a=rtpmap:96 L16/16000; a=maxptime:1000": 40,
	} {
		answer, a, err := New(Config{}, here).Answer(theirs("m=audio 5000 RTP/AVP "+lines), there.Addr())
		if check(t, answer, a, err); a.Media.MaxPacketTime != want*time.Millisecond {
			t.Errorf("%s: packets of up to %v, not %d ms", lines, a.Media.MaxPacketTime, want)
		}
	}
}

// linkOpusIn describes the Opus on an 8 kHz clock among some formats, if there is one.
func linkOpusIn(formats []voxkeel.Format) (info codec.Info) {
	if i := slices.IndexFunc(formats, func(f voxkeel.Format) bool {
		return f.Codec != nil && f.Codec.Info().Name == "opus" && f.Codec.Info().ClockRate == 8000
	}); i >= 0 {
		info = formats[i].Codec.Info()
	}
	return info
}

func TestRelaysAgreeOnOpusBesideACodecOf8kHz(t *testing.T) {
	all, noOpus := CodecNames(), CodecNames()[1:]
	for _, c := range []struct {
		caller, callee string
		near, far      []string
		rate           int // of the Opus, or zero for none
	}{
		{"pcmu", "pcmu", all, all, 8000},
		{"g722", "g722", all, all, 16000},
		{"g722", "pcma", all, all, 8000},
		{"opus", "gsm", all, all, 8000},
		{"opus", "opus", all, all, 0},
		{"pcmu", "pcmu", noOpus, all, 0},
		{"pcmu", "pcmu", all, noOpus, 0},
	} {
		near, far := New(Config{Codecs: c.near}, here), New(Config{Codecs: c.far}, there)
		prefs := Preferences{Codecs: []string{c.caller}, Sends: true, Receives: true}
		// The second round is a re-INVITE that changes nothing.
		for _, offered := range [][]string{prefs.Codecs, nil} {
			prefs.Codecs = offered
			offer := near.OfferFor(prefs)
			prefs.Codecs = []string{c.callee}
			answer, b, err := far.AnswerFor(offer, here.Addr(), prefs)
			check(t, answer, b, err)
			a, err := near.Accept(answer, there.Addr())
			check(t, offer, a, err)
			for _, m := range []voxkeel.Media{a.Media, b.Media} {
				if !strings.EqualFold(m.Send[0].Codec.Info().Name, c.callee) || !m.NACK ||
					linkOpusIn(m.Send).SampleRate != c.rate || c.rate != 0 && linkOpusIn(m.Receive).SampleRate != c.rate {
					t.Errorf("%+v: %+v", c, m)
				}
			}
		}
	}
}

func TestOurOwnOpusIsOnlyForVoxkeelAndNeverTheFirstCodec(t *testing.T) {
	const rtpmap = "; a=rtpmap:98 x-voxkeel-opus/8000"
	for _, lines := range []string{"0 98", "98 0", "98 0; a=x-voxkeel:1"} {
		answer, a, err := New(Config{}, here).Answer(theirs("m=audio 5000 RTP/AVP "+lines+rtpmap), there.Addr())
		if check(t, answer, a, err); len(a.Media.Send) != 1 || a.Media.Send[0].PayloadType != 0 {
			t.Errorf("%s:\n%s", lines, answer)
		}
	}
	if _, _, err := New(Config{}, here).Answer(theirs("m=audio 5000 RTP/AVP 98; a=x-voxkeel:1"+rtpmap), there.Addr()); err == nil {
		t.Error("it is taken as the only codec")
	}
}

package offer

import (
	"net/netip"
	"regexp"
	"strings"
	"testing"
)

var relayAddress = netip.MustParseAddrPort("192.0.2.1:4000")

const phoneOffer = "v=0\r\nc=IN IP4 192.0.2.7\r\nm=audio 5000 RTP/AVP 9 0 96\r\na=rtpmap:96 telephone-event/8000\r\n"

func TestARelayAnswersWithTheCalleesCodecAndKeepsItsNumbers(t *testing.T) {
	n := New(Config{}, relayAddress)
	version := func(description []byte) string {
		return regexp.MustCompile(`o=- \d+ (\d+)`).FindStringSubmatch(string(description))[1]
	}
	answer, _, err := n.AnswerFor([]byte(phoneOffer), relayAddress.Addr(), Preferences{Codecs: []string{"pcmu"}, Digits: true, Sends: true})
	if text := string(answer); err != nil || !strings.Contains(text, "RTP/AVP 0 96\r") || !strings.Contains(text, "a=sendonly") || version(answer) != "1" {
		t.Fatalf("the answer is %q, with %v", answer, err)
	}
	// RED would have had 96 (RFC 3264, section 8.3.2), and the version rises by one (section 8).
	next := n.OfferFor(Preferences{Codecs: []string{"pcma"}, Digits: true, Sends: true, Receives: true})
	if text := string(next); !strings.Contains(text, "RTP/AVP 8 0 3 96 ") || strings.Count(text, "a=rtpmap:96 ") != 1 || version(next) != "2" {
		t.Errorf("the next offer is %q", next)
	}
}

// Whatever a relay answers, it can pass on, and read again.
func FuzzRelayedOffer(f *testing.F) {
	f.Add([]byte(phoneOffer))
	f.Add(New(Config{}, relayAddress).Offer())
	config := Config{Codecs: CodecNames()}
	f.Fuzz(func(t *testing.T, offer []byte) {
		prefs, err := Read(offer, config)
		if err != nil {
			return
		}
		n := New(config, relayAddress)
		answer, _, err := n.AnswerFor(offer, relayAddress.Addr(), prefs)
		if err != nil {
			return
		}
		for _, ours := range [][]byte{answer, n.OfferFor(prefs), New(config, relayAddress).OfferFor(prefs)} {
			if read, err := Read(ours, config); err != nil || !read.Relay {
				t.Fatalf("%q is read as %+v, with %v", ours, read, err)
			}
		}
	})
}

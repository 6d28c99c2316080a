package offer

import (
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/voxkeel/voxkeel/internal/dtn/fallback"
)

var (
	damHost   = netip.MustParseAddr("192.0.2.1")
	ourBundle = fallback.Address{Endpoint: "dtn://ours/rtp/1", Port: 4556, MaxTime: 10 * time.Second}
)

// The example in section 3.1 of the paper, with an address for its name.
func damOffer(attribute string) []byte {
	return []byte("v=0\r\nm=audio 54321 RTP/AVPF 0 8\r\na=rtcp:54322\r\nc=IN IP4 192.0.2.1\r\na=dam:" + attribute + "\r\n")
}

func TestDAMIsRead(t *testing.T) {
	const theirs = "dtn://mobile-id/rtp/audio-id"
	for attribute, want := range map[string]fallback.Address{
		theirs + " mtime=10s pt=0":                   {Endpoint: theirs, Port: 0, MaxTime: 10 * time.Second},
		theirs + " cl=tcp://192.0.2.1:4557 future=1": {Endpoint: theirs, Port: 4557, MaxTime: 0},
		theirs + " cl=tcp://192.0.2.99:25":           {Endpoint: theirs, Port: 0, MaxTime: 0},
		"ipn:7.1 mtime=500ms pt=0,8":                 {Endpoint: "ipn:7.1", Port: 0, MaxTime: 500 * time.Millisecond},
		theirs + " pt=8":                             {}, // not the call's codec
		theirs + " mtime=1ms":                        {},
		theirs + " pt=200":                           {},
		"dtn://ours/rtp/2":                           {},
		"dtn:none":                                   {},
		"":                                           {},
	} {
		answer, got, err := New(Config{Bundles: ourBundle}, netip.AddrPortFrom(damHost, 4000)).Answer(damOffer(attribute), damHost)
		if err != nil || got.Bundles != want || strings.Contains(string(answer), "a=dam:") != (want != fallback.Address{}) {
			t.Errorf("%q gives %+v and %v, with the answer\n%s", attribute, got.Bundles, err, answer)
		}
		if strings.HasSuffix(attribute, "pt=0") && len(got.Media.Send) != 1 {
			t.Errorf("%q lets %d formats be sent", attribute, len(got.Media.Send))
		}
	}
}

func TestDAMIsOnOnlyIfBothEndsWantIt(t *testing.T) {
	theirBundle := fallback.Address{Endpoint: "dtn://theirs/rtp/2", Port: 4557, MaxTime: 5 * time.Second}
	for _, c := range [][2]fallback.Address{{ourBundle, theirBundle}, {ourBundle, {}}, {{}, theirBundle}} {
		caller := New(Config{Bundles: c[0]}, netip.AddrPortFrom(damHost, 4000))
		answer, theirs, err := New(Config{Bundles: c[1]}, netip.AddrPortFrom(damHost, 5000)).Answer(caller.Offer(), damHost)
		if err != nil {
			t.Fatal(err)
		}
		ours, err := caller.Accept(answer, damHost)
		want := c
		if c[0].Endpoint == "" || c[1].Endpoint == "" {
			want = [2]fallback.Address{}
		}
		if got := [2]fallback.Address{theirs.Bundles, ours.Bundles}; err != nil || got != want {
			t.Errorf("%+v gives %+v and %v", c, got, err)
		}
		if again := string(caller.Offer()); strings.Contains(again, "a=dam:") != (want[0].Endpoint != "") {
			t.Errorf("the next offer is\n%s", again)
		}
	}
}

func FuzzDAM(f *testing.F) {
	f.Add("dtn://mobile-id/rtp/audio-id mtime=10s pt=0,8 cl=tcp://192.0.2.1:4556")
	f.Fuzz(func(t *testing.T, attribute string) {
		_, got, err := New(Config{Bundles: ourBundle}, netip.AddrPortFrom(damHost, 4000)).Answer(damOffer(attribute), damHost)
		if length := got.Bundles.MaxTime; err == nil && (len(got.Media.Send) == 0 || length != 0 && (length < leastBundleTime || length > mostBundleTime)) {
			t.Errorf("the agreement is %+v", got)
		}
	})
}

package pionaudio

import (
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/pion/webrtc/v4"

	"github.com/voxkeel/voxkeel"
)

func negotiated(payloadType webrtc.PayloadType, mime, parameters string) webrtc.RTPCodecParameters {
	capability := webrtc.RTPCodecCapability{MimeType: mime, ClockRate: opusClockRate, SDPFmtpLine: parameters}
	return webrtc.RTPCodecParameters{RTPCodecCapability: capability, PayloadType: payloadType}
}

func TestREDIsSentOnlyForTheCodecThatItNames(t *testing.T) {
	for parameters, want := range map[string]bool{"109/109": true, "": true, "111/111": false} {
		media, first, err := mediaOf([]webrtc.RTPCodecParameters{negotiated(63, "audio/RED", parameters), negotiated(109, "audio/OPUS", "a=b; UseInbandFEC=1")}, 16000)
		got := slices.ContainsFunc(media.Send, func(f voxkeel.Format) bool { return f.Kind == voxkeel.FormatRedundancy })
		if err != nil || got != want || first.PayloadType != 109 || !media.InBandFEC {
			t.Errorf("%q gives %+v, %v", parameters, media, err)
		}
	}
}

func TestOnlyOpusGrowsItsPacketsAndOnlyPlainNACKsAreAnswered(t *testing.T) {
	for _, c := range []struct {
		mime, parameters, nack string
		longest                time.Duration
	}{
		{webrtc.MimeTypeOpus, "", "", 120 * time.Millisecond},
		{webrtc.MimeTypeOpus, "maxptime=40", "pli", 40 * time.Millisecond},
		{webrtc.MimeTypePCMU, "", "", 0},
	} {
		format := negotiated(111, c.mime, c.parameters)
		format.RTCPFeedback = []webrtc.RTCPFeedback{{Type: "nack", Parameter: c.nack}}
		if media, _, err := mediaOf([]webrtc.RTPCodecParameters{format}, 16000); err != nil || media.MaxPacketTime != c.longest || media.NACK != (c.nack == "") {
			t.Errorf("%+v gives %+v, %v", c, media, err)
		}
	}
}

func TestNoCommonCodec(t *testing.T) {
	if _, _, err := mediaOf([]webrtc.RTPCodecParameters{negotiated(63, mimeRED, ""), negotiated(97, "audio/iLBC", "")}, 8000); !errors.Is(err, webrtc.ErrUnsupportedCodec) {
		t.Errorf("got %v", err)
	}
}

func TestThePeersBitrateLimitIsKept(t *testing.T) {
	for limit, want := range map[string]int{"12000": 12000, "510000": 32000, "1": 6000, "many": 32000} {
		if got := opusBitrate(negotiated(111, webrtc.MimeTypeOpus, "maxaveragebitrate="+limit)); got != want {
			t.Errorf("a limit of %s gives %d, want %d", limit, got, want)
		}
	}
}

func FuzzParameters(f *testing.F) {
	f.Add("minptime=10;useinbandfec=1;maxaveragebitrate=20000", "111/111")
	f.Fuzz(func(t *testing.T, ofOpus, ofRED string) {
		if _, _, err := mediaOf([]webrtc.RTPCodecParameters{negotiated(111, webrtc.MimeTypeOpus, ofOpus), negotiated(63, mimeRED, ofRED)}, 16000); err != nil {
			t.Errorf("parameters alone spoil the call: %v", err)
		}
	})
}

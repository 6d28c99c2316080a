package cli

import (
	"bytes"
	"encoding/base64"
	"slices"
	"testing"
	"time"

	"github.com/pion/rtcp"
	"github.com/pion/srtp/v3"

	"github.com/voxkeel/voxkeel/codec"
	"github.com/voxkeel/voxkeel/internal/audio/speech"
	"github.com/voxkeel/voxkeel/internal/audio/wav"
	"github.com/voxkeel/voxkeel/internal/rtp/opus8k"
	ct "github.com/voxkeel/voxkeel/internal/testutil/capturetest"
	"github.com/voxkeel/voxkeel/internal/testutil/speechtest"
)

// adaptiveCall returns 6 s of speech as a relay may send it: in PCMU, in Opus with packets of 60 and 40 ms, and in PCMU again.
func adaptiveCall() (packets []ct.Packet) {
	sender, pcm, buffer := ct.NewSender(0), speech.Sample(), make([]byte, 1500)
	encoders := map[uint8]codec.Encoder{0: ct.Must(codec.PCMU().NewEncoder()), 98: ct.Must(opus8k.New(8000).NewEncoder())}
	for _, part := range []struct {
		payloadType uint8
		ms, packets int
	}{{0, 20, 60}, {98, 60, 40}, {98, 40, 30}, {0, 20, 60}} {
		sender.PayloadType, sender.Step = part.payloadType, uint32(8*part.ms)
		for range part.packets {
			// A packet leaves when its last sample has been spoken.
			sender.At += time.Duration(part.ms)*time.Millisecond - ct.Spacing
			packets = append(packets, sender.Send(buffer[:ct.Must(encoders[part.payloadType].Encode(buffer, pcm[:sender.Step]))])...)
			pcm = pcm[sender.Step:]
		}
	}
	return packets
}

func TestReplayFollowsACallThatAdaptsAndResends(t *testing.T) {
	key := bytes.Repeat([]byte("key"), 10)
	plain := adaptiveCall()
	for name, packets := range map[string][]ct.Packet{"RTP": plain, "SRTP": ct.Encrypt(plain, key, srtp.ProtectionProfileAes128CmHmacSha1_80)} {
		// Every tenth packet is sent again. Of every other one, the first sending is lost.
		var again, reports []ct.Packet
		for i := 5; i < len(plain); i += 10 {
			if i%20 == 5 {
				again = append(again, packets[i])
			}
			packets[i].At += 70 * time.Millisecond
			for _, p := range []rtcp.Packet{
				&rtcp.TransportLayerNack{SenderSSRC: 0x11223344, MediaSSRC: 9, Nacks: []rtcp.NackPair{{PacketID: uint16(i)}}},
				&rtcp.CCFeedbackReport{SenderSSRC: 0x11223344, ReportBlocks: []rtcp.CCFeedbackReportBlock{{MediaSSRC: 9, MetricBlocks: make([]rtcp.CCFeedbackMetricBlock, 4)}}},
			} {
				reports = append(reports, ct.Packet{At: packets[i].At, From: ct.Alice, To: ct.Bob, Payload: ct.Must(p.Marshal())})
			}
		}
		sdp := ct.Signal(-time.Second, ct.Invite("call", ct.Bob, "RTP/AVPF", "rtpmap:98 x-voxkeel-opus/8000",
			"crypto:1 AES_CM_128_HMAC_SHA1_80 inline:"+base64.StdEncoding.EncodeToString(key)))
		inFolder(t, map[string][]byte{"call": ct.Pcap(sdp, packets, again, reports)})

		streams := decoded[[]struct {
			Packets, Duplicates, Lost int
			Playable                  bool
			Payloads                  []struct{ Codec string }
		}](invoke(t, "streams call --json"))
		if s := streams[0]; len(streams) != 1 || s.Packets != len(plain)+len(again) || s.Duplicates != len(again) || s.Lost != 0 || !s.Playable ||
			!slices.Contains(s.Payloads, struct{ Codec string }{"x-voxkeel-opus"}) {
			t.Errorf("%s: the streams are %+v", name, streams)
		}
		got := decoded[replayFigures](invoke(t, "replay call --json --policy fixed:delay=160ms --wav out.wav --report out.html").expect(0))
		if got.Lost+got.Late != 0 || got.Concealed != 0 || got.SampleRate != 8000 {
			t.Errorf("%s: got %+v", name, got)
		}
		heard, rate, err := wav.Decode(bytes.NewReader([]byte(contentOf("out.wav"))))
		spoken := speechtest.Audio{PCM: speech.Sample(), Rate: speech.Rate}.Cut(0, 6*time.Second)
		if m := speechtest.Find(spoken, speechtest.Audio{PCM: heard, Rate: rate}); err != nil || m.Likeness < 0.9 || m.Silenced > 0.01 {
			t.Errorf("%s: the speech is heard as %+v, with %v", name, m, err)
		}
	}
}

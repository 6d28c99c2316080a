// Package pionaudio joins Voxkeel to Pion WebRTC. A [Reader] turns a remote
// track into steady PCM, and a [Track] turns PCM into a local track.
//
// Both take whatever the connection has negotiated among Opus, G.722, PCMU,
// PCMA and RED. Pion's defaults include Opus's in-band FEC; [RegisterCodecs] adds RED.
package pionaudio

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/pion/webrtc/v4"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/codec"
	"github.com/voxkeel/voxkeel/codec/opus"
)

// The media types that Pion has no constant for, in lower case.
const (
	mimeRED    = "audio/red"
	mimeDigits = "audio/telephone-event"
	mimeNoise  = "audio/cn"
)

const (
	opusClockRate = 48000

	// What package opus sends unless told otherwise, and the least that it can.
	usualOpusBitrate = 32000
	leastOpusBitrate = 6000

	// What a peer takes unless it says otherwise (RFC 7587, section 6.1).
	usualOpusMaxPacketTime = 120 * time.Millisecond
)

// RegisterCodecs registers Opus with in-band FEC, RED for Opus, G.722, PCMU,
// PCMA and telephone events, under the payload types that browsers use. It may
// come before or after the engine's RegisterDefaultCodecs.
func RegisterCodecs(engine *webrtc.MediaEngine) error {
	for _, c := range []struct {
		payloadType webrtc.PayloadType
		mime        string
		clockRate   uint32
		channels    uint16
		parameters  string
	}{
		{111, webrtc.MimeTypeOpus, opusClockRate, 2, "minptime=10;useinbandfec=1"},
		{63, mimeRED, opusClockRate, 2, "111/111"},
		{9, webrtc.MimeTypeG722, 8000, 0, ""},
		{0, webrtc.MimeTypePCMU, 8000, 0, ""},
		{8, webrtc.MimeTypePCMA, 8000, 0, ""},
		{110, mimeDigits, opusClockRate, 0, ""},
		{126, mimeDigits, 8000, 0, ""},
	} {
		capability := webrtc.RTPCodecCapability{MimeType: c.mime, ClockRate: c.clockRate, Channels: c.channels, SDPFmtpLine: c.parameters}
		parameters := webrtc.RTPCodecParameters{RTPCodecCapability: capability, PayloadType: c.payloadType}
		if err := engine.RegisterCodec(parameters, webrtc.RTPCodecTypeAudio); err != nil {
			return fmt.Errorf("pionaudio: %s as payload type %d: %w", c.mime, c.payloadType, err)
		}
	}
	return nil
}

// staticTypes gives the payload type under which package codec knows a media type.
var staticTypes = map[string]uint8{"audio/pcmu": 0, "audio/gsm": 3, "audio/pcma": 8, "audio/g722": 9}

var otherKinds = map[string]voxkeel.FormatKind{
	mimeRED: voxkeel.FormatRedundancy, mimeDigits: voxkeel.FormatDigits, mimeNoise: voxkeel.FormatNoise,
}

// formatsOf returns the negotiated formats that Voxkeel has, in their order,
// and the first codec among them. sampleRate is that of the user's PCM.
func formatsOf(negotiated []webrtc.RTPCodecParameters, sampleRate int) (formats []voxkeel.Format, first webrtc.RTPCodecParameters, err error) {
	var names []string
	for _, c := range negotiated {
		mime := strings.ToLower(c.MimeType)
		names = append(names, strconv.Quote(c.MimeType))
		f := voxkeel.Format{PayloadType: uint8(c.PayloadType), ClockRate: int(c.ClockRate), Kind: otherKinds[mime]}
		if static, ok := staticTypes[mime]; ok {
			f.Codec, _ = codec.Static(static)
		} else if mime == webrtc.MimeTypeOpus {
			if f.Codec, err = opus.New(opus.Config{SampleRate: opusRate(sampleRate), Bitrate: opusBitrate(c)}); err != nil {
				return nil, first, err
			}
		}
		if f.Codec != nil && first.MimeType == "" {
			first = c
		}
		if f.Codec != nil || f.Kind != voxkeel.FormatAudio {
			formats = append(formats, f)
		}
	}
	if first.MimeType == "" {
		return nil, first, fmt.Errorf("%w: there is no Opus, G.722, PCMU, PCMA or GSM among [%s]", webrtc.ErrUnsupportedCodec, strings.Join(names, ", "))
	}
	return formats, first, nil
}

// mediaOf returns what to send to a peer that has negotiated these formats, and the codec in it.
func mediaOf(negotiated []webrtc.RTPCodecParameters, sampleRate int) (voxkeel.Media, webrtc.RTPCodecParameters, error) {
	formats, first, err := formatsOf(negotiated, sampleRate)
	// A browser discards RED whose blocks are not of the type that its parameters name.
	formats = slices.DeleteFunc(formats, func(f voxkeel.Format) bool {
		return f.Kind == voxkeel.FormatRedundancy && !slices.ContainsFunc(negotiated, func(c webrtc.RTPCodecParameters) bool {
			carried, _, _ := strings.Cut(c.SDPFmtpLine, "/")
			return uint8(c.PayloadType) == f.PayloadType && (carried == "" || carried == strconv.Itoa(int(first.PayloadType)))
		})
	})
	return voxkeel.Media{
		Send: formats, InBandFEC: parameter(first, "useinbandfec") == "1", RapidFeedback: true, MaxPacketTime: maxPacketTime(first),
		NACK: slices.Contains(first.RTCPFeedback, webrtc.RTCPFeedback{Type: webrtc.TypeRTCPFBNACK}),
	}, first, err
}

// maxPacketTime returns the longest packet that the peer takes, as far as its format tells: Pion does not pass a=maxptime on.
func maxPacketTime(c webrtc.RTPCodecParameters) time.Duration {
	if !strings.EqualFold(c.MimeType, webrtc.MimeTypeOpus) {
		return 0
	}
	if limit, err := strconv.ParseUint(parameter(c, "maxptime"), 10, 16); err == nil && limit > 0 {
		return time.Duration(limit) * time.Millisecond
	}
	return usualOpusMaxPacketTime
}

// opusRate returns the lowest of Opus's rates that holds all of audio at sampleRate.
func opusRate(sampleRate int) int {
	for _, rate := range []int{8000, 12000, 16000, 24000} {
		if sampleRate <= rate {
			return rate
		}
	}
	return opusClockRate
}

// opusBitrate keeps to the peer's maxaveragebitrate (RFC 7587, section 6.1).
func opusBitrate(c webrtc.RTPCodecParameters) int {
	limit, _ := strconv.Atoi(parameter(c, "maxaveragebitrate"))
	return min(max(cmp.Or(limit, usualOpusBitrate), leastOpusBitrate), usualOpusBitrate)
}

// parameter returns the value of one of a format's parameters, or "".
func parameter(c webrtc.RTPCodecParameters, name string) string {
	for field := range strings.SplitSeq(c.SDPFmtpLine, ";") {
		if key, value, _ := strings.Cut(field, "="); strings.EqualFold(strings.TrimSpace(key), name) {
			return strings.TrimSpace(value)
		}
	}
	return ""
}

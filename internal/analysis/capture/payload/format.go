// Package payload knows RTP payload formats: their names, how to guess one from
// its packets, how to tell that it is encrypted, and which codec plays it.
package payload

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/voxkeel/voxkeel/codec"
	"github.com/voxkeel/voxkeel/internal/rtp/opus8k"
)

// A Kind is what a format carries.
type Kind int

// The kinds.
const (
	Other Kind = iota
	Voice
	Video
	Digits       // RFC 4733
	ComfortNoise // RFC 3389
	Redundancy   // RFC 2198
	Parity       // our Reed-Solomon blocks, which travel in redundancy
)

func (k Kind) String() string {
	return [...]string{"other", "voice", "video", "digits", "comfort noise", "redundancy", "parity"}[k]
}

// A Format is what an rtpmap line says of a payload type. It is comparable.
type Format struct {
	// Name is the encoding name. It has no characters that a terminal obeys.
	Name      string
	Kind      Kind
	ClockRate int // zero if unknown
	Channels  int // set for L16 alone, where it changes how to decode
}

// The names that this package acts on.
const (
	pcmu    = "PCMU"
	pcma    = "PCMA"
	g722    = "G722"
	gsm     = "GSM"
	l16     = "L16"
	opusRTP = "opus"
	ourOpus = opus8k.Name
	g729    = "G729"
	g723    = "G723"
	amr     = "AMR"
	amrWide = "AMR-WB"
	ilbc    = "iLBC"
	events  = "telephone-event"
	noise   = "CN"
	red     = "red"
	unknown = "unknown"
)

const (
	narrowband = 8000
	wideband   = 16000
	opusClock  = 48000
	videoClock = 90000

	// No RTP clock in use lies outside these.
	minClock = 1000
	maxClock = 192000

	maxName = 32
)

// known has the formats by their lower-case name, at their usual rates.
var known = func() map[string]Format {
	formats := map[string]Format{}
	add := func(kind Kind, rate int, names ...string) {
		for _, name := range names {
			formats[strings.ToLower(name)] = Format{Name: name, Kind: kind, ClockRate: rate}
		}
	}
	add(Voice, narrowband, pcmu, pcma, g722, gsm, g729, g723, amr, ilbc, ourOpus, "GSM-EFR", "G728", "G726-16", "G726-24", "G726-32", "G726-40")
	add(Voice, wideband, amrWide, "EVS")
	add(Voice, opusClock, opusRTP)
	add(Voice, 0, l16, "speex", "SILK")
	add(Digits, 0, events)
	add(ComfortNoise, 0, noise)
	add(Redundancy, 0, red)
	add(Parity, 0, "x-voxkeel-rs")
	add(Video, videoClock, "H261", "H263", "H264", "H265", "VP8", "VP9", "AV1")
	add(Other, 0, "rtx", "ulpfec", "flexfec", "flexfec-03", "t140")
	return formats
}()

// RED is the format of redundant audio, on any clock.
var RED = known[red]

// static is the table of RFC 3551.
var static = [...]string{
	0: pcmu, 3: gsm, 4: g723, 5: "DVI4/8000", 6: "DVI4/16000", 7: "LPC/8000", 8: pcma, 9: g722,
	10: "L16/44100/2", 11: "L16/44100", 12: "QCELP/8000", 13: "CN/8000", 14: "MPA/90000", 15: "G728",
	16: "DVI4/11025", 17: "DVI4/22050", 18: g729,
	25: "CelB/90000", 26: "JPEG/90000", 28: "nv/90000", 31: "H261", 32: "MPV/90000", 33: "MP2T/90000", 34: "H263",
}

// Static returns the format that RFC 3551 gives a payload type, if any.
func Static(payloadType uint8) (Format, bool) {
	const firstVideo = 25
	if int(payloadType) >= len(static) {
		return Format{}, false
	}
	kind := Voice
	if payloadType >= firstVideo {
		kind = Video
	}
	format, err := Parse(static[payloadType], kind)
	return format, err == nil
}

// Parse reads NAME[/RATE[/CHANNELS]]. A name that it does not know is given the
// kind of the media that it was listed under.
func Parse(text string, media Kind) (Format, error) {
	name, rest, hasRate := strings.Cut(text, "/")
	rate, channels, hasChannels := strings.Cut(rest, "/")
	if name == "" || len(name) > maxName || strings.ContainsFunc(name, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return Format{}, fmt.Errorf("%.40q is not the name of a codec", name)
	}
	f, ok := known[strings.ToLower(strings.ReplaceAll(name, ".", ""))]
	if !ok {
		f = Format{Name: strings.Clone(name), Kind: media}
	}
	if hasRate {
		n, err := strconv.Atoi(rate)
		if err != nil || n < minClock || n > maxClock {
			return Format{}, fmt.Errorf("the clock rate must be from %d to %d, not %.20q", minClock, maxClock, rate)
		}
		// Senders that write G722/16000 or opus/16000 still use the codec's own clock.
		f.ClockRate = cmp.Or(f.ClockRate, n)
	}
	n, err := strconv.Atoi(channels)
	if hasChannels && (err != nil || n < 1 || n > 255) {
		return Format{}, fmt.Errorf("%.20q is not a number of channels", channels)
	}
	if f.Name == l16 {
		f.Channels = max(1, n)
	}
	if media == Video && f.Kind != Other {
		f.Kind = Video
	}
	return f, nil
}

// ParseMapping reads TYPE=NAME[/RATE[/CHANNELS]], as a user writes it.
func ParseMapping(text string) (uint8, Format, error) {
	number, name, ok := strings.Cut(text, "=")
	payloadType, err := strconv.ParseUint(number, 10, 7)
	if !ok || err != nil {
		return 0, Format{}, fmt.Errorf("want a payload type from 0 to 127 and a codec, such as 111=opus or 96=L16/16000")
	}
	f, err := Parse(name, Voice)
	if err != nil {
		return 0, Format{}, err
	}
	if f.Kind == Voice && f.ClockRate == 0 {
		if _, ok := known[strings.ToLower(f.Name)]; ok {
			return 0, Format{}, fmt.Errorf("%s needs its rate, as in %[1]s/16000", f.Name)
		}
		return 0, Format{}, fmt.Errorf("unknown codec %q: give its clock rate, as in %[1]s/8000, or one of %s",
			f.Name, strings.Join(slices.Sorted(maps.Keys(known)), ", "))
	}
	return uint8(payloadType), f, nil
}

// Title returns the name as people write it, with the encoding name if that differs.
func (f Format) Title() string {
	switch f.Name {
	case g729:
		return "G.729 (G729)"
	case g723:
		return "G.723.1 (G723)"
	}
	return f.Name
}

// Unknown reports whether a guess found no name for the format.
func (f Format) Unknown() bool { return f.Name == unknown }

// Codec returns the codec that decodes the format, if there is one.
func (f Format) Codec() (codec.Codec, bool) {
	switch f.Name {
	case pcmu:
		return codec.PCMU(), true
	case pcma:
		return codec.PCMA(), true
	case g722:
		return codec.G722(), true
	case gsm:
		return codec.GSM(), true
	case opusRTP:
		return fullOpus, true
	case ourOpus:
		return opus8k.New(wideband), true
	case l16:
		c, err := codec.L16(f.ClockRate, f.Channels)
		return c, err == nil
	}
	return nil, false
}

// CodecBeside is Codec in a stream whose other audio has a sample rate, or zero if it has none.
// A relay's Opus is decoded at that rate, as it is in the call.
func (f Format) CodecBeside(sampleRate int) (codec.Codec, bool) {
	if f.Name == ourOpus && sampleRate != 0 {
		return opus8k.New(sampleRate), true
	}
	return f.Codec()
}

// SilentCodec returns a codec that plays a format that we cannot decode as silence
// of the right length. Where a payload does not tell, it lasts usualTicks.
// A clock that the SDP has left out is taken to be 8 kHz.
func (f Format) SilentCodec(usualTicks int) codec.Codec {
	f.ClockRate = cmp.Or(f.ClockRate, narrowband)
	return silentCodec{f, func(payload []byte) int {
		if ticks, ok := f.ticks(payload); ok {
			return ticks
		}
		return usualTicks
	}}
}

// SilentCodecByLength is like [Format.SilentCodec] for payloads of which only the length means
// anything, and that may include an SRTP tag.
func (f Format) SilentCodecByLength(usualTicks int) codec.Codec {
	frame := f.framing()
	return silentCodec{f, func(payload []byte) int {
		if frame.bytes > maxTag {
			return len(payload) / frame.bytes * frame.ticks
		}
		return usualTicks
	}}
}

type silentCodec struct {
	format Format
	ticks  func(payload []byte) int
}

// Silence needs no more than the lowest rate.
func (s silentCodec) Info() codec.Info {
	return codec.Info{Name: s.format.Name, SampleRate: narrowband, ClockRate: s.format.ClockRate}
}

func (s silentCodec) Samples(payload []byte) (int, error) {
	return s.ticks(payload) * narrowband / s.format.ClockRate, nil
}

func (s silentCodec) NewDecoder() (codec.Decoder, error) { return s, nil }

func (s silentCodec) NewEncoder() (codec.Encoder, error) { return nil, errors.ErrUnsupported }

func (s silentCodec) Decode(pcm []int16, payload []byte) (int, error) {
	n, _ := s.Samples(payload)
	if n > len(pcm) {
		return 0, io.ErrShortBuffer
	}
	clear(pcm[:n])
	return n, nil
}

package offer

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/codec"
	"github.com/voxkeel/voxkeel/codec/opus"
	"github.com/voxkeel/voxkeel/internal/rtp/opus8k"
)

const (
	narrowband = 8000
	wideband   = 16000
	opusClock  = 48000

	// RTCP looks like these payload types (RFC 5761).
	firstReserved, lastReserved = 64, 95
)

// A format is a payload type with its rtpmap and fmtp.
type format struct {
	number     uint8
	name       string
	clock      int
	channels   int // zero if not stated
	parameters string
}

// codecs are those that are offered, in the order of preference.
var codecs = []format{
	{111, "opus", opusClock, 2, "useinbandfec=1"},
	{9, "G722", narrowband, 0, ""},
	{0, "PCMU", narrowband, 0, ""},
	{8, "PCMA", narrowband, 0, ""},
	{3, "GSM", narrowband, 0, ""},
	{118, "L16", wideband, 0, ""},
}

// static are the formats that need no rtpmap (RFC 3551).
var static = []format{codecs[1], codecs[2], codecs[3], codecs[4], {10, "L16", 44100, 2, ""}, {11, "L16", 44100, 0, ""}, noise}

var noise = format{13, "CN", narrowband, 0, ""}

// linkOpus is what a relay offers for a link too narrow for the phones' codec. It is never a call's first codec.
var linkOpus = format{98, opus8k.Name, opus8k.ClockRate, 0, ""}

var kinds = map[string]voxkeel.FormatKind{
	"cn": voxkeel.FormatNoise, "telephone-event": voxkeel.FormatDigits, "red": voxkeel.FormatRedundancy, "x-voxkeel-rs": voxkeel.FormatParity,
}

// The keys 0 to 9, *, # and A to D.
const digitEvents = "0-15"

// CodecNames returns the codecs, in the default order of preference.
func CodecNames() []string {
	names := make([]string, len(codecs))
	for i, c := range codecs {
		names[i] = strings.ToLower(c.name)
	}
	return names
}

func (f format) kind() voxkeel.FormatKind { return kinds[strings.ToLower(f.name)] }

func (f format) isCodec() bool { return f.kind() == voxkeel.FormatAudio }

// same reports whether two formats mean the same, whatever their numbers.
func (f format) same(g format) bool {
	return strings.EqualFold(f.name, g.name) && f.clock == g.clock &&
		(!strings.EqualFold(f.name, "L16") || max(1, f.channels) == max(1, g.channels))
}

// parameter returns the value of one of the format's parameters, or "".
func (f format) parameter(name string) string {
	for field := range strings.SplitSeq(f.parameters, ";") {
		if key, value, _ := strings.Cut(field, "="); strings.EqualFold(strings.TrimSpace(key), name) {
			return strings.TrimSpace(value)
		}
	}
	return ""
}

func (f format) rtpmap() string {
	if f.channels > 0 {
		return fmt.Sprintf("%s/%d/%d", f.name, f.clock, f.channels)
	}
	return fmt.Sprintf("%s/%d", f.name, f.clock)
}

// codec returns the format's codec, or nil. Opus is decoded at rate, or the next that it has.
func (f format) codec(rate int) codec.Codec {
	var c codec.Codec
	switch {
	case f.same(codecs[0]) && rate <= wideband:
		c, _ = opus.New(opus.Config{SampleRate: wideband})
	case f.same(codecs[0]):
		c, _ = opus.New(opus.Config{})
	case strings.EqualFold(f.name, "L16"):
		c, _ = codec.L16(f.clock, max(1, f.channels))
	default:
		if i := slices.IndexFunc(static, f.same); i >= 0 {
			c, _ = codec.Static(static[i].number)
		}
	}
	return c
}

// offered returns the formats of a first offer.
func offered(names []string) []format {
	var all []format
	for _, name := range names {
		if i := slices.Index(CodecNames(), name); i >= 0 && !slices.Contains(all, codecs[i]) {
			all = append(all, codecs[i])
		}
	}
	// Each clock has its own helpers. As a last resort L16 goes without, which keeps an INVITE in one packet.
	for _, helper := range []struct {
		clock               int
		digits, red, parity uint8
	}{{narrowband, 101, 96, 97}, {opusClock, 110, 112, 113}, {wideband, 119, 120, 121}} {
		i := slices.IndexFunc(all, func(f format) bool { return f.clock == helper.clock })
		if i < 0 || helper.clock == wideband && i > 0 {
			continue
		}
		first := all[i]
		all = append(all,
			format{helper.digits, "telephone-event", first.clock, 0, digitEvents},
			format{helper.red, "red", first.clock, first.channels, fmt.Sprintf("%d/%[1]d", first.number)},
			format{helper.parity, "x-voxkeel-rs", first.clock, 0, ""})
		if first.clock == narrowband {
			all = append(all, noise)
		}
	}
	return all
}

// listed returns the section's formats in its order, without those that make no sense.
func (s section) listed() []format {
	var all []format
	for _, text := range s.formats {
		number, err := strconv.ParseUint(text, 10, 7)
		numbered := func(f format) bool { return f.number == uint8(number) }
		if err != nil || number >= firstReserved && number <= lastReserved || slices.ContainsFunc(all, numbered) {
			continue
		}
		f := format{number: uint8(number)}
		if parts := strings.Split(s.about("rtpmap", text), "/"); len(parts) > 1 {
			f.name = parts[0]
			f.clock, _ = strconv.Atoi(parts[1])
			if len(parts) > 2 {
				f.channels, _ = strconv.Atoi(parts[2])
			}
		} else if i := slices.IndexFunc(static, numbered); i >= 0 {
			f = static[i]
		}
		if f.parameters = s.about("fmtp", text); f.clock >= narrowband && f.clock <= opusClock && (f.number != 0 || f.isCodec()) {
			all = append(all, f)
		}
	}
	return all
}

// agreeable returns those of the peer's formats that a call can use, the codec to send first.
//
// Only Voxkeel gets more than one codec: many phones fail when the codec changes without a re-INVITE.
func agreeable(theirs []format, wanted func(format) bool, voxkeelPeer bool) []format {
	var all []format
	for _, f := range theirs {
		if f.isCodec() && wanted(f) && (len(all) == 0 && !f.same(linkOpus) || len(all) > 0 && voxkeelPeer && f.clock == all[0].clock) {
			all = append(all, f)
		}
	}
	if len(all) == 0 {
		return nil
	}
	first := all[0]
	take := func(kind voxkeel.FormatKind, suits func(format) bool) bool {
		i := slices.IndexFunc(theirs, func(f format) bool { return f.kind() == kind && wanted(f) && suits(f) })
		if i >= 0 {
			all = append(all, theirs[i])
		}
		return i >= 0
	}
	onClock := func(f format) bool { return f.clock == first.clock }
	carriesFirst := func(f format) bool {
		primary, _, _ := strings.Cut(f.parameters, "/")
		return onClock(f) && (voxkeelPeer || primary == "" || primary == strconv.Itoa(int(first.number)))
	}
	if !take(voxkeel.FormatDigits, onClock) {
		take(voxkeel.FormatDigits, func(format) bool { return true })
	}
	if take(voxkeel.FormatRedundancy, carriesFirst) {
		take(voxkeel.FormatParity, onClock)
	}
	take(voxkeel.FormatNoise, onClock)
	return all
}

// echoed returns the peer's formats as we list them: under its numbers, with our parameters.
func echoed(theirs []format) []format {
	ours := slices.Clone(theirs)
	for i := range ours {
		switch f := &ours[i]; {
		case f.same(codecs[0]):
			f.parameters = codecs[0].parameters
		case f.kind() == voxkeel.FormatDigits:
			f.parameters = digitEvents
		case f.kind() == voxkeel.FormatRedundancy:
			f.parameters = fmt.Sprintf("%d/%[1]d", ours[0].number)
		default:
			f.parameters = ""
		}
	}
	return ours
}

// forSession returns the formats of a call in the codec first, whose listener has a sample rate.
func forSession(formats []format, first format, rate int) []voxkeel.Format {
	all := make([]voxkeel.Format, len(formats))
	for i, f := range formats {
		all[i] = voxkeel.Format{PayloadType: f.number, Kind: f.kind(), ClockRate: f.clock, Codec: f.codec(rate)}
		if f.same(linkOpus) {
			all[i].Codec = opus8k.New(first.codec(rate).Info().SampleRate)
		}
	}
	return all
}

// Cheapest returns a call in the codec with the least rate among some of [CodecNames], with packets as long as any peer takes.
func Cheapest(names []string) voxkeel.Media {
	for _, name := range []string{"opus", "gsm", "pcmu", "pcma", "g722", "l16"} {
		if slices.Contains(names, name) {
			f := offered([]string{name})[0]
			send := forSession([]format{f}, f, 0)
			return voxkeel.Media{Send: send, MaxPacketTime: longestUnfragmented(send[0]).Truncate(packetTimeStep)}
		}
	}
	return voxkeel.Media{}
}

package streams

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/codec"
	"github.com/voxkeel/voxkeel/internal/analysis/capture/payload"
)

const (
	// A new SSRC after a longer wait is a new call that uses the same ports.
	longestHold = 30 * time.Minute

	// The old SSRC's packets trail in for no longer; streams that overlap more are two speakers.
	longestTrail = 2 * time.Second

	// A stream is compared with this many before it, so that thousands on one flow stay quick.
	lookBack = 16
)

// A Call is one direction of a call: a stream, and those that go on from it
// under a new SSRC between the same addresses, or under the same SSRC from a new address.
type Call struct {
	Streams []*Stream
}

// Main returns the stream with the most speech.
func (c *Call) Main() *Stream {
	return slices.MaxFunc(c.Streams, func(a, b *Stream) int { return cmp.Compare(a.speech(), b.speech()) })
}

// Speech returns about how much audio the call holds.
func (c *Call) Speech() (total time.Duration) {
	for _, s := range c.Streams {
		total += s.speech()
	}
	return total
}

// join groups streams, which are in the order of their first packets, into calls.
func join(streams []*Stream) []*Call {
	var calls []*Call
	// A stream is filed under its flow, and under its destination and SSRC.
	filed := map[key][]*Stream{}
	for _, s := range streams {
		if kind := s.Kind(); kind != payload.Video && kind != payload.Other {
			for _, k := range [...]key{{flow{netip.AddrPort{}, s.Destination}, s.SSRC}, {flow{s.Source, s.Destination}, 0}} {
				for _, earlier := range slices.Backward(recent(filed[k])) {
					if s.Call == nil && earlier.Call.takes(s) {
						s.Call = earlier.Call
					}
				}
				filed[k] = append(recent(filed[k]), s)
			}
		}
		if s.Call == nil {
			s.Call = &Call{}
			calls = append(calls, s.Call)
		}
		s.Call.Streams = append(s.Call.Streams, s)
	}
	return calls
}

func recent(streams []*Stream) []*Stream { return streams[max(0, len(streams)-lookBack):] }

func (c *Call) takes(s *Stream) bool {
	near := false
	for _, earlier := range recent(c.Streams) {
		trail := min(longestTrail, min(s.spans.length(), earlier.spans.length())/2)
		if s.spans.shared(earlier.spans) > trail || s.conflicts(earlier) {
			return false
		}
		near = near || s.Start-earlier.End <= longestHold
	}
	return near
}

// conflicts reports whether the SIP, or what a payload type means, tells two streams apart.
func (s *Stream) conflicts(other *Stream) bool {
	if s.CallID != "" && other.CallID != "" && s.CallID != other.CallID {
		return true
	}
	return slices.ContainsFunc(s.Tracks, func(t *Track) bool {
		twin := other.track(t.PayloadType, other.lastFrame)
		return t.since == s.firstFrame && twin != nil && twin.Format.Name != t.Format.Name && !twin.Format.Unknown() && !t.Format.Unknown()
	})
}

// lowestRate is that of a call with no audio that we can decode.
const lowestRate = 8000

// A plan says how a receiver is to take a call's payload types.
type plan struct {
	tracks  []*Track // the first meaning of each payload type
	changes []*Track // the later meanings, in order

	// spare gives each type of audio another type, for the packets that are
	// encrypted or cut short. They play as silence of the right length.
	spare map[uint8]uint8

	digitClock int // for digits whose own is not known
	staticRate int // the highest sample rate of the static codecs in use, or zero
}

func (c *Call) plan() *plan {
	p := &plan{spare: map[uint8]uint8{}, digitClock: cmp.Or(c.Main().Main().Format.ClockRate, lowestRate)}
	var all []*Track
	for _, s := range c.Streams {
		all = append(all, s.Tracks...)
	}
	slices.SortStableFunc(all, func(a, b *Track) int { return cmp.Compare(a.since, b.since) })
	latest := map[uint8]*Track{}
	for _, t := range all {
		switch former := latest[t.PayloadType]; {
		case former == nil:
			p.tracks = append(p.tracks, t)
		case former.Format.Unknown():
			p.tracks[slices.Index(p.tracks, former)] = t
		case t.Origin == FromSDP && t.Format != former.Format:
			p.changes = append(p.changes, t)
		default:
			continue
		}
		latest[t.PayloadType] = t
		if static, ok := codec.Static(t.PayloadType); ok {
			p.staticRate = max(p.staticRate, static.Info().SampleRate)
		}
	}
	spare := uint8(127)
	for _, t := range p.tracks {
		for latest[spare] != nil && spare > 0 {
			spare--
		}
		const firstDynamic = 96
		if spare >= firstDynamic && t.hasAudio() {
			p.spare[t.PayloadType] = spare
			spare--
		}
	}
	return p
}

func (t *Track) hasAudio() bool {
	return t.Format.ClockRate > 0 && (t.Format.Kind == payload.Voice || t.Format.Kind == payload.Redundancy)
}

// formats returns what a receiver must know to play some tracks.
func (p *plan) formats(tracks ...*Track) (formats []voxkeel.Format) {
	for _, t := range tracks {
		f := voxkeel.Format{PayloadType: t.PayloadType}
		switch t.Format.Kind {
		case payload.Voice:
			var ok bool
			if f.Codec, ok = t.Format.CodecBeside(p.staticRate); !ok {
				f.Codec = t.Format.SilentCodec(t.usualTicks())
			}
		case payload.Digits:
			f.Kind, f.ClockRate = voxkeel.FormatDigits, cmp.Or(t.Format.ClockRate, p.digitClock)
		case payload.ComfortNoise:
			f.Kind = voxkeel.FormatNoise
		case payload.Redundancy:
			f.Kind = voxkeel.FormatRedundancy
		case payload.Parity:
			f.Kind = voxkeel.FormatParity
		case payload.Video, payload.Other:
			continue
		}
		formats = append(formats, f)
		if spare, ok := p.spare[t.PayloadType]; ok && t.hasAudio() {
			formats = append(formats, voxkeel.Format{PayloadType: spare, Codec: t.Format.SilentCodecByLength(t.usualTicks())})
		}
	}
	return formats
}

// changesBy returns the formats that have changed by a frame, and were not returned before.
func (p *plan) changesBy(frame int64) (formats []voxkeel.Format) {
	for ; len(p.changes) > 0 && p.changes[0].since <= frame; p.changes = p.changes[1:] {
		formats = append(formats, p.formats(p.changes[0])...)
	}
	return formats
}

// Configure sets a receiver's payload types for the packets that [Extract]
// gives, and its sample rate, if that is zero, to the highest of the codecs'.
func (c *Call) Configure(config voxkeel.ReceiverConfig) voxkeel.ReceiverConfig {
	p, rate := c.plan(), lowestRate
	config.Formats = p.formats(p.tracks...)
	for _, f := range append(p.formats(p.changes...), config.Formats...) {
		if f.Codec != nil {
			rate = max(rate, f.Codec.Info().SampleRate)
		}
	}
	config.SampleRate = cmp.Or(config.SampleRate, rate)
	return config
}

// Audible reports whether any of the stream's audio can be decoded.
func (s *Stream) Audible() bool {
	return s.Kind() == payload.Voice && !s.Encrypted && !s.MostlyTruncated() && slices.ContainsFunc(s.Tracks, func(t *Track) bool {
		_, ok := t.Format.Codec()
		return ok
	})
}

// MostlyTruncated reports whether the capture lacks the end of most packets.
func (s *Stream) MostlyTruncated() bool { return 2*s.Truncated > s.Packets }

// Audible reports whether any of the call's audio can be decoded.
func (c *Call) Audible() bool { return slices.ContainsFunc(c.Streams, (*Stream).Audible) }

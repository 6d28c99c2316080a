package streams

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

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

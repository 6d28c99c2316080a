package captures

import (
	"fmt"
	"slices"
	"strings"

	"github.com/voxkeel/voxkeel/internal/analysis/capture/payload"
	"github.com/voxkeel/voxkeel/internal/analysis/capture/streams"
	"github.com/voxkeel/voxkeel/internal/util/format"
)

// codecs lists the formats of some streams, as in "opus (guess), telephone-event".
func codecs(all ...*streams.Stream) string {
	var names []string
	for _, s := range all {
		for _, t := range s.Tracks {
			name := t.Format.Name
			switch {
			case t.Format.Unknown():
				name = fmt.Sprintf("unknown type %d", t.PayloadType)
			case t.Origin == streams.Guessed:
				name += " (guess)"
			}
			if !slices.Contains(names, name) {
				names = append(names, name)
			}
		}
	}
	return strings.Join(names, ", ")
}

// inaudible says why a call has no audio for us, or nothing if it has.
func (r *captureRun) inaudible(c *streams.Call) string {
	s, main, keyGiven := c.Main(), c.Main().Main(), len(r.options.Keys) > 0
	switch {
	case c.Audible():
		return ""
	case s.Kind() == payload.Video:
		return "it is video"
	case s.Encrypted && s.KeyExchange != "" && !keyGiven:
		return fmt.Sprintf("it is encrypted (SRTP), and %s keeps the key out of the capture; give it with --srtp-key", s.KeyExchange)
	case s.Encrypted && keyGiven:
		return "it is encrypted (SRTP), and the key from --srtp-key does not fit"
	case s.Encrypted:
		return "it is encrypted (SRTP); give its key with --srtp-key"
	case s.Kind() == payload.Digits:
		return "it has only digits (telephone-event)"
	case s.Kind() == payload.ComfortNoise:
		return "it has only comfort noise"
	case s.MostlyTruncated():
		return "its packets were cut short by the capture's snapshot length; capture with tcpdump -s 0"
	case main.Format.Unknown():
		return fmt.Sprintf("payload type %d is unknown; name it with --payload %[1]d=CODEC", main.PayloadType)
	case main.Origin == streams.Guessed:
		return fmt.Sprintf("it looks like %s, which Voxkeel cannot decode", main.Format.Title())
	}
	return fmt.Sprintf("it is %s, which Voxkeel cannot decode", main.Format.Title())
}

// caveats tells what was guessed about a stream, and what of it will not be heard.
func (r *captureRun) caveats(s *streams.Stream) {
	for _, t := range s.Tracks {
		given, isGiven := r.options.Formats[t.PayloadType]
		_, decodable := t.Format.Codec()
		switch {
		case t.Origin == streams.Guessed && !t.Format.Unknown():
			r.Note("stream %d: no SDP names payload type %d, so %s is a guess; --payload %[2]d=CODEC overrides it",
				s.Number, t.PayloadType, t.Format.Name)
		case t.Origin == streams.FromSDP && isGiven && given.Name != t.Format.Name:
			r.Warn("stream %d: the SDP says that payload type %d is %s, so --payload is not used", s.Number, t.PayloadType, t.Format.Name)
		}
		if s.Audible() && t.Format.Kind == payload.Voice && !decodable {
			r.Warn("stream %d: silence stands for %s of type %d, %s, which Voxkeel cannot decode",
				s.Number, format.Count(t.Packets, "packet"), t.PayloadType, t.Format.Title())
		}
	}
	if s.Audible() && s.PartlyEncrypted() {
		r.Warn("stream %d: silence stands for the encrypted packets that no key opens", s.Number)
	}
	if s.Audible() && s.Truncated > 0 {
		r.Warn("stream %d: silence stands for %s that the capture cut short", s.Number, format.Count(s.Truncated, "packet"))
	}
}

// remarks are the last column of the table of streams.
func remarks(s *streams.Stream) string {
	var all []string
	add := func(applies bool, remark string) {
		if applies {
			all = append(all, remark)
		}
	}
	first := s.Call.Streams[0]
	add(first != s, fmt.Sprintf("goes on from %d", first.Number))
	add(s.Encrypted, "encrypted")
	add(!s.Encrypted && s.PartlyEncrypted(), "partly encrypted")
	add(s.Decrypted > 0, "decrypted")
	add(s.Truncated > 0, "cut short")
	add(s.Kind() == payload.Video && s.Main().Origin != streams.Guessed, "video")
	add(s.Kind() == payload.Voice && !s.Audible() && !s.Encrypted && !s.MostlyTruncated(), "no decoder")
	add(s.Duplicates > 0, format.Count(s.Duplicates, "duplicate"))
	return strings.Join(all, ", ")
}

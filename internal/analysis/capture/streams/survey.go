// Package streams finds the RTP streams in a capture, works out their formats,
// and hands the packets of chosen calls to a receiver.
//
// That takes two passes, [Find] and then [Extract], so that neither has to keep
// packets. The memory of both is bounded.
package streams

import (
	"cmp"
	"errors"
	"io"
	"maps"
	"slices"

	"github.com/voxkeel/voxkeel/internal/analysis/capture"
	"github.com/voxkeel/voxkeel/internal/analysis/capture/payload"
	"github.com/voxkeel/voxkeel/internal/analysis/capture/secure"
	"github.com/voxkeel/voxkeel/internal/analysis/capture/signalling"
	"github.com/voxkeel/voxkeel/internal/rtp/fec"
)

const (
	// MaxStreams is how many streams are followed. Each takes up to 2 kB.
	MaxStreams = 20000

	// A cipher takes several kilobytes, so after this many have been set up, all are let go.
	maxCiphers = 2048

	// maxDatagram is the most that UDP carries.
	maxDatagram = 1 << 16
)

// Options add what the user knows.
type Options struct {
	// Formats names the payload types that no SDP does.
	Formats map[uint8]payload.Format

	// Keys are tried on every stream, beside those in the SDP.
	Keys []secure.Key
}

// A Survey is what a capture holds.
type Survey struct {
	capture.Summary

	Streams []*Stream
	Calls   []*Call

	// Overflow is set if there were more than [MaxStreams] streams.
	Overflow bool
}

type finder struct {
	Options
	streams   map[key]*Stream
	recent    *Stream // spares a look-up
	probation probation
	directory signalling.Directory
	exchanges map[flow]string
	ciphers   map[*Stream]bool // the streams that hold one
	plain     []byte
	blocks    []fec.Block
	overflow  bool
}

// Find reads a capture to its end.
func Find(r *capture.Reader, options Options) (*Survey, error) {
	f := finder{
		Options: options, streams: map[key]*Stream{}, exchanges: map[flow]string{}, ciphers: map[*Stream]bool{},
		plain: make([]byte, maxDatagram),
	}
	for {
		p, err := r.Next()
		if err == nil {
			f.add(p)
			continue
		}
		if !errors.Is(err, io.EOF) {
			return nil, err
		}
		return f.finish(r.Summary()), nil
	}
}

func (f *finder) add(p *capture.Packet) {
	h, ok := parseHeader(p)
	k := key{flow{p.Source, p.Destination}, h.ssrc}
	if !ok {
		if !f.directory.Add(p) && len(f.exchanges) < MaxStreams {
			if name := keyExchange(p.Payload); name != "" {
				f.exchanges[k.flow] = name
			}
		}
		return
	}
	s := f.recent
	if s == nil || s.key() != k {
		if s = f.streams[k]; s == nil {
			if s = f.admit(k, h, p); s == nil {
				return
			}
		}
		f.recent = s
	}
	f.count(s, h, p)
}

// admit returns a new stream once its packets have shown it to be one.
func (f *finder) admit(k key, h header, p *capture.Packet) *Stream {
	match := f.directory.Find(k.source, k.destination, k.ssrc)
	announced := !match.Loose
	if f.overflow || !announced && k.otherService() {
		return nil
	}
	held, ok := f.probation.add(k, h, p, announced)
	if !ok {
		return nil
	}
	if f.overflow = len(f.streams) == MaxStreams; f.overflow {
		return nil
	}
	first := held[0]
	s := &Stream{Source: k.source, Destination: k.destination, SSRC: k.ssrc, Start: first.At, End: first.At, firstFrame: first.Frame}
	s.decrypter.Add(f.Keys)
	f.streams[k] = s
	for i := range held {
		h, _ := parseHeader(&held[i])
		f.count(s, h, &held[i])
	}
	return s
}

func (f *finder) count(s *Stream, h header, p *capture.Packet) {
	s.Packets++
	s.Start, s.End, s.lastFrame = min(s.Start, p.At), max(s.End, p.At), p.Frame
	s.spans.add(p.At)
	if revision := f.directory.Revision(); revision != s.revision {
		s.revision = revision
		s.follow(f.directory.Find(s.Source, s.Destination, s.SSRC))
	}
	if p.Missing > 0 {
		s.Truncated++
	}
	if !s.numbers.add(h, p.At) {
		s.Duplicates++
		return
	}
	var body []byte
	size := len(p.Payload) + p.Missing - h.length
	if p.Missing == 0 {
		body = h.body(f.decrypt(s, p.Payload))
		size = len(body)
	}
	t := f.track(s, h.payloadType)
	if t == nil {
		return
	}
	t.add(h, p.Frame, p.At, body, size)
	if t.redundant() || t.Origin == Guessed && len(body) > 0 && f.isParity(s, body[0]^followsFlag) {
		f.countBlocks(s, t, h, p, body)
	}
}

func (f *finder) isParity(s *Stream, payloadType uint8) bool {
	named, _ := s.match.Format(payloadType)
	return named.Kind == payload.Parity || f.Formats[payloadType].Kind == payload.Parity
}

// countBlocks counts the newest block of a redundant packet, and the parity beside it.
func (f *finder) countBlocks(s *Stream, outer *Track, h header, p *capture.Packet, body []byte) {
	var err error
	if f.blocks, err = fec.ParseRED(f.blocks[:0], body); err != nil {
		return
	}
	primary := f.blocks[len(f.blocks)-1]
	if primary.PayloadType == h.payloadType || !outer.wraps(primary.PayloadType) && s.track(primary.PayloadType, p.Frame) == nil {
		return
	}
	if t := f.track(s, primary.PayloadType); t != nil {
		t.add(h, p.Frame, p.At, primary.Payload, len(primary.Payload))
	}
	for _, block := range f.blocks[:len(f.blocks)-1] {
		if !f.isParity(s, block.PayloadType) {
			continue
		}
		if t := f.track(s, block.PayloadType); t != nil {
			// Too few packets may have parity for a guess to find the redundancy that carries it.
			if t.Packets++; outer.Origin == Guessed && t.Packets == proofRun {
				outer.resolve(payload.RED, t.Origin)
			}
		}
	}
}

// decrypt returns the packet as it is unless a key opens it.
func (f *finder) decrypt(s *Stream, packet []byte) []byte {
	if len(s.decrypter.Keys()) == 0 {
		return packet
	}
	plain, ok := s.decrypter.Decrypt(f.plain, packet)
	if !ok {
		s.Rejected++
		return packet
	}
	s.Decrypted++
	if f.ciphers[s] = true; len(f.ciphers) > maxCiphers {
		for holder := range f.ciphers {
			holder.decrypter.FreeCipher()
		}
		clear(f.ciphers)
	}
	return plain
}

// track returns nil if the stream has too many.
func (f *finder) track(s *Stream, payloadType uint8) *Track {
	t := s.track(payloadType, s.lastFrame)
	if t == nil && len(s.Tracks) < maxTracks {
		t = newTrack(payloadType, s.firstFrame, f.Formats)
		s.describe(t)
		s.Tracks = append(s.Tracks, t)
	}
	return t
}

func (f *finder) finish(summary capture.Summary) *Survey {
	streams := slices.SortedFunc(maps.Values(f.streams), func(a, b *Stream) int { return cmp.Compare(a.firstFrame, b.firstFrame) })
	for i, s := range streams {
		s.Number = i + 1
		if s.settle(); s.Encrypted {
			s.KeyExchange = cmp.Or(f.exchanges[flow{s.Source, s.Destination}], f.exchanges[flow{s.Destination, s.Source}])
		}
	}
	return &Survey{Summary: summary, Streams: streams, Calls: join(streams), Overflow: f.overflow}
}

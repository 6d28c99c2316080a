package streams

import (
	"context"
	"errors"
	"io"
	"slices"
	"time"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/internal/analysis/capture"
	"github.com/voxkeel/voxkeel/internal/analysis/capture/payload"
	"github.com/voxkeel/voxkeel/internal/analysis/capture/secure"
)

// A Datagram is an RTP packet of a call, ready for the receiver that [Call.Configure] sets up.
type Datagram struct {
	Call *Call
	At   time.Duration // from the capture's first frame

	// Bytes are valid during the call that is given them.
	Bytes []byte

	// Last is set for the call's last packet.
	Last bool

	formats []voxkeel.Format // that have a new meaning from this packet on
}

// Play gives the packet to a player, after any new formats.
func (d Datagram) Play(ctx context.Context, to Player) error {
	// One at a time, since a type may have changed twice.
	for _, f := range d.formats {
		if err := to.AddFormats([]voxkeel.Format{f}); err != nil {
			return err
		}
	}
	return to.Push(ctx, d.At, d.Bytes)
}

// A Player plays the packets of one call.
type Player interface {
	AddFormats([]voxkeel.Format) error
	Push(ctx context.Context, at time.Duration, datagram []byte) error
}

// A feed is a stream that is being extracted.
type feed struct {
	*Stream
	plan      *plan // the call's
	decrypter secure.Decrypter
	last      int64 // the call's last frame
}

// Extract reads the capture that was surveyed again, and gives each packet of
// the calls to take. It stops after the last of them, or at take's first error.
func Extract(r *capture.Reader, calls []*Call, take func(Datagram) error) error {
	feeds := map[key]*feed{}
	for _, c := range calls {
		plan, last := c.plan(), c.lastFrame()
		for _, s := range c.Streams {
			f := &feed{Stream: s, plan: plan, last: last}
			if s.Decrypted > 0 {
				f.decrypter.Add(s.decrypter.Keys())
			}
			feeds[s.key()] = f
		}
	}
	buffer := make([]byte, maxDatagram)
	var f *feed
	for len(feeds) > 0 {
		p, err := r.Next()
		if errors.Is(err, io.EOF) {
			return errors.New("the capture changed while it was being read")
		}
		if err != nil {
			return err
		}
		h, ok := parseHeader(p)
		if !ok {
			continue
		}
		if k := (key{flow{p.Source, p.Destination}, h.ssrc}); f == nil || f.key() != k {
			f = feeds[k]
		}
		if f == nil || p.Frame < f.firstFrame || p.Frame > f.lastFrame {
			continue
		}
		if p.Frame == f.lastFrame {
			delete(feeds, f.key())
		}
		d := Datagram{Call: f.Call, At: p.At, Bytes: f.prepare(buffer, h, p), formats: f.plan.changesBy(p.Frame), Last: p.Frame == f.last}
		if err := take(d); err != nil {
			return err
		}
	}
	return nil
}

// prepare returns the packet in the clear, or else one that only keeps its place.
func (f *feed) prepare(buffer []byte, h header, p *capture.Packet) []byte {
	if p.Missing == 0 && f.Decrypted > 0 {
		if plain, ok := f.decrypter.Decrypt(buffer, p.Payload); ok {
			return plain
		}
	}
	t := f.track(h.payloadType, p.Frame)
	if p.Missing == 0 && !f.encrypted(p.Frame) && t != nil && t.Format.Kind != payload.Other {
		return p.Payload
	}
	// The copy has no CSRCs, extension or padding, which may be what is missing.
	const plainHeader, quietestNoise = 0x80, 127
	packet := buffer[:copy(buffer, p.Payload[:fixedHeader])]
	packet[0] = plainHeader
	if spare, ok := f.plan.spare[h.payloadType]; ok {
		packet[1] = packet[1]&markerFlag | spare
		return buffer[:min(len(buffer), fixedHeader+len(p.Payload)+p.Missing-h.length)]
	}
	if t != nil && t.Format.Kind == payload.ComfortNoise {
		return append(packet, quietestNoise)
	}
	// An empty packet of a known type takes a sequence number and nothing else.
	packet[1] = f.Main().PayloadType
	return packet
}

// encrypted reports whether a packet that no key opened is encrypted.
func (s *Stream) encrypted(frame int64) bool {
	return s.Encrypted || s.Decrypted > 0 && !s.anyTrack((*payload.Encryption).Plain) ||
		s.anyTrack(func(encryption *payload.Encryption) bool { return encryption.Covers(frame) })
}

func (c *Call) lastFrame() (last int64) {
	for _, s := range c.Streams {
		last = max(last, s.lastFrame)
	}
	return last
}

// Batches splits calls, in the order of their first packets, so that in each
// batch no more than limit go on at once.
func Batches(calls []*Call, limit int) [][]*Call {
	var batches [][]*Call
	for len(calls) > 0 {
		var batch, rest []*Call
		var ends []int64
		for _, c := range calls {
			ends = slices.DeleteFunc(ends, func(end int64) bool { return end < c.Streams[0].firstFrame })
			if len(ends) < limit {
				batch, ends = append(batch, c), append(ends, c.lastFrame())
			} else {
				rest = append(rest, c)
			}
		}
		batches, calls = append(batches, batch), rest
	}
	return batches
}

package engine

import (
	"slices"
	"sort"
	"time"

	"github.com/voxkeel/voxkeel/internal/receive/timeline"
)

// A Payload is audio for a track to decode. With no track, it describes comfort noise.
type Payload struct {
	Track *Track
	Bytes []byte
}

// A Receipt is what is known of a packet besides its payload.
type Receipt struct {
	Start     time.Duration // media time
	Duration  time.Duration // zero for a notice of silence
	Arrival   time.Duration
	Timestamp uint32
	Recovered bool
}

func (r *Receipt) end() time.Duration { return r.Start + r.Duration }

// A packet is audio, or a notice of silence, waiting for its time.
type packet struct {
	Receipt
	Payload
	missing int32 // packets just before it that had not arrived when it did
	inBand  bool  // its audio is the copy inside the payload of the packet after it
}

// A store keeps packets in the order of media time. It reuses the buffers of
// the packets that it has dropped, so a steady stream allocates nothing.
// The zero value is empty.
type store struct {
	packets []packet // from first on
	first   int
	spare   [][]byte
	audio   time.Duration // in packets
	bytes   int           // that packets take
	idle    int           // that spare takes
}

const (
	// Buffers are rounded up to this, so that they fit the next packet of a
	// codec whose packets vary.
	bufferGrain = 64

	// The buffers of a backlog are kept for the next one, up to this many bytes.
	maxIdle = 64 << 10

	// What a packet takes besides its payload, with the slack of a growing slice.
	packetOverhead = 192
)

func (s *store) len() int { return len(s.packets) - s.first }

// next returns the earliest packet, or nil. It is valid until the store changes.
func (s *store) next() *packet {
	if s.len() == 0 {
		return nil
	}
	return &s.packets[s.first]
}

// covering returns the stored audio that includes a media time, or nil.
func (s *store) covering(media time.Duration) *packet {
	if i := s.after(media); i > s.first && s.packets[i-1].end() > media {
		return &s.packets[i-1]
	}
	return nil
}

// after returns the index of the first packet that starts after media.
func (s *store) after(media time.Duration) int {
	if s.len() == 0 || s.packets[len(s.packets)-1].Start <= media {
		return len(s.packets)
	}
	waiting := s.packets[s.first:]
	return s.first + sort.Search(len(waiting), func(i int) bool { return waiting[i].Start > media })
}

// add stores a copy of p. An original takes the place of a recovered copy.
func (s *store) add(p packet) {
	p.Bytes = append(s.buffer(len(p.Bytes)), p.Bytes...)
	s.audio, s.bytes = s.audio+p.Duration, s.bytes+cap(p.Bytes)+packetOverhead
	if held := s.covering(p.Start + timeline.Tolerance); held != nil && held.Recovered &&
		held.Start >= p.Start-timeline.Tolerance && p.Duration >= held.Duration {
		s.release(held)
		*held = p
		return
	}
	if len(s.packets) == cap(s.packets) && s.first > len(s.packets)/4 {
		s.packets, s.first = slices.Delete(s.packets, 0, s.first), 0
	}
	s.packets = slices.Insert(s.packets, s.after(p.Start), p)
}

// drop removes the earliest packet.
func (s *store) drop() {
	s.release(&s.packets[s.first])
	if s.first++; s.len() == 0 {
		s.packets, s.first = s.packets[:0], 0
	}
}

func (s *store) buffer(size int) []byte {
	for len(s.spare) > 0 {
		last := len(s.spare) - 1
		buffer := s.spare[last]
		s.spare[last], s.spare, s.idle = nil, s.spare[:last], s.idle-cap(buffer)
		if cap(buffer) >= size {
			return buffer[:0]
		}
	}
	return make([]byte, 0, (size/bufferGrain+1)*bufferGrain)
}

func (s *store) release(p *packet) {
	s.audio, s.bytes = s.audio-p.Duration, s.bytes-cap(p.Bytes)-packetOverhead
	if s.idle+cap(p.Bytes) <= maxIdle {
		s.spare, s.idle = append(s.spare, p.Bytes), s.idle+cap(p.Bytes)
	}
	p.Bytes = nil
}

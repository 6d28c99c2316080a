// Package digits turns the packets of telephone events (RFC 4733) into one
// report for each event, however many of them are repeated, lost or reordered.
package digits

import (
	"encoding/binary"
	"fmt"
	"math"
	"time"

	"github.com/voxkeel/voxkeel/internal/receive/timeline"
)

const (
	payloadBytes = 4
	endFlag      = 0x80

	// Updates come every 50 ms or sooner. After this long without one, the end packets were all lost.
	timeout = 500 * time.Millisecond

	// Stragglers are known as such for this many digits.
	remembered = 8
)

// A Digit is one event.
type Digit struct {
	Event    uint8
	Began    time.Duration // arrival of its first packet
	Duration time.Duration
}

// A Packet is one packet of an event.
type Packet struct {
	timeline.Header
	ClockRate int
	Payload   []byte
}

// A press is what is known of one event.
type press struct {
	Digit
	ssrc      uint32
	timestamp uint32 // of its latest segment
	sequence  uint16 // of its latest packet
	ticks     uint16 // the latest segment's duration
	earlier   time.Duration
	heard     time.Duration
	ended     bool // an end packet has come
	reported  bool
}

// A Tracker follows the events of one call. Set Report before use.
type Tracker struct {
	Report func(Digit)

	presses []press // the latest is the last
}

// Add takes in a packet that arrived at the given time.
func (t *Tracker) Add(at time.Duration, p Packet) error {
	if len(p.Payload) < payloadBytes {
		return fmt.Errorf("a telephone event has %d bytes, not %d", payloadBytes, len(p.Payload))
	}
	// Events that follow each other without a pause may share a packet (section 2.5.1.5).
	for n := 0; len(p.Payload) >= payloadBytes && n < remembered; n++ {
		ticks, end := binary.BigEndian.Uint16(p.Payload[2:]), p.Payload[1]&endFlag != 0
		t.update(at, p, ticks, end)
		if !end {
			break
		}
		p.Timestamp, p.Payload = p.Timestamp+uint32(ticks), p.Payload[payloadBytes:]
		if len(p.Payload) >= payloadBytes && binary.BigEndian.Uint16(p.Payload[2:]) == 0 {
			break // padding, which some senders leave unmarked
		}
	}
	return nil
}

func (t *Tracker) update(at time.Duration, p Packet, ticks uint16, end bool) {
	e := t.find(p, ticks)
	switch {
	case e == nil:
		t.finish()
		if len(t.presses) == remembered {
			t.presses = t.presses[:copy(t.presses, t.presses[1:])]
		}
		t.presses = append(t.presses, press{Digit: Digit{Event: p.Payload[0], Began: at}, ssrc: p.SSRC, sequence: p.Sequence})
		e = &t.presses[len(t.presses)-1]
	case int16(p.Sequence-e.sequence) < 0:
		return
	case p.Timestamp-e.timestamp == math.MaxUint16:
		e.earlier, e.ticks = e.earlier+math.MaxUint16*time.Second/time.Duration(p.ClockRate), 0
	}
	e.timestamp, e.sequence, e.heard = p.Timestamp, p.Sequence, at
	e.ticks, e.ended = max(e.ticks, ticks), e.ended || end
	e.Duration = e.earlier + time.Duration(e.ticks)*time.Second/time.Duration(p.ClockRate)
	if end && e == &t.presses[len(t.presses)-1] {
		t.finish()
	}
}

// find returns the event that a packet belongs to, or nil.
func (t *Tracker) find(p Packet, ticks uint16) *press {
	for i := len(t.presses) - 1; i >= 0; i-- {
		e := &t.presses[i]
		if e.ssrc != p.SSRC || e.Event != p.Payload[0] {
			continue
		}
		offset, newer := int32(p.Timestamp-e.timestamp), int16(p.Sequence-e.sequence) > 0
		switch {
		case offset == 0:
			// A sender whose timestamp stands still shows a second press by the marker alone.
			if e.ended && newer && p.Marker && ticks < e.ticks {
				return nil
			}
			return e
		case offset == math.MaxUint16 && !e.ended, offset == -math.MaxUint16 && e.earlier > 0:
			return e // a long event goes on in segments (section 2.5.1.3)
		case offset > 0 && offset < int32(ticks) && ticks >= e.ticks && !p.Marker && (!e.ended || offset < int32(e.ticks)):
			return e // some senders move the timestamp with every packet
		}
	}
	return nil
}

// Expire reports an event whose end was lost.
func (t *Tracker) Expire(now time.Duration) {
	if n := len(t.presses); n > 0 && now-t.presses[n-1].heard > timeout {
		t.finish()
	}
}

// Pressed returns the event that has begun and not yet ended, as far as it has come.
func (t *Tracker) Pressed() (Digit, bool) {
	if n := len(t.presses); n > 0 && !t.presses[n-1].reported {
		return t.presses[n-1].Digit, true
	}
	return Digit{}, false
}

// finish reports the latest event, if that is still to do.
func (t *Tracker) finish() {
	if digit, ok := t.Pressed(); ok {
		t.presses[len(t.presses)-1].reported = true
		t.Report(digit)
	}
}

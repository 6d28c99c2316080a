package transmit

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/voxkeel/voxkeel/internal/rtp/fec"
)

const (
	// Telephones must recognise a digit of 40 ms (ITU-T Q.24). No key is held for over 10 s.
	shortestDigit = 40 * time.Millisecond
	longestDigit  = 10 * time.Second

	// The pause after a digit, above Q.24's 40 ms so that a repeated key is heard twice.
	digitPause = 60 * time.Millisecond

	// More than any number with its PIN.
	maxDigits = 256

	endRepeats  = 3  // RFC 4733, section 2.5.1.4
	digitVolume = 10 // −dBm0, a usual level
	endFlag     = 0x80
)

type press struct {
	event  uint8
	length time.Duration
	held   bool // the key is still down, and length is how long so far
}

// A keypad holds the digits that wait. The first is being sent.
type keypad struct {
	queue     []press
	elapsed   time.Duration // of the first
	reported  int           // its ticks that earlier segments covered
	timestamp uint32        // of its segment
	ends      int           // packets sent with the end flag
	pause     time.Duration // left before the next may start
}

// Press queues a telephone event (RFC 4733).
func (s *Stream) Press(event uint8, length time.Duration) error {
	switch {
	case s.config.Digits == 0:
		return errors.New("the peer takes no telephone events")
	case s.config.Hold:
		return errors.New("the call is on hold")
	case length < shortestDigit || length > longestDigit:
		return fmt.Errorf("a digit lasts from %v to %v, not %v", shortestDigit, longestDigit, length)
	case len(s.keypad.queue) >= maxDigits:
		return fmt.Errorf("%d digits are waiting already", maxDigits)
	}
	s.keypad.queue = append(s.keypad.queue, press{event: event, length: length})
	return nil
}

// Follow repeats a key that someone else is pressing, and has held for length so far.
// The event starts at once, and ends after the call that says that the key is up.
func (s *Stream) Follow(event uint8, length time.Duration, up bool) {
	queue := s.keypad.queue
	if n := len(queue); n == 0 || !queue[n-1].held {
		if s.Press(event, shortestDigit) != nil {
			return
		}
		queue = s.keypad.queue
	}
	queue[len(queue)-1] = press{event, min(max(length, shortestDigit), longestDigit), !up}
}

// sendDigit sends a packet of the current digit in place of a frame, if there is one.
func (s *Stream) sendDigit(length time.Duration) bool {
	k, c := &s.keypad, &s.config
	if k.pause > 0 || len(k.queue) == 0 {
		k.pause = max(0, k.pause-length)
		return false
	}
	p, first := k.queue[0], k.elapsed == 0
	if first {
		k.timestamp = s.timestamp
	}
	k.elapsed = min(k.elapsed+length, p.length)
	ticks := count(k.elapsed, c.DigitClock) - k.reported
	if ticks > math.MaxUint16 { // a long event goes on in a new segment (section 2.5.1.3)
		s.sendEvent(p.event, digitVolume, math.MaxUint16, false)
		k.timestamp, k.reported, ticks = k.timestamp+math.MaxUint16, k.reported+math.MaxUint16, ticks-math.MaxUint16
	}
	if k.elapsed < p.length || p.held {
		s.sendEvent(p.event, digitVolume, ticks, first)
		return true
	}
	s.sendEvent(p.event, endFlag|digitVolume, ticks, first)
	if k.ends++; k.ends == endRepeats {
		*k = keypad{queue: k.queue[:copy(k.queue, k.queue[1:])], pause: digitPause - (endRepeats-1)*length}
	}
	return true
}

func (s *Stream) sendEvent(event, flags uint8, ticks int, marker bool) {
	s.scratch = binary.BigEndian.AppendUint16(append(s.scratch[:0], event, flags), uint16(ticks))
	s.send(fec.Packet{Timestamp: s.keypad.timestamp, PayloadType: s.config.Digits, Marker: marker, Payload: s.scratch}, nil)
}

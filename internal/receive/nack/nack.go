// Package nack decides which missing packets to ask the sender for (RFC 4585,
// section 6.2.1), and when. It asks only while the answer can come in time.
package nack

import (
	"math"
	"slices"
	"time"

	"github.com/voxkeel/voxkeel/internal/rtp/feedback"

	"github.com/voxkeel/voxkeel/internal/receive/timeline"
)

const (
	// RetryInterval is the least time between two requests for one packet. Any closer, they would share their fate.
	RetryInterval = 20 * time.Millisecond

	// MaxTries is the most requests for one packet.
	MaxTries = 6

	// The last two requests for a packet fall in this time.
	lastChances = 2*RetryInterval - time.Millisecond

	// A longer run of missing packets is an outage, and past any playout delay.
	maxMissing = 32

	// The sender takes up to this long to answer.
	turnaround = 10 * time.Millisecond

	never = time.Duration(math.MaxInt64)
)

// A Buffer is where the packets are played from.
type Buffer interface {
	// Needs returns by when audio would have to arrive, and false if it is no longer missed.
	Needs(start, length time.Duration) (deadline time.Duration, missed bool)
}

// Settings say how to ask. The zero value asks for nothing.
type Settings struct {
	RoundTrip time.Duration // zero for no requests

	// Loss is the share of packets that the path loses. The more it does, the more requests a packet takes.
	Loss float64

	// Overdue, unless zero, is how much later than the last packet's pace the next may be before it
	// is asked for. A run of losses is then asked for while it lasts, rather than once it has ended.
	Overdue time.Duration
}

// A Tracker follows one stream. The zero value is ready.
type Tracker struct {
	Settings
	Requests int64 // packets asked for, repeats included

	ssrc    uint32
	begun   bool
	newest  uint16
	length  time.Duration // of the newest packet of audio
	missing []missing     // by rising number; those after newest are only overdue

	// Where the next packet's audio starts, and when it should arrive. That is never in a silence.
	next, expected time.Duration
	overdue        int // packets after newest that are among the missing

	asking   []uint16
	repeated [maxMissing]uint32 // one more than the number of each of the latest packets that may come twice
}

type missing struct {
	sequence   uint16
	tries      int
	start      time.Duration // media time
	asked, due time.Duration // the first request, and the next
}

// Answers reports whether a packet that arrives now was sent again, rather than merely late.
func (t *Tracker) Answers(now time.Duration, ssrc uint32, sequence uint16) bool {
	i := t.index(sequence)
	return i >= 0 && ssrc == t.ssrc && t.missing[i].tries > 0 && now-t.missing[i].asked >= t.RoundTrip*3/4-time.Millisecond
}

// Repeats reports whether a packet has been asked for and has come, so that it may well come again.
func (t *Tracker) Repeats(sequence uint16) bool {
	return t.repeated[sequence%maxMissing] == uint32(sequence)+1
}

func (t *Tracker) index(sequence uint16) int {
	return slices.IndexFunc(t.missing, func(m missing) bool { return m.sequence == sequence })
}

// Arrived takes in a packet of the stream, and where its audio starts if it is timed.
func (t *Tracker) Arrived(now time.Duration, h timeline.Header, start time.Duration, timed bool) {
	ahead := int(int16(h.Sequence - t.newest))
	if !t.begun || h.SSRC != t.ssrc || ahead > maxMissing || ahead < -feedback.MaxMisorder || h.Stored || t.RoundTrip == 0 {
		t.begun, t.ssrc, t.missing, t.overdue, t.expected, ahead = true, h.SSRC, t.missing[:0], 0, never, 1
	}
	if i := t.index(h.Sequence); i >= 0 {
		if t.missing[i].tries > 0 {
			t.repeated[h.Sequence%maxMissing] = uint32(h.Sequence) + 1
		}
		t.missing = slices.Delete(t.missing, i, i+1)
	}
	if ahead <= 0 {
		return
	}
	if h.Duration > 0 {
		t.length = h.Duration
	}
	for i := range t.missing {
		if m := &t.missing[i]; m.tries == 0 && m.due != never && int16(h.Sequence-m.sequence) > 0 {
			m.due = now
		}
	}
	for back := ahead - 1 - t.overdue; back > 0 && timed; back-- {
		t.add(h.Sequence-uint16(back), start-time.Duration(back)*t.length, now)
	}
	t.newest, t.overdue, t.next = h.Sequence, max(0, t.overdue-ahead), start+h.Duration
	switch {
	case h.Duration == 0 || h.Stored:
		t.expected = never
	case h.Resent && t.expected != never:
		t.expected += time.Duration(ahead) * t.length
	default:
		t.expected = now + t.length
	}
}

func (t *Tracker) add(sequence uint16, start, due time.Duration) {
	if len(t.missing) == maxMissing {
		t.missing = slices.Delete(t.missing, 0, 1)
	}
	t.missing = append(t.missing, missing{sequence: sequence, start: start, due: due})
}

// nextOverdue returns when one more packet after the newest is overdue.
func (t *Tracker) nextOverdue() time.Duration {
	if t.Overdue == 0 || t.expected == never || !t.begun || t.overdue >= maxMissing/2 {
		return never
	}
	return t.expected + time.Duration(t.overdue)*t.length + t.Overdue
}

// Next returns when Due should be called, which may be never.
func (t *Tracker) Next() time.Duration {
	if t.RoundTrip == 0 {
		return never
	}
	next := t.nextOverdue()
	for i := range t.missing {
		next = min(next, t.missing[i].due)
	}
	return next
}

// Due returns the sequence numbers to ask for now, in order. They are valid until the next call.
func (t *Tracker) Due(now time.Duration, buffer Buffer) []uint16 {
	if t.asking = t.asking[:0]; now < t.Next() {
		return nil
	}
	for ; now >= t.nextOverdue(); t.overdue++ {
		t.add(t.newest+1+uint16(t.overdue), t.next+time.Duration(t.overdue)*t.length, now)
	}
	for i := range t.missing {
		// Those that are nearly due go along, which saves a packet.
		if m := &t.missing[i]; m.due <= now+RetryInterval/4 && t.ask(now, m, buffer) {
			t.asking = append(t.asking, m.sequence)
		}
	}
	t.Requests += int64(len(t.asking))
	return t.asking
}

// needed returns how many requests it takes for one of them and its answer nearly always to get through.
func (t *Tracker) needed() int {
	const nearlyAlways = 0.98
	fails, n := 1-(1-t.Loss)*(1-t.Loss), 1
	for failed := fails; failed > 1-nearlyAlways && n < MaxTries; n++ {
		failed *= fails
	}
	return n
}

// ask reports whether a packet is still worth a request, and sets the time of the next.
func (t *Tracker) ask(now time.Duration, m *missing, buffer Buffer) bool {
	deadline, missed := buffer.Needs(m.start, t.length)
	slack := deadline - now - t.RoundTrip
	if !missed || slack < 0 || m.tries == MaxTries {
		m.due = never
		return false
	}
	// While nothing comes, an answer would most likely be lost too, so only the last chances are taken.
	if int16(m.sequence-t.newest) > 0 && slack > lastChances {
		m.due = now + slack - lastChances + time.Millisecond
		return false
	}
	if m.tries++; m.tries == 1 {
		m.asked = now
	}
	// With time to spare it waits for the answer. Without, it asks again in case that is lost.
	m.due = now + max(RetryInterval, min(t.RoundTrip+turnaround, slack/time.Duration(max(2, t.needed()-m.tries))))
	return true
}

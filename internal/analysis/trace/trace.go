// Package trace reads, makes and sends records of a network's delay and loss.
package trace

import (
	"fmt"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/voxkeel/voxkeel/internal/receive/timeline"
)

// MaxDuration is the longest trace, from the first packet sent to the last
// arrival. Playing takes time even where there are no packets.
const MaxDuration = 6 * time.Hour

// A Trace is what a network did to one stream. Its times count from the first
// packet's sending, on one clock.
type Trace struct {
	// Packets are in the order of sending. Where one starts after the end of
	// the one before it, the sender was silent.
	Packets []Packet

	// Events are in order of time.
	Events []Event

	// Origin is the first packet's send_ms in the file.
	Origin time.Duration
}

// A Packet is one row of a trace.
type Packet struct {
	Send   time.Duration
	Length time.Duration // of its audio
	Delay  time.Duration // in the network, unless it was lost
	Lost   bool
}

// End returns the time at which the packet's audio ends.
func (p Packet) End() time.Duration { return p.Send + p.Length }

// Arrival returns when the packet arrived, unless it was lost.
func (p Packet) Arrival() time.Duration { return p.Send + p.Delay }

// StartsTalkspurt reports whether packet i is the first, or follows a silence.
func (t *Trace) StartsTalkspurt(i int) bool {
	return i == 0 || t.Packets[i].Send > t.Packets[i-1].End()+timeline.Tolerance
}

// LeastDelay returns the delay of the fastest packet.
func (t *Trace) LeastDelay() time.Duration {
	least := MaxDuration
	for _, p := range t.Packets {
		if !p.Lost {
			least = min(least, p.Delay)
		}
	}
	return least
}

// SetEvents gives the trace events whose times are on its file's clock.
func (t *Trace) SetEvents(events []Event) {
	t.Events = make([]Event, len(events))
	for i, e := range events {
		e.At -= t.Origin
		t.Events[i] = e
	}
}

const eventsSuffix = ".events.csv"

// IsEventsFile reports whether path is named like the events of another file.
func IsEventsFile(path string) bool { return strings.HasSuffix(strings.ToLower(path), eventsSuffix) }

// EventsPath returns NAME.events.csv for NAME.EXT.
func EventsPath(path string) string {
	return strings.TrimSuffix(path, filepath.Ext(path)) + eventsSuffix
}

// CSV returns the packets as [Read] reads them.
func (t *Trace) CSV() []byte {
	text := []byte("seq,send_ms,arrive_ms\n")
	for i, p := range t.Packets {
		arrival := ""
		if !p.Lost {
			arrival = formatMillis(p.Arrival())
		}
		text = fmt.Appendf(text, "%d,%s,%s\n", i, formatMillis(p.Send), arrival)
	}
	return text
}

// EventsCSV returns the events as [ReadEvents] reads them.
func (t *Trace) EventsCSV() []byte {
	text := []byte("at_ms,event,value_ms\n")
	for _, e := range t.Events {
		text = fmt.Appendf(text, "%s,%s,%s\n", formatMillis(e.At), e.Kind, formatMillis(e.Value))
	}
	return text
}

func formatMillis(d time.Duration) string {
	return strconv.FormatFloat(float64(d)/float64(time.Millisecond), 'f', -1, 64)
}

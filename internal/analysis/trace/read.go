package trace

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/voxkeel/voxkeel/playout"
)

// Packet lengths. Real codecs stay between the first two; the third is
// assumed where a trace is too short to show one.
const (
	shortestInterval = 5 * time.Millisecond
	longestInterval  = 120 * time.Millisecond
	usualInterval    = 20 * time.Millisecond
)

const (
	seqCol = iota
	sendCol
	arriveCol
)

var traceColumns = []column{seqCol: {name: "seq", optional: true}, sendCol: {name: "send_ms"}, arriveCol: {name: "arrive_ms"}}

// Recognise reports whether the first bytes of a file have the header of a trace, if only in part.
func Recognise(head []byte) bool {
	_, err := readTable(bytes.NewReader(head), traceColumns[:arriveCol])
	return err == nil || errors.As(err, new(lineError))
}

// A record is a row as the file has it.
type record struct {
	Packet
	seq int64
	row int
}

// Read reads the columns seq, send_ms and arrive_ms. Rows may be in any order.
// A packet is lost if it has no arrival, or if its seq is skipped; of
// duplicates, the first to arrive counts.
func Read(r io.Reader) (*Trace, error) {
	t, err := readTable(r, traceColumns)
	if err != nil {
		return nil, err
	}
	if err := t.findDecimalMark(sendCol, arriveCol); err != nil {
		return nil, err
	}
	records := make([]record, t.rows())
	for row := range records {
		if records[row], err = readRecord(t, row); err != nil {
			return nil, err
		}
	}
	if len(records) == 0 {
		return nil, errors.New("the trace has no packets")
	}
	if !slices.ContainsFunc(records, func(r record) bool { return !r.Lost }) {
		return nil, errors.New("no packet arrives: arrive_ms is empty in every row")
	}
	if records, err = putInOrder(t, records); err != nil {
		return nil, err
	}
	interval, err := findInterval(records)
	if err != nil {
		return nil, err
	}
	return layOut(t, records, interval)
}

func readRecord(t *table, row int) (r record, err error) {
	r.row = row
	if t.has(seqCol) {
		seq, err := t.number(row, seqCol)
		if err != nil {
			return r, err
		}
		if seq != math.Trunc(seq) {
			return r, t.errorAt(row, seqCol, "is not a whole number")
		}
		r.seq = int64(seq)
	}
	if r.Send, err = t.millis(row, sendCol); err != nil {
		return r, err
	}
	if r.Lost = blank(t.cell(row, arriveCol)); r.Lost {
		return r, nil
	}
	arrive, err := t.millis(row, arriveCol)
	if err != nil {
		return r, err
	}
	switch r.Delay = arrive - r.Send; {
	case r.Delay < 0:
		err = t.errorAt(row, arriveCol, "is before send_ms: put both on one clock, and leave it empty for a lost packet")
	case r.Delay > MaxDuration:
		err = t.errorAt(row, arriveCol, fmt.Sprintf("is over %g hours after send_ms: put both on one clock", MaxDuration.Hours()))
	}
	return r, err
}

// putInOrder sorts records by send time, drops duplicates, and makes seq count from 0 without wrapping.
func putInOrder(t *table, records []record) ([]record, error) {
	slices.SortStableFunc(records, func(a, b record) int { return cmp.Compare(a.Send, b.Send) })
	kept := records[:1]
	previous := records[0].seq
	kept[0].seq = 0
	for _, r := range records[1:] {
		last := &kept[len(kept)-1]
		step := r.seq - previous
		if step < math.MinInt16 {
			step += 1 << 16 // RTP's sequence number wrapped
		}
		switch {
		case r.Send == last.Send && step == 0:
			if last.Lost || !r.Lost && r.Delay < last.Delay {
				last.Packet = r.Packet
			}
			continue
		case r.Send == last.Send:
			return nil, t.errorAt(r.row, sendCol, fmt.Sprintf("is also that of another packet, on line %d", t.lines[last.row]))
		case !t.has(seqCol):
			step = 1
		case step <= 0:
			return nil, t.errorAt(r.row, seqCol, fmt.Sprintf("is not above that of line %d, which was sent earlier", t.lines[last.row]))
		}
		previous, r.seq = r.seq, last.seq+step
		kept = append(kept, r)
	}
	return kept, nil
}

// findInterval returns the median step between packets, to the millisecond.
func findInterval(records []record) (time.Duration, error) {
	if len(records) == 1 {
		return usualInterval, nil
	}
	steps := make([]time.Duration, len(records)-1)
	for i, r := range records[1:] {
		steps[i] = (r.Send - records[i].Send) / time.Duration(r.seq-records[i].seq)
	}
	slices.Sort(steps)
	median := steps[(len(steps)-1)/2]
	interval := median.Round(time.Millisecond)
	if interval < shortestInterval || interval > longestInterval {
		return 0, fmt.Errorf("packets are sent %v apart, not %v to %v: is send_ms in milliseconds?", median, shortestInterval, longestInterval)
	}
	return interval, nil
}

// layOut spaces each talkspurt's packets evenly, as their audio is. A sender's
// timer may wobble; each packet keeps the delay that was measured.
func layOut(t *table, records []record, interval time.Duration) (*Trace, error) {
	trace := &Trace{Origin: records[0].Send, Packets: make([]Packet, 0, len(records))}
	next := time.Duration(0)
	for i, r := range records {
		if i > 0 {
			count, step := r.seq-records[i-1].seq, r.Send-records[i-1].Send
			if r.seq >= MaxRows {
				return nil, t.errorAt(r.row, seqCol, fmt.Sprintf("makes more than the limit of %d packets", MaxRows))
			}
			needed := time.Duration(count) * interval
			if count > 1 && step < needed-interval {
				return nil, t.errorAt(r.row, seqCol, fmt.Sprintf("skips %d packets, which do not fit in the %v since the last", count-1, step))
			}
			for range count - 1 {
				trace.Packets = append(trace.Packets, Packet{Send: next, Length: interval, Lost: true})
				next += interval
			}
			if step > needed+interval/2 {
				next = max(next, r.Send-trace.Origin)
			}
		}
		if next+r.Delay > MaxDuration {
			return nil, t.errorAt(r.row, sendCol, fmt.Sprintf("makes the trace longer than the limit of %g hours", MaxDuration.Hours()))
		}
		r.Send, r.Length = next, interval
		trace.Packets = append(trace.Packets, r.Packet)
		next += interval
	}
	return trace, nil
}

// An Event is a hint in an events file.
type Event struct {
	At   time.Duration
	Kind playout.HintKind

	// Value is the route request's delay, or the expected length of a break.
	// It is zero if the file gives none.
	Value time.Duration
}

// ReadEvents reads the columns at_ms, event and value_ms, and returns the
// events in order of time.
func ReadEvents(r io.Reader) ([]Event, error) {
	t, err := readTable(r, []column{atCol: {name: "at_ms"}, kindCol: {name: "event"}, valueCol: {name: "value_ms", optional: true}})
	if err != nil {
		return nil, err
	}
	if err := t.findDecimalMark(atCol, valueCol); err != nil {
		return nil, err
	}
	events := make([]Event, t.rows())
	for row := range events {
		if events[row], err = readEvent(t, row); err != nil {
			return nil, err
		}
	}
	slices.SortStableFunc(events, func(a, b Event) int { return cmp.Compare(a.At, b.At) })
	return events, nil
}

const (
	atCol = iota
	kindCol
	valueCol
)

func readEvent(t *table, row int) (e Event, err error) {
	if e.At, err = t.millis(row, atCol); err != nil {
		return e, err
	}
	if e.Kind, err = readKind(t, row); err != nil {
		return e, err
	}
	if blank(t.cell(row, valueCol)) {
		if e.Kind == playout.Route {
			return e, t.errorAt(row, valueCol, "has no value: a route needs its request's delay")
		}
		return e, nil
	}
	if e.Value, err = t.millis(row, valueCol); err == nil && (e.Value < 0 || e.Value > time.Hour) {
		err = t.errorAt(row, valueCol, "is not between zero and an hour")
	}
	return e, err
}

func readKind(t *table, row int) (playout.HintKind, error) {
	name := plainName(t.cell(row, kindCol))
	var known []string
	for kind := playout.LinkGoingDown; kind <= playout.Route; kind++ {
		if name == plainName(kind.String()) {
			return kind, nil
		}
		known = append(known, kind.String())
	}
	return 0, t.errorAt(row, kindCol, "is unknown: want one of "+strings.Join(known, ", "))
}

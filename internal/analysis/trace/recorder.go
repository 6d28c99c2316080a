package trace

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/voxkeel/voxkeel/playout"
)

// A Recorder is a playout policy that takes down the timing of a stream, so
// that whatever can be played through a receiver can be made into a trace.
type Recorder struct {
	arrivals []playout.Arrival
	tooLong  bool
}

// Arrived takes down a packet of audio.
func (r *Recorder) Arrived(p playout.Arrival) {
	switch {
	case p.Recovered || p.Duration == 0:
	case len(r.arrivals) == MaxRows:
		r.tooLong = true
	default:
		r.arrivals = append(r.arrivals, p)
	}
}

// Hinted does nothing.
func (*Recorder) Hinted(playout.Hint) {}

// Decide plays each packet as soon as it can, so that none waits.
func (*Recorder) Decide(playout.Status) playout.Decision { return playout.Decision{DropLate: true} }

// Trace returns the stream so far. Its clocks are tied together by taking the
// fastest packet's delay to be least, and its Origin is on the receiver's clock.
func (r *Recorder) Trace(least time.Duration) (*Trace, error) {
	if len(r.arrivals) == 0 {
		return nil, errors.New("the stream has no audio")
	}
	fastest := r.arrivals[0].At - r.arrivals[0].MediaTime
	for _, p := range r.arrivals {
		fastest = min(fastest, p.At-p.MediaTime)
	}
	slices.SortStableFunc(r.arrivals, func(a, b playout.Arrival) int { return cmp.Compare(a.MediaTime, b.MediaTime) })

	first := r.arrivals[0].MediaTime
	t := &Trace{Origin: first + fastest - least}
	for i, a := range r.arrivals {
		p := Packet{Send: a.MediaTime - first, Length: a.Duration, Delay: a.At - a.MediaTime - fastest + least}
		if i > 0 {
			if Samples(p.Send) == Samples(t.Packets[len(t.Packets)-1].Send) {
				continue
			}
			t.addLost(r.missingBefore(i), p)
		}
		if r.tooLong || len(t.Packets) >= MaxRows || p.Arrival() > MaxDuration {
			return nil, fmt.Errorf("the stream is past the limit of %d packets or %g hours", MaxRows, MaxDuration.Hours())
		}
		t.Packets = append(t.Packets, p)
	}
	return t, nil
}

// missingBefore returns the most packets that can be lost just before the ith.
// One that was overtaken came out of a hole, and the rest of that hole is loss.
func (r *Recorder) missingBefore(i int) int {
	if a := r.arrivals[i]; a.Reordered && !a.Talkspurt {
		return MaxRows
	}
	return r.arrivals[i].Missing
}

// addLost adds up to count lost packets, as many as fit before next.
func (t *Trace) addLost(count int, next Packet) {
	last := t.Packets[len(t.Packets)-1]
	for ; count > 0 && last.End()+last.Length/2 < next.Send && len(t.Packets) < MaxRows; count-- {
		last = Packet{Send: last.End(), Length: min(last.Length, next.Send-last.End()), Lost: true}
		t.Packets = append(t.Packets, last)
	}
}

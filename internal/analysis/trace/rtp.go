package trace

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"iter"
	"slices"
	"time"

	"github.com/voxkeel/voxkeel/codec"
	"github.com/voxkeel/voxkeel/playout"
)

// Rate is the sample and clock rate at which a trace is sent, in Hz.
const Rate = 8000

// Samples returns how many whole samples a time holds.
func Samples(d time.Duration) int { return int(d / (time.Second / Rate)) }

// Arrivals returns the indices of the packets that arrived, in that order.
func (t *Trace) Arrivals() []int {
	order := make([]int, 0, len(t.Packets))
	for i, p := range t.Packets {
		if !p.Lost {
			order = append(order, i)
		}
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(t.Packets[a].Arrival(), t.Packets[b].Arrival()) })
	return order
}

// A Header is the RTP header of a trace's packet.
type Header struct {
	PayloadType uint8
	Marker      bool
	Sequence    int
	Send        time.Duration // the timestamp
}

// Header returns that of packet i.
func (t *Trace) Header(i int, payloadType uint8) Header {
	return Header{PayloadType: payloadType, Marker: t.StartsTalkspurt(i), Sequence: i, Send: t.Packets[i].Send}
}

// Append appends the header as it is sent.
func (h Header) Append(datagram []byte) []byte {
	const version2, marker, ssrc = 0x80, 0x80, 1
	if h.Marker {
		h.PayloadType |= marker
	}
	datagram = append(datagram, version2, h.PayloadType)
	datagram = binary.BigEndian.AppendUint16(datagram, uint16(h.Sequence))
	datagram = binary.BigEndian.AppendUint32(datagram, uint32(Samples(h.Send)))
	return binary.BigEndian.AppendUint32(datagram, ssrc)
}

// Datagrams returns the time and the bytes of each packet that arrived, in that
// order, as PCMU. They carry speech, sampled at [Rate], which is looped and
// which waits through the trace's silences. The bytes are reused for the next packet.
func (t *Trace) Datagrams(speech []int16) (iter.Seq2[time.Duration, []byte], error) {
	const payloadType = 0
	if len(speech) == 0 {
		return nil, errors.New("the speech has no samples")
	}
	encoder, _ := codec.PCMU().NewEncoder() // G.711 has no state, and so cannot fail
	coded := make([]byte, len(speech))
	if _, err := encoder.Encode(coded, speech); err != nil {
		return nil, err
	}
	starts := make([]int, len(t.Packets)+1) // in the looped speech
	for i, p := range t.Packets {
		starts[i+1] = starts[i] + Samples(p.Length)
	}
	return func(yield func(time.Duration, []byte) bool) {
		var datagram []byte
		for _, i := range t.Arrivals() {
			datagram = t.Header(i, payloadType).Append(datagram[:0])
			for n := starts[i]; n < starts[i+1]; n++ {
				datagram = append(datagram, coded[n%len(coded)])
			}
			if !yield(t.Packets[i].Arrival(), datagram) {
				return
			}
		}
	}, nil
}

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

package trace

import (
	"cmp"
	"encoding/binary"
	"errors"
	"iter"
	"slices"
	"time"

	"github.com/voxkeel/voxkeel/codec"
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

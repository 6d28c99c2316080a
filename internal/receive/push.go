package receive

import (
	"errors"
	"fmt"
	"time"

	"github.com/voxkeel/voxkeel/internal/receive/digits"
	"github.com/voxkeel/voxkeel/internal/receive/engine"
	"github.com/voxkeel/voxkeel/internal/receive/timeline"
	"github.com/voxkeel/voxkeel/internal/rtp/fec"
	"github.com/voxkeel/voxkeel/internal/rtp/payloadtype"
	"github.com/voxkeel/voxkeel/internal/util/problem"
)

// The errors of Push, which the root package describes.
var (
	ErrMalformed          = problem.Public(errors.New("malformed packet"))
	ErrUnknownPayloadType = problem.Public(errors.New("unknown payload type"))
	ErrBufferFull         = problem.Public(errors.New("the buffer is full"))
)

// Malformed returns [ErrMalformed] with its cause.
func Malformed(cause error) error {
	return problem.Public(problem.Errorf("%v: %v", ErrMalformed, cause))
}

const (
	rtpVersion       = 2
	maxDatagramBytes = 65535
)

// A Mode says what is to become of a packet.
type Mode int

// The modes.
const (
	Live   Mode = iota // it is played if it is in time
	Stored             // it was kept on its way, and is played however late it is
	Bypass             // it is counted and given to OnPlaced, and not played
)

// A Packet is one of the stream's, without its redundancy. A duplicate makes none.
type Packet struct {
	timeline.Header
	Format payloadtype.Format

	// Payload is valid until the next Push. It is empty for a keep-alive, and for a format that is not known.
	Payload []byte

	Overtaken bool // a later packet came before it; known only for a bypass
	Aside     bool // a digit with counters of its own, as some phones send them; given only for a bypass
}

// Push takes in one RTP packet that has arrived now. It copies what it keeps.
func (r *Receiver) Push(now time.Time, datagram []byte, mode Mode) error {
	err := r.push(r.Clock.Read(now), datagram, mode)
	if err != nil {
		r.Rejected++
	}
	return err
}

func (r *Receiver) push(at time.Duration, datagram []byte, mode Mode) error {
	if mode != Bypass && !r.Engine.MakeRoom(at) {
		return ErrBufferFull
	}
	header, verdict, err := r.admit(at, datagram, mode)
	if err != nil {
		return err
	}
	if verdict == timeline.Placed {
		r.probation.StreamHeard(at)
	}
	if verdict != timeline.Foreign {
		return nil
	}
	for i, held := range r.probation.Hold(at, header, datagram) {
		if i == 0 {
			r.Engine.Timeline().Restart(held.Header)
		}
		switch {
		case mode == Bypass && held.Header.ClockRate == 0:
			continue // a digit has been passed on already
		case mode == Bypass:
		case held.Header.Stored:
			mode = Stored
		default:
			mode = Live
		}
		if _, verdict, err := r.admit(held.At, held.Datagram, mode); err != nil || verdict == timeline.Foreign {
			r.probation.Ignore()
		}
	}
	return nil
}

// admit places a packet, if it belongs to the stream.
func (r *Receiver) admit(at time.Duration, datagram []byte, mode Mode) (timeline.Header, timeline.Verdict, error) {
	primary, redundant, err := r.parse(datagram)
	if err != nil {
		return timeline.Header{}, 0, Malformed(err)
	}
	h := &r.packet.Header
	p := Packet{Header: timeline.Header{SSRC: h.SSRC, Sequence: h.SequenceNumber, Timestamp: h.Timestamp, Marker: h.Marker, Stored: mode == Stored}}
	p.Resent = r.Missing.Answers(at, h.SSRC, h.SequenceNumber)
	f, known := r.find(primary.PayloadType)
	if !known || f.Kind == payloadtype.Redundancy || f.Kind == payloadtype.Parity {
		// Its sequence number must not be missed: it may be a keep-alive.
		if r.Received > 0 {
			r.place(at, p, engine.Payload{}, mode)
		}
		return p.Header, 0, problem.Public(problem.Errorf("%v %d", ErrUnknownPayloadType, primary.PayloadType))
	}
	p.Format, p.Payload = f.Format, primary.Payload
	payload, err := r.read(at, &p.Header, f, p.Payload)
	if err != nil {
		return p.Header, 0, Malformed(err)
	}
	if mode == Bypass && len(p.Payload) == 0 && r.Received == 0 {
		return p.Header, timeline.Duplicate, nil // a keep-alive starts no stream
	}
	verdict := r.place(at, p, payload, mode)
	if verdict == timeline.Duplicate {
		r.Duplicated++
	}
	if verdict != timeline.Placed {
		return p.Header, verdict, nil
	}
	if r.Received++; mode != Bypass {
		r.repair(at, p.Header, primary, redundant)
		if f.Kind == payloadtype.Digits {
			r.Engine.SenderPaused()
		}
	}
	return p.Header, verdict, nil
}

// place finds where a packet belongs, and has it played or passed on.
func (r *Receiver) place(at time.Duration, p Packet, payload engine.Payload, mode Mode) (verdict timeline.Verdict) {
	if mode == Bypass {
		var place timeline.Placement
		place, verdict = r.Engine.Timeline().Place(at, p.Header)
		p.Overtaken, p.Aside = place.Reordered, verdict == timeline.Foreign && p.Format.Kind == payloadtype.Digits && len(p.Payload) > 0
	} else if verdict = r.Engine.Add(at, p.Header, payload); verdict == timeline.Placed {
		start, timed := r.Engine.Placed()
		r.Missing.Arrived(at, p.Header, start, timed)
	}
	if r.config.OnPlaced != nil && (verdict == timeline.Placed || p.Aside) {
		r.config.OnPlaced(p)
	}
	return verdict
}

// parse reads a datagram into r.packet. It returns its own payload, and the redundancy that it carries.
func (r *Receiver) parse(datagram []byte) (primary fec.Block, redundant []fec.Block, err error) {
	p := &r.packet
	switch {
	case len(datagram) > maxDatagramBytes:
		err = fmt.Errorf("%d bytes are over the limit of %d", len(datagram), maxDatagramBytes)
	case len(datagram) > 0 && datagram[0]>>6 != rtpVersion:
		err = fmt.Errorf("the RTP version is %d, not %d", datagram[0]>>6, rtpVersion)
	default:
		err = p.Unmarshal(datagram)
	}
	if err != nil {
		return primary, nil, err
	}
	f, known := r.find(p.PayloadType)
	if !known && p.Marker && payloadtype.LooksLikeRTCP(p.PayloadType) {
		return primary, nil, errors.New("it is RTCP, not RTP")
	}
	if !known || f.Kind != payloadtype.Redundancy || len(p.Payload) == 0 {
		return fec.Block{PayloadType: p.PayloadType, Payload: p.Payload}, nil, nil
	}
	if r.blocks, err = fec.ParseRED(r.blocks[:0], p.Payload); err != nil {
		return primary, nil, err
	}
	last := len(r.blocks) - 1
	return r.blocks[last], r.blocks[:last], nil
}

// read returns what the engine plays of a payload, and completes its header.
// A digit or an empty payload has nothing to play, and so no place in time.
func (r *Receiver) read(at time.Duration, h *timeline.Header, f format, payload []byte) (engine.Payload, error) {
	switch {
	case len(payload) == 0:
		return engine.Payload{}, nil
	case f.Kind == payloadtype.Digits:
		return engine.Payload{}, r.Digits.Add(at, digits.Packet{Header: *h, ClockRate: f.ClockRate, Payload: payload})
	case f.Kind == payloadtype.Noise:
		h.ClockRate = r.ClockRate
		return engine.Payload{Bytes: payload}, nil
	}
	duration, err := f.track.Duration(payload)
	if err != nil {
		return engine.Payload{}, err
	}
	r.ClockRate = f.track.ClockRate()
	h.ClockRate, h.Duration = r.ClockRate, duration
	return engine.Payload{Track: f.track, Bytes: payload}, nil
}

// repair offers the engine the copies in the packet that it has just taken, and
// the packets that parity can now rebuild. A block that cannot be used does not spoil the packet.
func (r *Receiver) repair(at time.Duration, h timeline.Header, primary fec.Block, redundant []fec.Block) {
	for _, block := range redundant {
		r.offerCopy(at, h.Timestamp-uint32(block.Offset), block.PayloadType, block.Payload)
	}
	if r.restorer == nil {
		return
	}
	r.restorer.Add(h.SSRC, fec.Packet{Sequence: h.Sequence, Timestamp: h.Timestamp, PayloadType: primary.PayloadType, Marker: h.Marker, Payload: primary.Payload})
	for _, block := range redundant {
		if f, known := r.find(block.PayloadType); known && f.Kind == payloadtype.Parity {
			r.Engine.ExpectRepair(at)
			_ = r.restorer.AddParity(block.Payload)
		}
	}
	for _, p := range r.restorer.Restore() {
		r.offerCopy(at, p.Timestamp, p.PayloadType, p.Payload)
	}
}

func (r *Receiver) offerCopy(at time.Duration, timestamp uint32, payloadType uint8, payload []byte) {
	if f, _ := r.find(payloadType); f.track != nil {
		if duration, err := f.track.Duration(payload); err == nil {
			r.Engine.AddCopy(at, timestamp, duration, engine.Payload{Track: f.track, Bytes: payload})
		}
	}
}

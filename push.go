package voxkeel

import (
	"errors"
	"fmt"
	"time"

	"github.com/voxkeel/voxkeel/internal/receive/digits"
	"github.com/voxkeel/voxkeel/internal/receive/engine"
	"github.com/voxkeel/voxkeel/internal/receive/timeline"
	"github.com/voxkeel/voxkeel/internal/rtp/fec"
)

// The errors of [Receiver.Push], for use with [errors.Is]. Playout goes on after any of them.
var (
	// ErrMalformed is for a datagram that is not RTP, whose payload its codec
	// rejects, or which is past the limits of 65,535 bytes and 1 s of audio.
	ErrMalformed = errors.New("voxkeel: malformed packet")

	// ErrUnknownPayloadType is for a payload type that is neither static nor in the [ReceiverConfig].
	ErrUnknownPayloadType = errors.New("voxkeel: unknown payload type")

	// ErrBufferFull is for a packet that comes while 2 minutes or 8 MiB of
	// audio are waiting. It can be pushed again once some has been pulled.
	ErrBufferFull = errors.New("voxkeel: the buffer is full")
)

const (
	rtpVersion       = 2
	maxDatagramBytes = 65535

	// Read as RTP, the packet types of RTCP are these payload types with the marker set (RFC 5761).
	firstRTCPType = 64
	lastRTCPType  = 95
)

// Push takes in one RTP packet that has arrived now. It copies what it keeps,
// so the caller may reuse datagram.
//
// A duplicate, a late packet and a packet of another stream are no errors;
// [Stats] counts them. Another stream takes over when the present one stops.
func (r *Receiver) Push(now time.Time, datagram []byte) error {
	return r.count(r.push(r.advance(now), datagram, false))
}

// PushLate is Push for a packet that was stored on its way, as through an
// outage. Give such packets in order, and before any that were sent after them.
//
// It is played however late it is, within MaxDelay, and its lateness does not
// count as the path's. The receiver then catches up, by shortening pauses and
// by playing speech up to 1.5 times as fast.
func (r *Receiver) PushLate(now time.Time, datagram []byte) error {
	return r.count(r.push(r.advance(now), datagram, true))
}

func (r *Receiver) count(err error) error {
	if err != nil {
		r.rejected++
	}
	return err
}

func (r *Receiver) push(at time.Duration, datagram []byte, stored bool) error {
	if !r.engine.MakeRoom(at) {
		return ErrBufferFull
	}
	header, verdict, err := r.admit(at, datagram, stored)
	if err != nil {
		return err
	}
	if verdict == timeline.Placed {
		r.probation.StreamHeard(at)
	}
	if verdict != timeline.Foreign {
		return nil
	}
	successors := r.probation.Hold(at, header, datagram)
	if len(successors) > 0 {
		r.engine.Timeline().Restart(successors[0].Header)
	}
	for _, held := range successors {
		if _, verdict, err := r.admit(held.At, held.Datagram, held.Header.Stored); err != nil || verdict == timeline.Foreign {
			r.probation.Ignore()
		}
	}
	return nil
}

// admit gives a packet to the engine, if it belongs to the stream.
func (r *Receiver) admit(at time.Duration, datagram []byte, stored bool) (timeline.Header, timeline.Verdict, error) {
	if err := r.parse(datagram); err != nil {
		return timeline.Header{}, 0, fmt.Errorf("%w: %w", ErrMalformed, err)
	}
	p := &r.packet
	header := timeline.Header{SSRC: p.SSRC, Sequence: p.SequenceNumber, Timestamp: p.Timestamp, Marker: p.Marker, Stored: stored}
	primary, copies, err := r.unwrap()
	if err != nil {
		return header, 0, fmt.Errorf("%w: %w", ErrMalformed, err)
	}
	f, known := r.formats.find(primary.PayloadType)
	if !known || f.role == roleRedundancy || f.role == roleParity {
		// Its sequence number must not be missed: it may be a keep-alive.
		if r.received > 0 {
			r.engine.Add(at, header, engine.Payload{})
		}
		return header, 0, fmt.Errorf("%w %d", ErrUnknownPayloadType, primary.PayloadType)
	}
	payload, err := r.read(at, &header, f, primary.Payload)
	if err != nil {
		return header, 0, fmt.Errorf("%w: %w", ErrMalformed, err)
	}
	verdict := r.engine.Add(at, header, payload)
	switch verdict {
	case timeline.Placed:
		r.received++
		r.recoverFrom(at, header, copies)
		r.restore(at, header, primary, copies)
		if f.role == roleDigit {
			r.engine.SenderPaused()
		}
	case timeline.Duplicate:
		r.duplicated++
	case timeline.Foreign:
	}
	return header, verdict, nil
}

func (r *Receiver) parse(datagram []byte) error {
	if len(datagram) > maxDatagramBytes {
		return fmt.Errorf("%d bytes are over the limit of %d", len(datagram), maxDatagramBytes)
	}
	if len(datagram) > 0 && datagram[0]>>6 != rtpVersion {
		return fmt.Errorf("the RTP version is %d, not %d", datagram[0]>>6, rtpVersion)
	}
	p := &r.packet
	if err := p.Unmarshal(datagram); err != nil {
		return err
	}
	if p.Marker && p.PayloadType >= firstRTCPType && p.PayloadType <= lastRTCPType {
		if _, known := r.formats.find(p.PayloadType); !known {
			return errors.New("it is RTCP, not RTP")
		}
	}
	return nil
}

// unwrap returns the parsed packet's own payload, and the copies of earlier ones that it carries.
func (r *Receiver) unwrap() (primary fec.Block, copies []fec.Block, err error) {
	p := &r.packet
	if f, known := r.formats.find(p.PayloadType); !known || f.role != roleRedundancy || len(p.Payload) == 0 {
		return fec.Block{PayloadType: p.PayloadType, Payload: p.Payload}, nil, nil
	}
	if r.blocks, err = fec.ParseRED(r.blocks[:0], p.Payload); err != nil {
		return fec.Block{}, nil, err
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
	case f.role == roleDigit:
		return engine.Payload{}, r.digits.Add(at, digits.Packet{Header: *h, ClockRate: f.clockRate, Payload: payload})
	case f.role == roleNoise:
		h.ClockRate = r.clockRate
		return engine.Payload{Bytes: payload}, nil
	}
	duration, err := f.track.Duration(payload)
	if err != nil {
		return engine.Payload{}, err
	}
	r.clockRate = f.track.ClockRate()
	h.ClockRate, h.Duration = r.clockRate, duration
	return engine.Payload{Track: f.track, Bytes: payload}, nil
}

// recoverFrom offers the engine the redundant blocks of the packet that it has
// just taken. A block that cannot be used does not spoil the packet.
func (r *Receiver) recoverFrom(at time.Duration, h timeline.Header, copies []fec.Block) {
	for _, block := range copies {
		r.offerCopy(at, h.Timestamp-uint32(block.Offset), block.PayloadType, block.Payload)
	}
}

func (r *Receiver) offerCopy(at time.Duration, timestamp uint32, payloadType uint8, payload []byte) {
	f, known := r.formats.find(payloadType)
	if !known || f.role != roleAudio {
		return
	}
	if duration, err := f.track.Duration(payload); err == nil {
		r.engine.AddCopy(at, timestamp, duration, engine.Payload{Track: f.track, Bytes: payload})
	}
}

package receive

import (
	"time"

	"github.com/voxkeel/voxkeel/internal/receive/engine"
	"github.com/voxkeel/voxkeel/internal/receive/timeline"
	"github.com/voxkeel/voxkeel/internal/rtp/fec"
	"github.com/voxkeel/voxkeel/internal/rtp/payloadtype"
)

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
			r.Engine.ParityArrived(at)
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

package voxkeel

import (
	"time"

	"github.com/voxkeel/voxkeel/internal/receive/timeline"
	"github.com/voxkeel/voxkeel/internal/rtp/fec"
)

// expectParity makes the receiver keep its latest packets, which parity needs to restore another.
func (r *Receiver) expectParity(expected bool) {
	if expected && r.restorer == nil {
		r.restorer = new(fec.Restorer)
	}
}

// restore offers the engine the packets that can be rebuilt, now that another has been placed.
func (r *Receiver) restore(at time.Duration, h timeline.Header, primary fec.Block, redundant []fec.Block) {
	if r.restorer == nil {
		return
	}
	r.restorer.Add(h.SSRC, fec.Packet{Sequence: h.Sequence, Timestamp: h.Timestamp, PayloadType: primary.PayloadType, Marker: h.Marker, Payload: primary.Payload})
	for _, block := range redundant {
		if f, known := r.formats.find(block.PayloadType); known && f.role == roleParity {
			r.engine.ParityArrived(at)
			_ = r.restorer.AddParity(block.Payload) // parity that cannot be used does not spoil the packet
		}
	}
	for _, p := range r.restorer.Restore() {
		r.offerCopy(at, p.Timestamp, p.PayloadType, p.Payload)
	}
}

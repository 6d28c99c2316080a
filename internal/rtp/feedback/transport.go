package feedback

import (
	"time"

	"github.com/pion/rtcp"
)

const (
	// MaxArrivals is the most packets in a report of arrivals. Of more, the newest are kept.
	MaxArrivals = 256

	// A report repeats the one before it, in case that was lost, as far as it stays this short.
	repeatedArrivals = 32

	// The newest few packets are always repeated, since one that is missing among them may only be late.
	unsettled = ReorderGrace + 1

	// No more of a message's NACKs are read. No sender keeps more packets.
	maxNACKs = 256

	// Arrivals are given in 1,024ths of a second before the report. The two greatest offsets mean that there is no time.
	offsetUnit    = time.Second / 1024
	offsetUnknown = 0x1ffe
)

// Arrivals say which of a run of packets have arrived, and when (RFC 8888).
type Arrivals struct {
	First   uint16 // sequence number
	Clock   uint32 // the time of the report by its sender's clock, in 65,536ths of a second
	Packets []rtcp.CCFeedbackMetricBlock
}

// Age returns how long before the report a packet arrived, and false if it has not or that is not known.
func (a *Arrivals) Age(i int) (time.Duration, bool) {
	p := a.Packets[i]
	return time.Duration(p.ArrivalTimeOffset) * offsetUnit, p.Received && p.ArrivalTimeOffset < offsetUnknown
}

// Arrivals returns those since the last such report, or nil if there are none.
func (r *Reception) Arrivals(now time.Duration) *Arrivals {
	end := r.highest + 1
	if r.Losses.received == 0 || end == r.told[1] {
		return nil
	}
	if end < r.told[1] { // the sequence has started again
		r.told = [2]int64{}
	}
	first := max(min(r.told[1]-unsettled, max(r.told[0], end-repeatedArrivals)), r.first, end-MaxArrivals)
	const fractionBits = 16
	clock := now/time.Second<<fractionBits | now%time.Second<<fractionBits/time.Second
	a := &Arrivals{First: uint16(first), Clock: uint32(clock), Packets: make([]rtcp.CCFeedbackMetricBlock, end-first)}
	for i := range a.Packets {
		if s := r.slot(first + int64(i)); s.stored {
			a.Packets[i] = rtcp.CCFeedbackMetricBlock{Received: true, ArrivalTimeOffset: offsetUnknown + 1}
		} else if s.arrived {
			a.Packets[i] = rtcp.CCFeedbackMetricBlock{Received: true, ArrivalTimeOffset: uint16(min(max(0, now-s.at)/offsetUnit, offsetUnknown))}
		}
	}
	r.told = [2]int64{r.told[1], end}
	return a
}

func (m *Message) appendTransport(packets []rtcp.Packet) []rtcp.Packet {
	if len(m.NACK) > 0 {
		packets = append(packets, &rtcp.TransportLayerNack{SenderSSRC: m.SSRC, MediaSSRC: m.MediaSSRC, Nacks: rtcp.NackPairsFromSequenceNumbers(m.NACK)})
	}
	if a := m.Arrivals; a != nil {
		packets = append(packets, &rtcp.CCFeedbackReport{SenderSSRC: m.SSRC, ReportTimestamp: a.Clock, ReportBlocks: []rtcp.CCFeedbackReportBlock{
			{MediaSSRC: m.MediaSSRC, BeginSequence: a.First, MetricBlocks: a.Packets},
		}})
	}
	return packets
}

// readTransport skips feedback that it cannot read, which does not spoil the report before it.
func (m *Message) readTransport(format uint8, packet []byte, ours uint32) {
	switch format {
	case rtcp.FormatTLN:
		var n rtcp.TransportLayerNack
		if n.Unmarshal(packet) != nil || n.MediaSSRC != ours {
			return
		}
		for i := 0; i < len(n.Nacks) && len(m.NACK) < maxNACKs; i++ {
			m.NACK = append(m.NACK, n.Nacks[i].PacketList()...)
		}
	case rtcp.FormatCCFB:
		var r rtcp.CCFeedbackReport
		if r.Unmarshal(packet) != nil {
			return
		}
		for _, block := range r.ReportBlocks {
			if skipped := max(0, len(block.MetricBlocks)-MaxArrivals); block.MediaSSRC == ours {
				m.Arrivals = &Arrivals{First: block.BeginSequence + uint16(skipped), Clock: r.ReportTimestamp, Packets: block.MetricBlocks[skipped:]}
			}
		}
	default:
	}
}

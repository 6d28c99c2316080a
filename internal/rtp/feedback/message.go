// Package feedback reads and writes the RTCP of a call between two ends, says
// when it is due, and measures the loss and delay that it reports.
package feedback

import (
	"errors"
	"fmt"
	"time"

	"github.com/pion/rtcp"
)

// maxBytes is several times any real report, and bounds the work for one.
const maxBytes = 8192

// A Message is one compound RTCP packet, as far as it concerns the two ends. What is absent is nil.
type Message struct {
	SSRC      uint32 // of its sender
	CNAME     string // written only
	Sent      *Sent
	Reception *rtcp.ReceptionReport
	Metrics   *rtcp.VoIPMetricsReportBlock
	Channel   *Channel // about the same stream as Reception
	Wait      *Wait
	RoundTrip time.Duration // as the sender of Wait has measured it, or zero
	LeastTrip time.Duration // likewise, for packets that met no queue
	Probe     *uint32       // an RTP timestamp
	Goodbye   bool

	// Transport-layer feedback (RFC 4585) about the stream of MediaSSRC, which is written only.
	MediaSSRC uint32
	NACK      []uint16 // sequence numbers, in their order
	Arrivals  *Arrivals

	// Reduced leaves out the report and the CNAME (RFC 5506). It is written only.
	Reduced bool
}

// Sent is the sender's part of a sender report.
type Sent struct {
	NTP                       uint64
	Timestamp, Packets, Bytes uint32
}

// IsRTCP tells RTCP from RTP on one port (RFC 5761, section 4).
func IsRTCP(datagram []byte) bool {
	const firstType, lastType = 192, 223
	return len(datagram) >= 2 && datagram[1] >= firstType && datagram[1] <= lastType
}

// Marshal returns the compound packet.
func (m *Message) Marshal() ([]byte, error) {
	var blocks []rtcp.ReceptionReport
	if m.Reception != nil {
		blocks = append(blocks, *m.Reception)
	}
	packets := []rtcp.Packet{&rtcp.ReceiverReport{SSRC: m.SSRC, Reports: blocks}, rtcp.NewCNAMESourceDescription(m.SSRC, m.CNAME)}
	if s := m.Sent; s != nil {
		packets[0] = &rtcp.SenderReport{SSRC: m.SSRC, NTPTime: s.NTP, RTPTime: s.Timestamp, PacketCount: s.Packets, OctetCount: s.Bytes, Reports: blocks}
	}
	if m.Reduced {
		packets = nil
	}
	if m.Metrics != nil {
		packets = append(packets, &rtcp.ExtendedReport{SenderSSRC: m.SSRC, Reports: []rtcp.ReportBlock{m.Metrics}})
	}
	packets = m.appendTransport(m.appendOurs(packets))
	if m.Goodbye {
		packets = append(packets, &rtcp.Goodbye{Sources: []uint32{m.SSRC}})
	}
	return rtcp.Marshal(packets)
}

// Parse reads what a compound or reduced-size packet says, keeping only the
// reports about the stream whose SSRC is ours. Kinds of packet that it has no
// use for are skipped unread.
func Parse(datagram []byte, ours uint32) (Message, error) {
	var m Message
	if len(datagram) == 0 || len(datagram) > maxBytes {
		return m, fmt.Errorf("RTCP: %d bytes are outside 1 to %d", len(datagram), maxBytes)
	}
	for len(datagram) > 0 {
		var h rtcp.Header
		if err := h.Unmarshal(datagram); err != nil {
			return Message{}, err
		}
		size := 4 * (int(h.Length) + 1)
		if size > len(datagram) {
			return Message{}, errors.New("RTCP: a packet runs past the end of the datagram")
		}
		if err := m.read(h, datagram[:size], ours); err != nil {
			return Message{}, err
		}
		datagram = datagram[size:]
	}
	return m, nil
}

func (m *Message) read(h rtcp.Header, packet []byte, ours uint32) error {
	var blocks []rtcp.ReceptionReport
	switch h.Type {
	case rtcp.TypeSenderReport:
		var r rtcp.SenderReport
		if err := r.Unmarshal(packet); err != nil {
			return err
		}
		m.SSRC, m.Sent, blocks = r.SSRC, &Sent{r.NTPTime, r.RTPTime, r.PacketCount, r.OctetCount}, r.Reports
	case rtcp.TypeReceiverReport:
		var r rtcp.ReceiverReport
		if err := r.Unmarshal(packet); err != nil {
			return err
		}
		m.SSRC, blocks = r.SSRC, r.Reports
	case rtcp.TypeExtendedReport:
		// An extension that cannot be read does not spoil the report before it.
		var r rtcp.ExtendedReport
		if r.Unmarshal(packet) == nil {
			for _, block := range r.Reports {
				if metrics, ok := block.(*rtcp.VoIPMetricsReportBlock); ok && metrics.SSRC == ours {
					m.Metrics = metrics
				}
			}
		}
	case rtcp.TypeApplicationDefined:
		var a rtcp.ApplicationDefined
		if a.Unmarshal(packet) == nil && a.Name == appName && a.SSRC == m.SSRC {
			m.readOurs(a.SubType, a.Data)
		}
	case rtcp.TypeTransportSpecificFeedback:
		m.readTransport(h.Count, packet, ours)
	case rtcp.TypeGoodbye:
		m.Goodbye = true
	default:
	}
	for i := range blocks {
		if blocks[i].SSRC == ours {
			m.Reception = &blocks[i]
		}
	}
	return nil
}

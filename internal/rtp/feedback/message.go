// Package feedback reads and writes the RTCP of a call between two ends, says
// when it is due, and measures the loss and delay that it reports.
package feedback

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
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
	Probe     *uint32       // an RTP timestamp
	Goodbye   bool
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
	if m.Metrics != nil {
		packets = append(packets, &rtcp.ExtendedReport{SenderSSRC: m.SSRC, Reports: []rtcp.ReportBlock{m.Metrics}})
	}
	packets = m.appendOurs(packets)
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
		if err := m.read(h.Type, datagram[:size], ours); err != nil {
			return Message{}, err
		}
		datagram = datagram[size:]
	}
	return m, nil
}

func (m *Message) read(kind rtcp.PacketType, packet []byte, ours uint32) error {
	var blocks []rtcp.ReceptionReport
	switch kind {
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

// Voxkeel's APP packets. docs/reference/wire.md gives every byte.
const (
	appName    = "VOXK"
	appVersion = 1

	channelSubtype = 1
	waitSubtype    = 2
	probeSubtype   = 3

	channelBytes = 16 + 2*len(Distribution{})
	waitBytes    = 8
	probeBytes   = 8

	playBestFlag = 1

	// Sixteen bits of these reach 16 s.
	delayUnit = 250 * time.Microsecond
)

func (m *Message) appendOurs(packets []rtcp.Packet) []rtcp.Packet {
	add := func(subtype uint8, data []byte) {
		packets = append(packets, &rtcp.ApplicationDefined{SubType: subtype, SSRC: m.SSRC, Name: appName, Data: data})
	}
	if c := m.Channel; c != nil {
		data := append(make([]byte, 0, channelBytes), appVersion, 0)
		if c.PlayBest {
			data[1] = playBestFlag
		}
		data = appendShares(appendDelays(data, c.Queue), c.Loss.P, c.Loss.Q, c.EventRate)
		add(channelSubtype, appendDelays(appendDelays(data, c.Base, c.Wanted, c.Limit), c.Jitter[:]...))
	}
	if w := m.Wait; w != nil {
		add(waitSubtype, appendDelays([]byte{appVersion, byte(w.Kind)}, w.Delay, m.RoundTrip, 0))
	}
	if m.Probe != nil {
		add(probeSubtype, binary.BigEndian.AppendUint32([]byte{appVersion, 0, 0, 0}, *m.Probe))
	}
	return packets
}

// readOurs skips a subtype or a version that it does not know, and bytes after those that it does.
func (m *Message) readOurs(subtype uint8, data []byte) {
	if len(data) == 0 || data[0] != appVersion {
		return
	}
	switch {
	case subtype == channelSubtype && len(data) >= channelBytes:
		c := Channel{
			PlayBest:  data[1]&playBestFlag != 0,
			Loss:      Gilbert{P: readShare(data[4:]), Q: readShare(data[6:])},
			Queue:     readDelay(data[2:]),
			EventRate: readShare(data[8:]),
			Base:      readDelay(data[10:]),
			Wanted:    readDelay(data[12:]),
			Limit:     readDelay(data[14:]),
		}
		var least time.Duration // quantiles cannot fall
		for i := range c.Jitter {
			least = max(least, readDelay(data[16+2*i:]))
			c.Jitter[i] = least
		}
		m.Channel = &c
	case subtype == waitSubtype && len(data) >= waitBytes && data[1] <= byte(WaitForJitter):
		m.Wait = &Wait{Kind: WaitKind(data[1]), Delay: min(readDelay(data[2:]), MaxDelay)}
		m.RoundTrip = readDelay(data[4:])
	case subtype == probeSubtype && len(data) >= probeBytes:
		m.Probe = new(binary.BigEndian.Uint32(data[4:]))
	}
}

func appendShares(dst []byte, shares ...float64) []byte {
	for _, share := range shares {
		dst = binary.BigEndian.AppendUint16(dst, uint16(math.Round(min(max(0, share), 1)*math.MaxUint16)))
	}
	return dst
}

func appendDelays(dst []byte, delays ...time.Duration) []byte {
	for _, delay := range delays {
		dst = binary.BigEndian.AppendUint16(dst, uint16(min(max(0, delay.Round(delayUnit)/delayUnit), math.MaxUint16)))
	}
	return dst
}

func readShare(b []byte) float64 { return float64(binary.BigEndian.Uint16(b)) / math.MaxUint16 }

func readDelay(b []byte) time.Duration { return time.Duration(binary.BigEndian.Uint16(b)) * delayUnit }

package feedback

import (
	"math"
	"time"

	"github.com/pion/rtcp"

	"github.com/voxkeel/voxkeel/quality"
)

const (
	// A burst ends after this many good packets in a row: Gmin of RFC 3611, section 4.7.2.
	gapMinimum = 16

	// Unavailable is RFC 3611's value for a level or a rating that is not known.
	Unavailable = 127

	// The receiver's configuration: enhanced concealment, and an adaptive buffer.
	enhancedAndAdaptive = 0b10_11_0000
)

// Bursts divides a call into bursts of loss and the gaps between them
// (RFC 3611, section 4.7.2). The zero value is at the start of a call.
type Bursts struct {
	packets, lost                   int64
	bursts                          int64
	burstPackets, burstLost         int64
	candidatePackets, candidateLost int64 // from the first to the last of the losses that may yet make a burst
	run                             int64 // of good packets
}

// Played records n good packets.
func (b *Bursts) Played(n int64) {
	b.packets += n
	if b.run += n; b.run >= gapMinimum {
		b.endCandidate()
	}
}

// Missed records n packets that were lost or discarded.
func (b *Bursts) Missed(n int64) {
	if n <= 0 {
		return
	}
	if b.candidateLost > 0 {
		b.candidatePackets += b.run
	}
	b.packets, b.lost = b.packets+n, b.lost+n
	b.candidatePackets, b.candidateLost, b.run = b.candidatePackets+n, b.candidateLost+n, 0
}

func (b *Bursts) endCandidate() {
	if b.candidateLost > 1 { // a loss on its own lies in a gap
		b.bursts, b.burstPackets, b.burstLost = b.bursts+1, b.burstPackets+b.candidatePackets, b.burstLost+b.candidateLost
	}
	b.candidatePackets, b.candidateLost = 0, 0
}

// Conditions are the rest of what a VoIP metrics block reports.
type Conditions struct {
	Expected, Lost, Discarded int64 // packets, after repair
	PacketTime, RoundTrip     time.Duration
	Buffer, MostBuffer, Limit time.Duration
	Call                      quality.Call
	R                         float64 // the call's, out of 100
}

// Metrics returns the VoIP metrics block (RFC 3611, section 4.7) about a stream.
func (b Bursts) Metrics(ssrc uint32, c Conditions) *rtcp.VoIPMetricsReportBlock {
	b.endCandidate()
	gapPackets := b.packets - b.burstPackets
	listening := c.Call
	listening.Delay = 0
	return &rtcp.VoIPMetricsReportBlock{
		SSRC:           ssrc,
		LossRate:       fraction(c.Lost, c.Expected),
		DiscardRate:    fraction(c.Discarded, c.Expected),
		BurstDensity:   fraction(b.burstLost, b.burstPackets),
		GapDensity:     fraction(b.lost-b.burstLost, gapPackets),
		BurstDuration:  milliseconds(c.PacketTime * time.Duration(b.burstPackets) / time.Duration(max(1, b.bursts))),
		GapDuration:    milliseconds(c.PacketTime * time.Duration(gapPackets) / time.Duration(b.bursts+1)),
		RoundTripDelay: milliseconds(c.RoundTrip),
		EndSystemDelay: milliseconds(c.Buffer + c.PacketTime),
		SignalLevel:    Unavailable,
		NoiseLevel:     Unavailable,
		RERL:           Unavailable,
		Gmin:           gapMinimum,
		RFactor:        uint8(math.Round(c.R)),
		ExtRFactor:     Unavailable,
		MOSLQ:          uint8(math.Round(10 * listening.MOS())),
		MOSCQ:          uint8(math.Round(10 * c.Call.MOS())),
		RXConfig:       enhancedAndAdaptive,
		JBNominal:      milliseconds(c.Buffer),
		JBMaximum:      milliseconds(c.MostBuffer),
		JBAbsMax:       milliseconds(c.Limit),
	}
}

func milliseconds(d time.Duration) uint16 {
	return uint16(min(max(0, d.Milliseconds()), math.MaxUint16))
}

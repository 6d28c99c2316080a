package feedback

import (
	"time"

	"github.com/pion/rtcp"
)

// A Reception follows the stream that is being received, for the reports about it. The zero value has none.
type Reception struct {
	Losses
	ssrc  uint32
	begun bool

	expected, received int64 // at the last report

	reporter   uint32 // of the last sender report
	lastReport uint32
	reportedAt time.Duration

	told [2]int64 // the numbers after those in the last two reports of arrivals, the older first
}

// Arrived records a packet. A new SSRC starts the counts afresh.
func (r *Reception) Arrived(at time.Duration, ssrc uint32, sequence uint16) {
	if ssrc != r.ssrc {
		r.Losses, r.expected, r.received, r.told = Losses{}, 0, 0, [2]int64{}
	}
	r.ssrc, r.begun = ssrc, true
	r.Add(at, sequence)
}

// SSRC returns the stream's.
func (r *Reception) SSRC() uint32 { return r.ssrc }

// From reports whether ssrc is the stream's, or may yet turn out to be.
func (r *Reception) From(ssrc uint32) bool { return !r.begun || ssrc == r.ssrc }

// SenderReported records a sender report, which the next block echoes.
func (r *Reception) SenderReported(at time.Duration, ssrc uint32, ntp uint64) {
	r.reporter, r.lastReport, r.reportedAt = ssrc, Middle(ntp), at
}

// Block returns the report block of RFC 3550, section 6.4.1, or nil before the
// first packet. The jitter is in RTP ticks.
func (r *Reception) Block(now time.Duration, jitter uint32) *rtcp.ReceptionReport {
	if !r.begun {
		return nil
	}
	const mostLost = 1<<23 - 1
	highest, expected, received := r.Counts()
	block := &rtcp.ReceptionReport{SSRC: r.ssrc, TotalLost: uint32(min(expected-received, mostLost)), LastSequenceNumber: highest, Jitter: jitter}
	if due := expected - r.expected; due > 0 {
		block.FractionLost = fraction(due-(received-r.received), due)
	}
	r.expected, r.received = expected, received
	if r.lastReport != 0 && r.reporter == r.ssrc {
		block.LastSenderReport, block.Delay = r.lastReport, Short(now-r.reportedAt)
	}
	return block
}

// fraction returns part over whole in 256ths.
func fraction(part, whole int64) uint8 { return uint8(min(max(0, part<<8/max(1, whole)), 255)) }

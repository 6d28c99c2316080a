// Package breaker is the RTP circuit breaker of RFC 8083. It says when a
// sender must stop, and when it may start again.
//
// A false trip is a telephone call with one-way audio, so it needs more
// evidence than the RFC does:
//
//   - Only the time in which speech is sent counts, not hold or comfort noise.
//   - The RTCP timeout is for a peer that has reported before, and from which
//     nothing at all comes. Any packet from the peer ends it.
//   - Congestion must show without the worst reporting interval, so that one
//     short outage does not stop the call once the path is back.
//   - While the peer's audio keeps coming, its reports stop nothing if they
//     have never advanced, or have told of packets that were not sent.
package breaker

import (
	"fmt"
	"time"
)

// The constants of RFC 8083.
const (
	usualInterval    = 5 * time.Second // Td
	timeoutIntervals = 3               // section 4.1
	stalledReports   = 5               // k in section 4.2
	tcpFactor        = 10              // section 4.3
	sizeFrames       = 4               // s is the mean of so many packets
)

// The constants that were chosen.
const (
	// Packets of speech are no further apart. Those of comfort noise are.
	longestFrame = 150 * time.Millisecond

	// Repeated trips double the stop up to the first. A flow that has run for the second starts afresh.
	longestStop = 4 * time.Minute
	forgetAfter = 10 * time.Minute
)

// A Cause says why the sender must stop.
type Cause int

// The causes.
const (
	None         Cause = iota
	RTCPTimeout        // nothing comes from the peer (section 4.1)
	MediaTimeout       // the peer reports that nothing reaches it (section 4.2)
	Congestion         // the rate is over ten times what TCP would get (section 4.3)
)

// String names the cause for people.
func (c Cause) String() string {
	switch c {
	case None:
		return "none"
	case RTCPTimeout:
		return "RTCP timeout"
	case MediaTimeout:
		return "media timeout"
	case Congestion:
		return "congestion"
	}
	return fmt.Sprintf("Cause(%d)", int(c))
}

// A Report is what a reception report block says of our stream.
type Report struct {
	Highest      uint32        // the extended highest sequence number received
	FractionLost float64       // since the peer's last report, from 0 to 1
	RoundTrip    time.Duration // zero if the report tells none
}

// A Breaker watches one stream. The zero value is ready for use. Times are
// since any origin, and do not go back. It does no I/O, and is not safe for concurrent use.
type Breaker struct {
	reports reports

	packets  int64
	sizes    [sizeFrames]int // of the latest packets
	lastSent time.Duration

	unanswered time.Duration // the speech sent since anything came from the peer
	aliveUntil time.Duration // until then, the peer's audio counts as still coming

	cause   Cause // of the latest stop that the reports called for
	restart time.Duration
	stop    time.Duration // its length
}

// Sent takes in an RTP packet of so many bytes, with its headers.
func (b *Breaker) Sent(now time.Duration, bytes int) {
	speech := now - b.lastSent
	if b.packets == 0 || speech > longestFrame {
		speech = 0
	}
	b.sizes[b.packets%sizeFrames] = bytes
	b.packets, b.lastSent, b.unanswered = b.packets+1, now, b.unanswered+speech
	b.reports.sent(bytes, speech)
}

// Heard takes in any packet from the peer that has no report on our stream.
func (b *Breaker) Heard(now time.Duration) {
	b.unanswered, b.aliveUntil = 0, now+timeoutIntervals*usualInterval
}

// Reported takes in a report on our stream.
func (b *Breaker) Reported(now time.Duration, report Report) {
	b.unanswered = 0
	cause, r := b.Tripped(now), &b.reports
	if cause == Congestion {
		r.audit(report, b.lastSent)
	}
	if !r.add(now, report) {
		return
	}
	if cause != None {
		r.forget()
	} else if took, stalled := r.stalled(); stalled {
		b.trip(now, MediaTimeout, took)
	} else if took, congested := r.congested(b.packetSize()); congested {
		b.trip(now, Congestion, took)
	}
}

// Tripped returns why no RTP may be sent now, or None. RTCP goes on during a stop.
func (b *Breaker) Tripped(now time.Duration) Cause {
	switch {
	case b.cause != None && now < b.restart && !b.overruled(now):
		return b.cause
	case b.reports.begun && b.unanswered >= timeoutIntervals*max(usualInterval, b.reports.spacing):
		return RTCPTimeout
	}
	return None
}

// overruled reports whether the peer's audio outweighs its reports.
func (b *Breaker) overruled(now time.Duration) bool {
	return now < b.aliveUntil && !b.reports.credible()
}

// trip stops the flow for at least as long as it took to trip (section 4.5).
func (b *Breaker) trip(now time.Duration, cause Cause, took time.Duration) {
	r := &b.reports
	r.forget()
	// A counter that stays where it was through a stop and a new start may just
	// be frozen, as some are after a transfer.
	if cause == MediaTimeout && b.cause == MediaTimeout && r.advanced < b.restart {
		r.frozen = true
	}
	if b.overruled(now) {
		return
	}
	if now-b.restart > forgetAfter {
		b.stop = 0
	}
	b.stop = min(max(took, 2*b.stop), longestStop)
	b.cause, b.restart = cause, now+b.stop
}

func (b *Breaker) packetSize() float64 {
	sum := 0
	for _, size := range b.sizes {
		sum += size
	}
	return float64(sum) / sizeFrames
}

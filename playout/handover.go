package playout

import (
	"cmp"
	"time"
)

// HandoverConfig sets up [Handover]. The zero value has the paper's buffer,
// and the early start.
type HandoverConfig struct {
	// Delay is the constant buffer between handovers. Zero means 60 ms.
	Delay time.Duration

	// IgnoreWarnings turns the early start off, which leaves the paper's algorithm alone.
	IgnoreWarnings bool
}

// Handover returns the policy of Lykourgiotis, Kotsopoulos and Dagiuklas. It is
// a constant buffer until a [LinkDown] hint. It then expands the speech in hand
// to cover the outage, and compresses the packets that the network held until
// the old delay is back. On a warning, it builds up buffer in the pauses.
func Handover(c HandoverConfig) Policy {
	c.Delay = cmp.Or(max(0, c.Delay), defaultFixedDelay)
	return &handover{config: c}
}

const (
	// Compression has done its work within this much of the old delay.
	compressed = 5 * time.Millisecond

	// With no backlog to compress for this long, the held packets were lost or the path is slower.
	compressionTimeout = time.Second
)

type handoverPhase int

const (
	steady handoverPhase = iota
	building
	expanding
	compressing
)

type handover struct {
	config  HandoverConfig
	outlook outlook
	phase   handoverPhase
	packet  time.Duration // D_Pkt

	linkBack   time.Duration // when the link is expected back: t_ld + D_HO
	coverEnd   time.Duration // when 3 × D_BP have passed; zero until measured
	covers     bool          // the buffer was not empty
	beta       float64       // zero until the held packets are here
	compressed time.Duration // when compression last made progress
}

func (h *handover) Hinted(hint Hint) {
	if h.outlook.hinted(hint) && h.packet > 0 {
		h.phase, h.linkBack, h.coverEnd = expanding, hint.At+h.outlook.expected, 0
	}
}

func (h *handover) Arrived(p Arrival) {
	h.outlook.arrived(p)
	h.packet = cmp.Or(p.Duration, h.packet)
	if h.phase == expanding && p.At > h.outlook.down.since+stragglerTime {
		h.startCompressing(p.At)
	}
}

func (h *handover) startCompressing(now time.Duration) {
	h.phase, h.beta, h.compressed = compressing, 0, now
}

func (h *handover) Decide(s Status) Decision {
	warned := h.outlook.warning.on(s.Now) && !h.config.IgnoreWarnings
	switch {
	case h.phase == expanding:
		return h.expand(s)
	case warned:
		h.phase = building
		return Decision{Delay: max(h.config.Delay, min(h.outlook.expected, longestEarlyStart)+s.Lead), Slack: time.Hour}
	case h.phase == building:
		h.startCompressing(s.Now)
	}
	if h.phase == compressing {
		return h.compress(s)
	}
	return fixed(h.config.Delay).Decide(s)
}

// expand is steps 2 and 3 of the paper's Figure 5. Working α out afresh for
// what is left of the buffer does what the figure's loop does.
func (h *handover) expand(s Status) Decision {
	if h.coverEnd == 0 {
		h.coverEnd, h.covers = s.Now+time.Duration(greatestCover*float64(s.Buffered)), s.Buffered > 0
	}
	d := Decision{Delay: h.config.Delay, Scale: 1, Mute: h.covers && s.Now >= h.coverEnd}
	outage := h.linkBack + s.Lead - s.Now - s.Buffered // D_OP, equation 6
	if outage > 0 && s.Buffered > 0 && !s.Silent {
		d.Scale = 1 + float64(outage)/float64(s.Buffered) // α, equation 7
		if d.Scale > greatestExpansion {
			d.Scale = greatestCover
		}
	}
	return d
}

// compress is step 4, for the outage as it turned out.
func (h *handover) compress(s Status) Decision {
	d, outage := Decision{Delay: h.config.Delay, Scale: 1}, s.Delay-h.config.Delay
	if outage < compressed || s.Now-h.compressed > compressionTimeout {
		h.phase = steady
		return d
	}
	if s.Gap > 0 || s.Buffered < min(h.config.Delay, h.packet)+s.Lead {
		return d
	}
	if h.beta == 0 {
		period := (2*outage + h.packet - 1) / h.packet * h.packet // D_CP
		h.beta = 1 - float64(outage)/float64(period)              // equation 8
	}
	d.Scale, h.compressed = h.beta, s.Now
	return d
}

// Package adapt chooses a sender's codec rates, its packet time, its repair and the playout
// delay together, after Boutremans and Le Boudec, within the rate that congestion control allows.
//
// The receiver measures the channel with a [feedback.Losses] and a [feedback.Transits]. The
// sender's [Controller] turns those measures into a [Problem], and keeps to
// its solution until another is clearly better.
package adapt

import (
	"fmt"
	"strings"
	"time"
)

const (
	// MaxCopies is how many copies may follow the primary. The paper found two enough.
	MaxCopies = 3

	// MaxOffset is the most packets by which a copy follows. Five of 60 ms
	// still fit RED's 14 bits of offset on Opus's clock.
	MaxOffset = 5

	// The largest Reed-Solomon block. With more, the wait for parity costs more than it saves.
	maxData   = 5
	maxParity = 3

	// maxLag is the most packets by which any repair follows a loss.
	maxLag = maxData + maxParity - 1
)

// A Coding is one way to encode a frame.
type Coding struct {
	Codec   int // its place in the sender's list
	Bitrate int // of the payload, in bits a second
}

// A Copy is a frame's redundant encoding, which travels Offset packets after it.
type Copy struct {
	Offset int
	Coding
}

// A Scheme says how each frame is sent. It has at most one kind of redundancy, and may resend too.
type Scheme struct {
	Primary Coding
	Copies  [MaxCopies]Copy // by rising offset; the unused ones are zero
	N, K    int             // a Reed-Solomon code, or zero
	InBand  bool            // the codec carries a rough copy of the frame before
	Resend  bool            // the receiver is given the time to ask for what is still missing

	// PacketTime is zero for the one that was agreed.
	PacketTime time.Duration
}

// Sent returns the copies in use.
func (s *Scheme) Sent() []Copy {
	n := 0
	for n < MaxCopies && s.Copies[n].Offset > 0 {
		n++
	}
	return s.Copies[:n]
}

// Span returns how many packets after a frame its last redundancy travels.
func (s *Scheme) Span() int {
	if sent := s.Sent(); len(sent) > 0 {
		return sent[len(sent)-1].Offset
	}
	if s.InBand {
		return 1
	}
	return max(0, s.N-1)
}

// Redundancy describes it: "none", "in-band", "rs(3,2)", or the copies as in
// "red +1 GSM, +3 PCMU". Resending is "nack", alone or after those.
func (s *Scheme) Redundancy(name func(Coding) string) string {
	switch {
	case s.Resend && s.Span() == 0:
		return "nack"
	case s.Resend:
		rest := *s
		rest.Resend = false
		return rest.Redundancy(name) + ", nack"
	case s.InBand:
		return "in-band"
	case s.K > 0:
		return fmt.Sprintf("rs(%d,%d)", s.N, s.K)
	case s.Span() == 0:
		return "none"
	}
	var copies []string
	for _, c := range s.Sent() {
		copies = append(copies, fmt.Sprintf("+%d %s", c.Offset, name(c.Coding)))
	}
	return "red " + strings.Join(copies, ", ")
}

package transmit

import "time"

const (
	// Unused rate is saved up for this long, for parity and resent packets, which
	// come in bursts, and for codecs whose packets vary.
	savedUp = 250 * time.Millisecond

	// On a link that is known to be full, a burst is a queue of the same length.
	savedWhenFull = 100 * time.Millisecond
)

// A budget is the one token bucket that speech, its redundancy and resent packets draw on. Speech is sent even when it is empty.
type budget struct {
	limit  int // bits a second
	full   bool
	credit float64 // bytes

	// A probe saves up for no more than a copy, or it would begin with a burst of all the credit.
	probing     bool
	probeCredit float64
}

// earn lets the time of a frame pass.
func (b *budget) earn(length time.Duration) {
	perSecond, saved := float64(b.limit)/8, savedUp
	if b.full {
		saved = savedWhenFull + length
	}
	most := perSecond * saved.Seconds()
	b.credit = min(max(b.credit, -most)+perSecond*length.Seconds(), most)
	if b.probeCredit = min(max(b.probeCredit, -most)+perSecond*length.Seconds(), 2*perSecond*length.Seconds()); !b.probing {
		b.probeCredit = 0
	}
}

func (b *budget) affords(bytes int) bool { return b.credit >= float64(bytes) }

func (b *budget) spend(bytes int) {
	b.credit, b.probeCredit = b.credit-float64(bytes), b.probeCredit-float64(bytes)
}

package engine

import (
	"time"

	"github.com/voxkeel/voxkeel/internal/audio/dsp"
)

// cut shortens the pause at the cursor by up to excess.
func (e *Engine) cut(excess time.Duration) {
	most, keep := e.rate.Samples(min(excess, longestCut)), e.block+e.rate.Samples(pauseEdge)
	n, quiet := e.load(most+keep), e.block
	ahead := e.tape.Ahead()
	for quiet < most+keep && quiet+e.block <= n && e.detector.Loudness(ahead[quiet:quiet+e.block]) == 0 {
		quiet += e.block
	}
	jump := min(most, quiet-keep)
	spliced := jump >= e.block/2
	if spliced {
		e.scaler.Splice(jump, e.block)
		e.ledger.stretched(-e.rate.Duration(jump))
	}
	e.play()
	e.plain = !spliced
}

// hold lengthens the pause at the cursor with background noise, while there is a deficit.
func (e *Engine) hold(deficit time.Duration) {
	e.concealer.Hush()
	n := min(e.block, e.rate.Samples(deficit-dsp.Join))
	if e.pace.holding = n > 0; e.pace.holding {
		e.concealer.Fill(n, 0)
	} else {
		n = e.rate.Samples(dsp.Join)
		e.concealer.Wake(n)
	}
	e.ready = n
	e.ledger.stretched(e.rate.Duration(n))
}

// scaleBy makes the coming audio last scale times as long. What WSOLA cannot
// give, beyond twice the length, follows each packet as waveform substitution.
func (e *Engine) scaleBy(scale float64) {
	if e.pace.owed >= e.ptime {
		e.substitute()
		return
	}
	added := e.hop(scale)
	if beyond := min(scale, maxScale) - dsp.MaxScale; beyond > 0 {
		e.pace.owed += time.Duration(beyond * float64(e.rate.Duration(e.ready)) / dsp.MaxScale)
	} else {
		e.pace.owed = 0
	}
	e.frame.Stretch += added
	e.ledger.stretched(added)
}

func (e *Engine) substitute() {
	n := e.rate.Samples(e.pace.owed)
	e.pace.joining = e.concealer.Substitute(n) - n
	e.ready, e.frame.Stretch = n, e.frame.Stretch+e.pace.owed
	e.ledger.stretched(e.pace.owed)
	e.pace.owed = 0
}

// hop makes one hop of WSOLA, and returns the time that it added.
func (e *Engine) hop(scale float64) time.Duration {
	e.load(e.scaler.Reach(scale))
	made, skipped := e.scaler.Hop(scale)
	e.ready, e.plain = made, skipped == 0
	e.listen()
	return -e.rate.Duration(skipped)
}

// runningOut reports whether the concealment that stretches the last packet in hand should begin.
func (e *Engine) runningOut() bool {
	if e.config.Method != dsp.Stretch || e.quiet || e.pace.borrowed >= e.ptime {
		return false
	}
	packet := e.rate.Samples(e.ptime)
	return e.load(packet+1) <= packet
}

func (e *Engine) borrow() { e.pace.borrowed += e.hop(maxScale) }

package dsp

import (
	"time"

	"github.com/voxkeel/voxkeel/internal/audio/vector"
)

// A Method is a way to fill a gap.
type Method int

// The methods. All but the first are the baselines of Lykourgiotis et al.
const (
	Predict  Method = iota // continue the pitch and the spectrum, from both sides if possible
	Silence                // zeros
	Waveform               // one packet of waveform substitution, then zeros
	Stretch                // as Waveform, after the caller has doubled the last packet
)

// Waveform substitution, after Goodman et al., as Lykourgiotis et al. set it.
const (
	templateSpan = 4 * time.Millisecond  // the audio before the gap that is looked for
	searchWindow = 20 * time.Millisecond // how far back it is looked for
	mergeSpan    = time.Millisecond      // the raised cosine at each edge
)

// baseline is the state of a waveform substitution.
type baseline struct {
	lag  int // zero until the search
	made int
	over bool // the gap is a silence
	left int  // samples until the zeros
}

// substitute leaves the next n samples in c.voice: what followed the best
// earlier match of the audio before the gap.
func (c *Concealer) substitute(n, packet int) {
	b, x, rate := &c.baseline, c.analyser.audio, c.tape.rate
	c.voice = resize(c.voice, n)
	clear(c.voice)
	if c.method == Silence || b.over {
		return
	}
	if b.lag == 0 {
		span, window := rate.Samples(templateSpan), rate.Samples(searchWindow)
		offset, _ := c.analyser.matcher.best(x[len(x)-span:], x[len(x)-span-window:len(x)-rate.Samples(shortestPeriod)])
		b.lag, b.left = window-offset, packet
	}
	merge := float32(rate.Samples(mergeSpan))
	step := x[len(x)-1] - x[len(x)-1-b.lag]
	for i := range min(n, b.left) {
		entry, exit := ease(min(1, float32(b.made)/merge)), ease(min(1, float32(b.left)/merge))
		c.voice[i] = exit * (x[len(x)-b.lag+b.made%b.lag] + (1-entry)*step)
		b.made, b.left = b.made+1, b.left-1
	}
}

// Substitute inserts n samples of waveform substitution whatever the method,
// and returns how many samples from the cursor on it has made or changed.
func (c *Concealer) Substitute(n int) int {
	method := c.method
	c.method = Waveform
	made := c.joinBaseline(n)
	c.method = method
	return made
}

// joinBaseline is Bridge for the baselines, which know only the near side.
func (c *Concealer) joinBaseline(n int) int {
	c.Fill(n, n+c.tape.rate.Samples(mergeSpan)*2)
	c.active = false
	if c.method == Silence {
		return n
	}
	ahead := c.tape.Ahead()[n:]
	merge := min(c.tape.rate.Samples(mergeSpan), len(ahead))
	c.substitute(merge, 0)
	for i, from := range c.voice {
		ahead[i] = vector.Sample(from + ease(float32(i+1)/float32(merge+1))*(float32(ahead[i])-from))
	}
	return n + merge
}

package dsp

import (
	"time"

	"github.com/voxkeel/voxkeel/internal/audio/vector"
)

const (
	// While the speech may only be late, its last sound is kept up for this
	// long, and then fades into the background: the word goes on from there.
	sustain = 60 * time.Millisecond
	fade    = 200 * time.Millisecond

	// Speech that was lost has moved on, so the old sound gives way sooner.
	lossSustain = 5 * time.Millisecond
	lossFade    = 100 * time.Millisecond

	// Real audio meets the background over this long: enough to leave no click.
	edge = 1500 * time.Microsecond
)

// A Concealer fills the gaps on a tape. A gap begins with the first call that
// inserts audio or says what kind of gap it is, and ends with Bridge, Resume or Wake.
type Concealer struct {
	method     Method
	tape       *Tape
	analyser   analyser
	background background
	forward    continuation
	backward   continuation
	baseline   baseline

	active   bool
	lost     bool
	muted    bool
	presence float32   // the forward continuation's share of the output
	holding  int       // samples until it starts to fade
	fading   float32   // what it then loses with each sample
	echo     []float32 // takes the continuation's place in a gap that begins as a silence
	echoing  bool

	voice, noise, far []float32
}

// NewConcealer returns a concealer that edits tape.
func NewConcealer(tape *Tape, method Method) *Concealer {
	c := &Concealer{method: method, tape: tape, analyser: analyser{rate: tape.rate, matcher: matcher{rate: tape.rate}}}
	c.forward.hiss, c.backward.hiss, c.background.hiss = 1, 2, 3
	return c
}

// LearnBackground takes in at least 5 ms of audio that holds no speech.
func (c *Concealer) LearnBackground(pcm []int16) {
	if c.method == Predict {
		c.background.learn(&c.analyser, pcm)
	}
}

// TwoSided reports whether Bridge makes use of the audio after a gap.
func (c *Concealer) TwoSided() bool { return c.method == Predict }

// Reset ends a gap without a join.
func (c *Concealer) Reset() { c.active = false }

func (c *Concealer) open() {
	c.active, c.lost, c.muted, c.echoing, c.presence, c.baseline = true, false, false, false, 1, baseline{}
}

func (c *Concealer) begin() {
	if c.active {
		return
	}
	c.open()
	if c.method == Silence {
		return
	}
	c.analyser.audio = floats(c.analyser.audio, c.tape.Behind())
	if c.method == Predict {
		c.forward.start(&c.analyser, c.analyser.audio)
		c.holding, c.fading = c.tape.rate.Samples(sustain), 1/float32(c.tape.rate.Samples(fade))
	}
}

// Lost says that the gap is a loss rather than a wait.
func (c *Concealer) Lost() {
	if c.begin(); c.lost {
		return
	}
	rate := c.tape.rate
	c.lost, c.holding = true, max(0, c.holding-rate.Samples(sustain-lossSustain))
	c.fading = max(c.fading, 1/float32(rate.Samples(lossFade)))
	c.forward.followTrend()
}

// Hush says that the gap is a silence, and goes to the background at once.
func (c *Concealer) Hush() {
	if !c.active {
		c.open()
		behind := c.tape.Behind()
		c.echo, c.echoing = resize(c.echo, c.tape.rate.Samples(edge)), true
		for i := range c.echo {
			c.echo[i] = mirror(behind[len(behind)-1], behind[len(behind)-1-len(c.echo)+i])
		}
	}
	c.holding, c.fading, c.baseline.over = 0, 1/float32(c.tape.rate.Samples(edge)), true
}

// mirror continues a signal past its edge with the same value and slope, from a sample inside.
func mirror(edge, inside int16) float32 { return 2*float32(edge) - float32(inside) }

// Mute is Hush to zeros, for the rest of the gap.
func (c *Concealer) Mute() {
	c.Hush()
	c.muted = true
}

// Fill inserts n samples at the cursor that continue the audio behind it,
// which came in packets of the given number of samples.
func (c *Concealer) Fill(n, packet int) {
	if c.begin(); c.method == Silence || c.presence == 0 && c.background.power == 0 {
		clear(c.tape.insert(n))
		return
	}
	c.makeUp(n, packet)
	c.insert(c.voice)
}

// makeUp leaves the next n samples in c.voice.
func (c *Concealer) makeUp(n, packet int) {
	if c.method == Predict {
		c.continueForward(n)
	} else {
		c.substitute(n, packet)
	}
}

func (c *Concealer) insert(audio []float32) {
	vector.Samples(c.tape.insert(len(audio)), audio)
}

// continueForward leaves the next n samples in c.voice.
func (c *Concealer) continueForward(n int) {
	c.voice = resize(c.voice, n)
	switch {
	case c.presence == 0:
		c.fillBackground(c.voice)
		return
	case c.echoing:
		clear(c.voice)
		for i := 0; i < n && len(c.echo) > 0; i++ {
			c.voice[i], c.echo = c.echo[len(c.echo)-1], c.echo[:len(c.echo)-1]
		}
	default:
		c.forward.fill(c.voice)
	}
	if c.holding >= n {
		c.holding -= n
		return
	}
	c.noise = resize(c.noise, n-c.holding)
	c.fillBackground(c.noise)
	for i, noise := range c.noise {
		c.presence = max(0, c.presence-c.fading)
		c.voice[c.holding+i] = c.presence*c.voice[c.holding+i] + sqrt(1-c.presence*c.presence)*noise
	}
	c.holding = 0
}

func (c *Concealer) fillBackground(dst []float32) {
	if c.muted {
		clear(dst)
	} else {
		c.background.fill(dst)
	}
}

// voiced reports whether the audio being made has a pitch to keep in step with.
func (c *Concealer) voiced() bool { return !c.echoing && c.presence > 0 && c.forward.voicing > 0 }

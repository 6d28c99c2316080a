package dsp

import "math"

// backgroundOrder is the order that RFC 3389's senders commonly use.
const backgroundOrder = 10

// Each look at the background moves the estimate this far.
const backgroundGain = 0.25

// A background makes noise like that behind the speaker: as heard in the
// pauses, or as the sender describes it. It is silent until it knows either.
type background struct {
	reflections [maxOrder]float32
	order       int
	power       float32

	envelope envelope
	drive    float32 // RMS of the excitation
	stale    bool
	hiss     hiss
}

// learn takes in audio that holds no speech.
func (b *background) learn(a *analyser, pcm []int16) {
	a.audio = floats(a.audio, pcm)
	power, gain := meanSquare(a.audio), float32(backgroundGain)
	// What was far louder than this was not the background after all.
	if b.order != backgroundOrder || power < b.power/4 {
		gain = 1
	}
	for i, k := range a.predictor.fit(a.audio, backgroundOrder) {
		b.reflections[i] += gain * (k - b.reflections[i])
	}
	b.power += gain * (power - b.power)
	b.order, b.stale = backgroundOrder, true
}

// describe sets the level, and the spectrum if any coefficients are given.
func (b *background) describe(rms float32, reflections []float32) {
	if len(reflections) > 0 {
		b.order = copy(b.reflections[:], reflections)
	}
	b.power, b.stale = rms*rms, true
}

// fill writes the next samples of noise.
func (b *background) fill(dst []float32) {
	if b.stale {
		b.drive, b.stale = sqrt(b.power*b.envelope.set(b.reflections[:b.order])), false
	}
	for i := range dst {
		dst[i] = b.drive * b.hiss.next()
	}
	b.envelope.filter(dst)
	// A sender's coefficients can describe a filter that rounding makes unstable.
	if power := meanSquare(dst); !(power <= 100*b.power+1) {
		clear(dst)
		b.envelope, b.order, b.stale = envelope{}, 0, true
	}
}

const (
	// fullScale is the RMS of 0 dBov: a square wave at G.711 µ-law's largest value.
	fullScale = 32124

	// Made-up noise draws the ear more than the real noise did, so it is played 2 dB softer.
	comfortGain = 0.8
)

// Comfort sets the background from an RFC 3389 payload: a level in −dBov, then
// any number of reflection coefficients. With none, the spectrum stays that of
// the pauses. An empty payload changes nothing.
func (c *Concealer) Comfort(payload []byte) {
	if len(payload) == 0 {
		return
	}
	var reflections [maxOrder]float32
	codes := payload[1:min(len(payload), 1+maxOrder)]
	for i, code := range codes {
		reflections[i] = 258 * (float32(min(code, 254)) - 127) / 32768
	}
	level := comfortGain * fullScale * math.Pow(10, -float64(payload[0]&0x7f)/20)
	c.background.describe(float32(level), reflections[:len(codes)])
}

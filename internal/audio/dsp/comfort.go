package dsp

import "math"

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

package dsp

import "time"

// ToneSpan is how much audio it takes to tell a tone.
const ToneSpan = 20 * time.Millisecond

const (
	// Two sinusoids take four poles. Further ones let the fit see past noise.
	toneOrder = 8

	// A tone is predicted to within this share of its power, 27 dB, even
	// through G.711. A voice is not: every period starts with a fresh pulse.
	toneResidual = 0.002

	// The two halves of a tone differ in power by less than this ratio, 1 dB.
	toneSteadiness = 1.26
)

// A ToneFinder recognises one or two steady sinusoids, such as a digit or a fax tone.
type ToneFinder struct {
	predictor      predictor
	audio, thinned []float32
}

// Tone reports whether pcm, which is about ToneSpan long, is a tone.
func (f *ToneFinder) Tone(rate Rate, pcm []int16) bool {
	f.audio = floats(f.audio, pcm)
	x := f.audio
	if stride := rate.stride(); stride > 1 {
		f.thinned = thin(f.thinned, x, stride)
		x = f.thinned
	}
	if len(x) < 8*toneOrder {
		return false
	}
	first, second := meanSquare(x[:len(x)/2]), meanSquare(x[len(x)/2:])
	if max(first, second) >= toneSteadiness*min(first, second) {
		return false
	}
	residual := float32(1)
	for _, k := range f.predictor.fit(x, toneOrder) {
		residual *= 1 - k*k
	}
	return residual < toneResidual
}

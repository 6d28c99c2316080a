package dsp

import (
	"time"

	"github.com/voxkeel/voxkeel/internal/audio/vector"
)

const (
	// The spectrum is taken from this much audio next to the gap, and the
	// pitch from this much.
	spectrumSpan = 15 * time.Millisecond
	pitchSpan    = 10 * time.Millisecond

	// Between these correlations, audio passes from noise to voice.
	unvoicedBelow = 0.4
	voicedAbove   = 0.75

	// A period repeated for long buzzes, so noise takes over at this pace.
	voicingLife = 1000 * time.Millisecond

	// The excitation of a voice is peaky, so even noise at its RMS would sound louder.
	noiseGain = 0.9
)

// An analyser holds the working space that continuations share.
type analyser struct {
	rate      Rate
	predictor predictor
	matcher   matcher
	audio     []float32
}

// A continuation carries a sound on past its end: the last pitch period of its
// excitation, repeated and mixed with noise, drives the filter of its spectrum.
// The filter starts from the real audio, so the join is smooth.
type continuation struct {
	envelope envelope
	cycle    []float32 // one period of excitation
	phase    int
	hiss     hiss
	noise    float32 // the excitation's RMS
	voicing  float32 // the periodic share of the amplitude
	unvoice  float32 // what voicing loses with each sample
	power    float32 // of the real audio's last period

	gain, decay float32 // follow the trend of the level, if asked to
	trend       float32 // the decay that would
	ceiling     float32 // keeps a ringing filter from growing louder than the real audio
	limit       float32 // glides to ceiling
	cyclePower  float32
}

// start prepares to continue x, which is at least 5 ms long.
func (c *continuation) start(a *analyser, x []float32) {
	order := min(predictionOrder(a.rate), len(x)/4)
	c.envelope.set(a.predictor.fit(x[max(0, len(x)-a.rate.Samples(spectrumSpan)):], order))
	c.envelope.prime(x)

	span := min(a.rate.Samples(pitchSpan), len(x)*2/5)
	longest := min(a.rate.Samples(longestPeriod), len(x)-max(span, order))
	shortest := min(a.rate.Samples(shortestPeriod), longest)
	pattern, earlier := x[len(x)-span:], x[len(x)-span-longest:len(x)-shortest]
	offset, similarity := a.matcher.best(pattern, earlier)
	period := longest - offset

	c.cycle, c.phase = resize(c.cycle, period), 0
	c.envelope.excitation(c.cycle, x)
	c.noise = noiseGain * sqrt(meanSquare(c.cycle))
	c.voicing = min(1, max(0, (similarity-unvoicedBelow)/(voicedAbove-unvoicedBelow)))
	c.unvoice = 1 / float32(a.rate.Samples(voicingLife))
	c.power = meanSquare(x[len(x)-period:])

	fall := min(1, sqrt(meanSquare(pattern)/(meanSquare(earlier[offset:offset+span])+1)))
	c.gain, c.decay, c.trend = 1, 1, 1-(1-fall)/float32(period)
	c.ceiling, c.limit, c.cyclePower = 1, 1, 0
}

// followTrend lets a sound that was dying away go on doing so.
func (c *continuation) followTrend() { c.decay = c.trend }

// fill writes the next samples.
func (c *continuation) fill(dst []float32) {
	for len(dst) > 0 {
		part := dst[:min(len(dst), len(c.cycle)-c.phase)]
		dst = dst[len(part):]
		noise := c.noise * sqrt(1-c.voicing*c.voicing)
		for i := range part {
			part[i] = c.voicing*c.cycle[c.phase+i] + noise*c.hiss.next()
		}
		c.envelope.filter(part)
		c.cyclePower += vector.Dot(part, part)
		glide := 2 / float32(len(c.cycle))
		for i := range part {
			c.limit += glide * (c.ceiling - c.limit)
			c.gain *= c.decay
			part[i] *= c.gain * c.limit
		}
		if c.phase += len(part); c.phase == len(c.cycle) {
			c.endCycle()
		}
	}
}

func (c *continuation) endCycle() {
	period := float32(len(c.cycle))
	c.ceiling = min(1, sqrt(c.power/(c.cyclePower/period+1e-3)))
	c.voicing = max(0, c.voicing-c.unvoice*period)
	c.gain = max(c.gain, 1e-6)
	c.phase, c.cyclePower = 0, 0
}

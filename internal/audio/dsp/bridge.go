package dsp

import (
	"math"
	"slices"
	"time"

	"github.com/voxkeel/voxkeel/internal/audio/vector"
)

// Join is the shortest passage out of a gap. After a shorter gap it overlaps the real audio.
const Join = 5 * time.Millisecond

// FarSide is how much audio after a gap a bridge can use.
const FarSide = 30 * time.Millisecond

const (
	// To bring the two sides' pitch pulses together, their speed may change by this share.
	greatestWarp = 0.1

	// Sides whose periods differ by more than this share are not one voice gliding.
	greatestGlide = 0.25

	// The louder side gives way sooner, by this power of the ratio of levels:
	// made-up sound is more annoying than missing sound.
	quietBias = 0.3

	// How much of the dip in the middle of a cross-fade is made up.
	dipShare = 0.4
)

// Bridge ends a gap. It inserts n samples at the cursor that lead from the
// audio behind it to the audio ahead, and returns how many samples from the
// cursor on it has made or changed. Both sides are continued into the gap,
// brought into step, and cross-faded.
func (c *Concealer) Bridge(n int) int {
	if c.method != Predict {
		return c.joinBaseline(n)
	}
	c.begin()
	c.active = false
	rate, ahead := c.tape.rate, c.tape.Ahead()
	join := rate.Samples(Join)
	overlap := min(max(0, join-n), len(ahead))
	total := n + overlap
	margin := int(float64(total)*greatestWarp) + 4 // room to warp, and to interpolate
	voiced := c.voiced()

	c.continueForward(total + margin)
	c.far = resize(c.far, total+margin)
	if n > 0 && len(ahead) >= join {
		c.continueBackward(c.far[overlap:], ahead)
		voiced = voiced && c.backward.voicing > 0
	} else {
		clear(c.far)
		voiced = false
	}
	for i, sample := range ahead[:overlap] {
		c.far[overlap-1-i] = float32(sample)
	}
	// From here on c.voice runs from the near edge and c.far from the far one.
	if voiced && overlap == 0 {
		c.bringIntoStep(n, margin)
	}
	near, far := c.voice[:total], c.far[:total]
	slices.Reverse(far)
	c.tape.insert(n)
	crossFade(c.tape.Ahead()[:total], near, far)
	return total
}

// Meet takes the n samples at the cursor for someone else's continuation of
// the audio behind, and leads them into the audio after them.
func (c *Concealer) Meet(n int) {
	c.active = false
	ahead := c.tape.Ahead()
	if len(ahead)-n < c.tape.rate.Samples(Join) {
		return
	}
	c.voice, c.far = floats(c.voice, ahead[:n]), resize(c.far, n)
	c.continueBackward(c.far, ahead[n:])
	slices.Reverse(c.far)
	crossFade(ahead[:n], c.voice, c.far)
}

// continueBackward fills dst with what may have come before ahead, latest sample first.
func (c *Concealer) continueBackward(dst []float32, ahead []int16) {
	a := &c.analyser
	a.audio = floats(a.audio, ahead[:min(len(ahead), a.rate.Samples(FarSide))])
	slices.Reverse(a.audio)
	c.backward.start(a, a.audio)
	c.backward.followTrend()
	c.backward.fill(dst)
}

// bringIntoStep resamples both sides of a gap of n samples so that their pitch
// glides from one's to the other's, and their pulses coincide.
func (c *Concealer) bringIntoStep(n, margin int) {
	nearPeriod, farPeriod := float64(len(c.forward.cycle)), float64(len(c.backward.cycle))
	// Either estimate may be a multiple of the true period.
	ratio := nearPeriod / farPeriod
	if ratio > 1 {
		ratio /= math.Round(ratio)
	} else {
		ratio *= math.Round(1 / ratio)
	}
	glide := ratio - 1
	if math.Abs(glide) > greatestGlide {
		glide = 0
	}
	period := int(min(nearPeriod, farPeriod))
	span := min(period, n/2)
	reach := min(period/2, n/4)

	// Compare the sides in the middle of the gap, where the glide has put them.
	nearAt := int(float64(n)*(0.5+glide/8)) - span/2
	farAt := int(float64(n)*(0.5-glide/8)) - span/2
	if farAt < reach {
		return
	}
	c.noise = append(c.noise[:0], c.voice[nearAt:nearAt+span]...)
	slices.Reverse(c.noise)
	offset, _ := c.analyser.matcher.best(c.noise, c.far[farAt-reach:farAt+span+reach])
	shift := float64(offset - reach)

	limit := float64(margin - 4)
	for _, side := range [...]struct {
		audio *[]float32
		glide float64
	}{{&c.voice, glide}, {&c.far, -glide}} {
		c.noise = resize(c.noise, n)
		warp(c.noise, *side.audio, side.glide, min(max(shift, -limit), limit))
		copy(*side.audio, c.noise)
	}
}

// warp reads src into dst at a speed that changes evenly by glide, and gains
// shift samples over the whole length besides.
func warp(dst, src []float32, glide, shift float64) {
	n := float64(len(dst))
	for i := range dst {
		x := float64(i) / n
		at := min(float64(i)+glide*n*x*x/2+shift*x, float64(len(src)-3))
		j := int(at)
		t := float32(at - float64(j))
		a, b, c, d := src[max(0, j-1)], src[j], src[j+1], src[j+2]
		dst[i] = b + t/2*(c-a+t*(2*a-5*b+4*c-d+t*(3*(b-c)+d-a))) // Catmull-Rom
	}
}

// crossFade writes the passage from near to far.
func crossFade(dst []int16, near, far []float32) {
	alike := max(0, correlation(near, far))
	bias := float32(math.Pow(float64((meanSquare(near)+1)/(meanSquare(far)+1)), quietBias/2))
	bias = min(max(bias, 0.25), 4)
	for i := range dst {
		w := ease((float32(i) + 0.5) / float32(len(dst)))
		w = bias * w / (bias*w + 1 - w)
		dip := 2 * w * (1 - w) * (1 - alike)
		dst[i] = vector.Sample(((1-w)*near[i] + w*far[i]) / sqrt(1-dipShare*dip))
	}
}

// Below this share of the output, a continuation is too faint for its phase to matter.
const audiblePresence = 0.5

// Resume ends a gap whose length is free: it inserts less than one pitch
// period, as much as brings the continuation into step with the audio ahead.
// It returns the samples inserted, and those made or changed.
func (c *Concealer) Resume() (inserted, made int) {
	if c.method != Predict {
		return 0, c.joinBaseline(0)
	}
	c.begin()
	join, ahead := c.tape.rate.Samples(Join), c.tape.Ahead()
	if !c.voiced() || c.presence < audiblePresence || len(ahead) < join {
		return join, c.Bridge(join)
	}
	c.active = false
	c.continueForward(len(c.forward.cycle) + join)
	c.far = floats(c.far, ahead[:join])
	inserted, _ = c.analyser.matcher.best(c.far, c.voice)
	c.insert(c.voice[:inserted])
	crossFade(c.tape.Ahead()[inserted:inserted+join], c.voice[inserted:inserted+join], c.far)
	return inserted, inserted + join
}

// Wake ends a silence. It inserts n samples of background, of which only the
// last lead into the audio ahead: speech that begins has no earlier part to restore.
func (c *Concealer) Wake(n int) {
	c.Hush()
	c.makeUp(n, 0)
	c.active = false
	ahead := c.tape.Ahead()
	if lead := min(c.tape.rate.Samples(edge), n, len(ahead)-1); c.method == Predict {
		for i := range lead {
			v := &c.voice[n-1-i]
			*v += ease(float32(lead-i)/float32(lead+1)) * (mirror(ahead[0], ahead[i+1]) - *v)
		}
	}
	c.insert(c.voice)
}

// Package dsp conceals gaps in speech, changes its speed, and tells it from
// pauses and tones. Everything works at any sample rate from 8 to 48 kHz, and
// allocates only while its buffers grow.
package dsp

import (
	"math"
	"slices"
	"time"

	"github.com/voxkeel/voxkeel/internal/audio/vector"
)

// A Rate is a sample rate, in Hz.
type Rate int

// Samples returns the number of samples nearest to d.
func (r Rate) Samples(d time.Duration) int { return int(r.Count(min(d, time.Hour))) }

// Count is Samples for a duration of any length.
func (r Rate) Count(d time.Duration) int64 {
	whole, part := d/time.Second, d%time.Second
	return int64(whole)*int64(r) + int64((part*time.Duration(r)+time.Second/2)/time.Second)
}

// Duration returns how long n samples last.
func (r Rate) Duration(n int) time.Duration { return time.Duration(n) * time.Second / time.Duration(r) }

// Elapsed is Duration for any number of samples.
func (r Rate) Elapsed(n int64) time.Duration {
	return time.Duration(n/int64(r))*time.Second + r.Duration(int(n%int64(r)))
}

// stride is the step that thins audio to about 8 kHz, where searches are cheap.
func (r Rate) stride() int { return max(1, int(r)/8000) }

// history is how much played audio a tape keeps: two of the longest pitch periods and a little more.
const history = 40 * time.Millisecond

// A Tape is the audio around the point of playout: what has just been played
// lies behind its cursor, and what comes next lies ahead. Concealment and
// time-scaling are edits at the cursor. Slices of it are valid until it next changes.
type Tape struct {
	rate   Rate
	pcm    []int16
	cursor int
	keep   int
	stride int
}

// NewTape returns a tape with silence behind it and nothing ahead.
func NewTape(rate Rate) *Tape {
	keep := rate.Samples(history)
	return &Tape{rate: rate, pcm: make([]int16, keep, 6*keep), cursor: keep, keep: keep, stride: rate.stride()}
}

// Behind returns the history.
func (t *Tape) Behind() []int16 { return t.pcm[t.cursor-t.keep : t.cursor] }

// Ahead returns the audio that has yet to be played.
func (t *Tape) Ahead() []int16 { return t.pcm[t.cursor:] }

// Around returns n samples, of which the last ahead lie ahead.
func (t *Tape) Around(n, ahead int) []int16 { return t.pcm[t.cursor+ahead-n : t.cursor+ahead] }

// Block returns the next n samples for a [Detector], after the one that their first slope starts from.
func (t *Tape) Block(n int) []int16 { return t.pcm[t.cursor-t.stride : t.cursor+n] }

// TakeOver makes the history that of a tape at another rate, roughly: it is
// only there for the new audio to fade in from.
func (t *Tape) TakeOver(other *Tape) {
	from, to := other.Behind(), t.Behind()
	for i := range to {
		at := float32(i) * float32(len(from)-1) / float32(len(to)-1)
		j := min(int(at), len(from)-2)
		to[i] = vector.Sample(float32(from[j]) + (at-float32(j))*(float32(from[j+1])-float32(from[j])))
	}
}

// Advance moves the cursor over n samples, and returns them.
func (t *Tape) Advance(n int) []int16 {
	t.cursor += n
	return t.pcm[t.cursor-n : t.cursor]
}

// Extend adds room for n samples at the end, and returns it.
func (t *Tape) Extend(n int) []int16 {
	if len(t.pcm)+n > cap(t.pcm) {
		t.pcm = t.pcm[:copy(t.pcm, t.pcm[t.cursor-t.keep:])]
		t.cursor = t.keep
	}
	t.pcm = slices.Grow(t.pcm, n)[:len(t.pcm)+n]
	return t.pcm[len(t.pcm)-n:]
}

// Truncate removes the last n samples.
func (t *Tape) Truncate(n int) { t.pcm = t.pcm[:len(t.pcm)-n] }

// Remove takes out the n samples at the cursor.
func (t *Tape) Remove(n int) { t.pcm = slices.Delete(t.pcm, t.cursor, t.cursor+n) }

// insert makes room for n samples at the cursor, and returns it.
func (t *Tape) insert(n int) []int16 {
	t.Extend(n)
	ahead := t.Ahead()
	copy(ahead[n:], ahead)
	return ahead[:n]
}

// ease rises from 0 to 1 with no corner at either end. It is within 0.01 of half a Hann window.
func ease(x float32) float32 { return x * x * (3 - 2*x) }

func sqrt(x float32) float32 { return float32(math.Sqrt(float64(x))) }

// resize returns a slice of n values, in buffer if they fit. Its contents are undefined.
func resize(buffer []float32, n int) []float32 { return slices.Grow(buffer[:0], n)[:n] }

// floats converts pcm, in buffer if it fits.
func floats(buffer []float32, pcm []int16) []float32 {
	buffer = resize(buffer, len(pcm))
	vector.Floats(buffer, pcm)
	return buffer
}

func meanSquare(x []float32) float32 { return vector.Dot(x, x) / float32(max(1, len(x))) }

package dsp

import (
	"math"
	"time"

	"github.com/voxkeel/voxkeel/internal/audio/vector"
)

// Speech scaled by more than this sounds wrong (Lykourgiotis et al., section 3).
const (
	MinScale = 0.3
	MaxScale = 2.0

	// Each hop is half of a 20 ms segment. With a single packet in hand it
	// shrinks, down to half of a 5 ms one.
	longestHop  = 10 * time.Millisecond
	shortestHop = 2500 * time.Microsecond

	// Audio that recurs with this correlation is periodic.
	clearPeriod = 0.9
)

// A Scaler changes the speed of the audio on a tape and keeps its pitch, by
// waveform-similarity overlap-add (WSOLA). Each hop fades from the natural
// continuation into the most similar segment near where the scale says that
// playout should be.
type Scaler struct {
	tape    *Tape
	matcher matcher
	owed    float64 // samples that should have been skipped so far; negative for repeated
	audio   []float32
}

// NewScaler returns a scaler that edits tape.
func NewScaler(tape *Tape) *Scaler { return &Scaler{tape: tape, matcher: matcher{rate: tape.rate}} }

// Reach returns how much audio ahead a hop at the given scale can use.
func (s *Scaler) Reach(scale float64) int {
	hop := s.tape.rate.Samples(longestHop)
	return int(float64(hop)/min(max(scale, MinScale), 1)) + s.tape.rate.Samples(longestPeriod)
}

// Hop makes the next few milliseconds at the cursor, such that over many hops
// the audio lasts scale times as long. It returns the number of samples made,
// and the number skipped, which is negative for a repeat. A scale past the
// greatest doubles the audio with the 10 ms segments of single-packet WSOLA.
func (s *Scaler) Hop(scale float64) (made, skipped int) {
	rate, ahead := s.tape.rate, len(s.tape.Ahead())
	hop := min(rate.Samples(longestHop), ahead)
	if scale > MaxScale {
		hop = min(hop, rate.Samples(longestHop/2))
	}
	scale = min(max(scale, MinScale), MaxScale)
	if scale < 1 {
		hop = min(hop, max(int(float64(ahead)*scale/2), rate.Samples(shortestHop)), ahead)
	}
	tolerance := rate.Samples(longestPeriod) / 2
	s.owed += float64(hop) * (1/scale - 1)
	// What cannot be paid for want of audio is forgiven, rather than paid in one jump later.
	s.owed = min(max(s.owed, float64(tolerance-s.tape.keep)), float64(s.Reach(MinScale)))
	nominal := int(math.Round(s.owed))
	first, last, least := nominal-tolerance, nominal+tolerance, float32(-1)
	// Nothing is more similar than the natural continuation. While that is
	// within the tolerance, jump only by a clear period that brings playout closer.
	if period := rate.Samples(shortestPeriod); first <= 0 && nominal > 0 {
		first, last, least = period, 2*nominal, clearPeriod
	} else if last >= 0 && nominal <= 0 {
		first, last, least = 2*nominal, -period, clearPeriod
	}
	if last = min(last, ahead-hop); first > last || hop < rate.Samples(shortestHop) {
		return hop, 0
	}
	skipped, similarity := s.similar(hop, first, last)
	if similarity < least {
		return hop, 0
	}
	s.Splice(skipped, hop)
	s.owed -= float64(skipped)
	return hop, skipped
}

// similar returns the jump, from first to last, to the n samples most like those at the cursor.
func (s *Scaler) similar(n, first, last int) (jump int, similarity float32) {
	t := s.tape
	from := min(first, 0)
	s.audio = floats(s.audio, t.pcm[t.cursor+from:t.cursor+max(last, 0)+n])
	offset, similarity := s.matcher.best(s.audio[-from:n-from], s.audio[first-from:last+n-from])
	return first + offset, similarity
}

// Splice jumps the given number of samples, forwards or backwards, with a
// cross-fade of n samples at the cursor.
func (s *Scaler) Splice(jump, n int) {
	t := s.tape
	s.audio = floats(s.audio, t.Ahead()[:n])
	if jump >= 0 {
		t.Remove(jump)
	} else {
		copy(t.insert(-jump), t.Behind()[t.keep+jump:])
	}
	out := t.Ahead()
	for i, from := range s.audio {
		w := ease((float32(i) + 0.5) / float32(n))
		out[i] = vector.Sample(from + w*(float32(out[i])-from))
	}
}

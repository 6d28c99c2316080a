package rating

import (
	"math"
	"time"

	"github.com/voxkeel/voxkeel/quality"
)

// The rating follows about this much speech: long enough to hold a few losses.
const ratedSpeech = 10 * time.Second

// These were fitted to ratings of the audio, as docs/results/rating.md describes.
const (
	// Concealment fades as a gap goes on, so each millisecond of a long gap hurts more. G.107's burst ratio
	// cannot say that: it counts packets, whatever their length, and does little while losses are few.
	// A gap of usualGap counts as its length, and the weight stops growing at silentGap.
	usualGap, silentGap = 30 * time.Millisecond, 200 * time.Millisecond
	gapExponent         = 0.4

	// A gap that goes on past this is heard as one break, and the rest counts as no more than its length.
	breakGap = 400 * time.Millisecond

	// What dropping speech, and adding or removing time by scaling it, count as in lost speech of that length.
	droppedWeight, scaledWeight = 4, 2

	// Speech that is scaled throughout, as when a backlog is played, keeps every word. It counts as this much loss at most.
	mostScaledLoss = 0.1
)

// A Step is what playout has done since the step before.
type Step struct {
	Played  time.Duration
	Missed  time.Duration // in one gap
	Dropped time.Duration // it arrived, and was passed over
	Scaled  time.Duration // added to speech or removed from it
	Coded   Coded
}

// Recent follows about the last 10 s of what a listener has heard. The zero value has heard nothing.
type Recent struct {
	played, missed, dropped float64 // in nanoseconds
	gaps, scaled            float64 // as the length of random loss that would hurt as much
	coded                   Coded
}

// Add counts a step, and lets what came before it fade.
func (r *Recent) Add(s Step) {
	keep := math.Exp(-float64(s.Played+s.Missed+s.Dropped) / float64(ratedSpeech))
	r.played, r.missed, r.dropped = keep*r.played+float64(s.Played), keep*r.missed+float64(s.Missed), keep*r.dropped+float64(s.Dropped)
	r.gaps, r.scaled = keep*r.gaps, min(keep*r.scaled+scaledWeight*float64(s.Scaled), mostScaledLoss*r.played)
	if s.Missed > 0 {
		start := min(s.Missed, breakGap)
		r.gaps += float64(start)*math.Pow(float64(min(start, silentGap))/float64(usualGap), gapExponent) + float64(s.Missed-start)
	}
	r.coded.Add(keep, s.Coded)
}

// Call returns the conditions to rate, given the delay from mouth to ear. Its loss is the share that was
// missed. The length of the gaps is in its codec's robustness, and all else in the codec's impairment.
func (r *Recent) Call(delay time.Duration) quality.Call {
	c := quality.Call{Delay: delay, Codec: r.coded.Codec(), BurstRatio: 1}
	if edits := droppedWeight*r.dropped + r.scaled; edits > 0 {
		c.Codec.Impairment = quality.Call{Codec: c.Codec, Loss: edits / (r.played + r.missed + r.dropped)}.EquipmentImpairment()
	}
	if r.missed > 0 && r.gaps > 0 {
		c.Loss = r.missed / (r.played + r.missed)
		c.Codec.LossRobustness *= r.missed / r.gaps
	}
	return c
}

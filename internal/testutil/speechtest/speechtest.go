// Package speechtest finds speech in a recording of a live call, for tests.
package speechtest

import (
	"math"
	"slices"
	"time"
)

const (
	// Loudness is compared in steps of 5 ms, each over 20 ms.
	stepsPerSecond = 200
	frameSteps     = 4

	// Speech is placed a second at a time, as the delay of a call changes.
	pieceSteps = stepsPerSecond

	// From one piece to the next, the delay changes by 200 ms at most.
	driftSteps = stepsPerSecond / 5

	// A frame is speech within this many dB of the loudest, and silenced if it has lost this many.
	speechRange, silencedBy = 25, 20

	// Quieter than this is all the same, so that a codec's noise does not count.
	floorRange = 40
)

// Audio is samples and their rate.
type Audio struct {
	PCM  []int16
	Rate int
}

// Cut returns a stretch of the audio.
func (a Audio) Cut(from, to time.Duration) Audio {
	at := func(d time.Duration) int { return min(len(a.PCM), int(d.Seconds()*float64(a.Rate))) }
	return Audio{a.PCM[at(from):at(to)], a.Rate}
}

// A Match says how well a recording holds some speech.
type Match struct {
	// Likeness is the mean correlation of their loudness: over 0.9 for the same words, and under 0.8 for others.
	Likeness float64

	// Silenced is the share of the speech that is missing.
	Silenced float64
}

// Find looks for spoken, in order, in heard.
func Find(spoken, heard Audio) Match {
	want := levels(spoken)
	loudest := slices.Max(want)
	// Silence around the recording lets a piece lie partly outside it.
	silence := make([]float64, 2*pieceSteps)
	got := slices.Concat(silence, levels(heard), silence, make([]float64, len(want)))
	for _, all := range [][]float64{want, got} {
		for i := range all {
			all[i] = max(all[i], loudest-floorRange)
		}
	}
	var likeness, pieces, speech, silenced float64
	lag, _ := place(want[:min(len(want), 3*pieceSteps)], got, 0, len(got))
	for start := 0; start+pieceSteps/2 <= len(want); start += pieceSteps {
		piece := want[start:min(len(want), start+pieceSteps)]
		at, score := place(piece, got, start+lag-driftSteps, start+lag+driftSteps)
		lag, likeness, pieces = at-start, likeness+score, pieces+1
		for i, level := range piece {
			if level > loudest-speechRange {
				// The delay may change within a piece too.
				near := got[max(0, at+i-frameSteps):min(len(got), at+i+frameSteps+1)]
				if speech++; slices.Max(near) <= max(level-silencedBy, loudest-floorRange) {
					silenced++
				}
			}
		}
	}
	return Match{likeness / pieces, silenced / speech}
}

// levels returns the loudness at each step, in dB.
func levels(a Audio) (all []float64) {
	for i := 0; (i+frameSteps)*a.Rate/stepsPerSecond <= len(a.PCM); i++ {
		frame, energy := a.PCM[i*a.Rate/stepsPerSecond:(i+frameSteps)*a.Rate/stepsPerSecond], 0.0
		for _, sample := range frame {
			energy += float64(sample) * float64(sample)
		}
		all = append(all, 10*math.Log10(1+energy/float64(len(frame))))
	}
	return all
}

// place returns where between from and to a piece fits best, and its correlation there.
func place(piece, in []float64, from, to int) (at int, best float64) {
	n := float64(len(piece))
	at = min(max(0, (from+to)/2), len(in)-len(piece))
	for start := max(0, from); start <= min(to, len(in)-len(piece)); start++ {
		var x, y, xx, yy, xy float64
		for i, a := range piece {
			b := in[start+i]
			x, y, xx, yy, xy = x+a, y+b, xx+a*a, yy+b*b, xy+a*b
		}
		const flat = 1 // keeps silence from being like anything
		if score := (xy - x*y/n) / math.Sqrt((xx-x*x/n+flat)*(yy-y*y/n+flat)); score > best {
			at, best = start, score
		}
	}
	return at, best
}

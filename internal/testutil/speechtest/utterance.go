package speechtest

import (
	"math"
	"slices"
	"time"
)

// These find speech that may have been played faster, in audio of 8 kHz, by its levels alone.

const (
	levelStep = 10 * time.Millisecond

	// In dB over one unit of a sample. Speech in talk.wav is near 64, and its pauses under 30.
	quietLevel, speechLevel = 40, 46

	// A pause of fewer steps does not end an utterance.
	utterancePause = 20

	// The mean difference in dB is up to 1.5 for the same words, hurried and in GSM, and over 1.8 for others.
	sameWords = 1.65
)

// An Utterance is speech between two pauses.
type Utterance struct {
	Start, Length time.Duration
	levels        []level
}

// Within reports whether all of it lies between two times.
func (u Utterance) Within(from, to time.Duration) bool {
	return u.Start >= from && u.Start+u.Length <= to
}

// A level is the loudness of a sound, and of its slope, which tells a hiss from a vowel.
type level struct{ whole, slope float64 }

// levelsOf returns the level at each step, over three steps.
func levelsOf(pcm []int16) (levels []level) {
	const step, window = 80, 240
	decibels := func(energy float64) float64 { return max(quietLevel, 10*math.Log10(1+energy/window)) }
	for i := 1; i+window <= len(pcm); i += step {
		var whole, slope float64
		for n, sample := range pcm[i : i+window] {
			x, change := float64(sample), float64(sample)-float64(pcm[i+n-1])
			whole, slope = whole+x*x, slope+change*change
		}
		levels = append(levels, level{decibels(whole), decibels(slope)})
	}
	return levels
}

func isLoud(l level) bool { return l.whole > speechLevel }

// UtterancesOf cuts speech at its pauses. A sound of under a second is too like others, and joins the next.
func UtterancesOf(pcm []int16) (all []Utterance) {
	levels := levelsOf(pcm)
	for start := 0; start < len(levels); start++ {
		if !isLoud(levels[start]) {
			continue
		}
		end := min(start+int(time.Second/levelStep), len(levels))
		for slices.ContainsFunc(levels[end:min(end+utterancePause, len(levels))], isLoud) {
			end++
		}
		for !isLoud(levels[end-1]) {
			end--
		}
		all, start = append(all, Utterance{time.Duration(start) * levelStep, time.Duration(end-start) * levelStep, levels[start:end]}), end
	}
	return all
}

// FindUtterances looks for each after the one before. One that is not there has no length.
func FindUtterances(said []Utterance, pcm []int16) []Utterance {
	found, levels, from := make([]Utterance, len(said)), levelsOf(pcm), 0
	for i, u := range said {
		if start, end, ok := align(u.levels, levels[from:]); ok {
			found[i] = Utterance{Start: time.Duration(from+start) * levelStep, Length: time.Duration(end-start) * levelStep}
			from += end
		}
	}
	return found
}

// align returns the first place where want is in got, by dynamic time warping.
// Sound may go at from half to twice its speed, and a pause at any.
func align(want, got []level) (start, end int, ok bool) {
	type path struct {
		cost  float64
		start int
		held  bool // its last step stayed at one place in got
	}
	before, now := make([]path, len(got)), make([]path, len(got))
	for i, l := range want {
		for j := range got {
			best := path{start: j}
			if i > 0 {
				best = path{cost: math.Inf(1)}
				if !before[j].held || !isLoud(l) {
					best, best.held = before[j], true
				}
				for _, p := range before[max(0, j-2):j] {
					if p.cost <= best.cost {
						best, best.held = p, false
					}
				}
			}
			best.cost += (math.Abs(l.whole-got[j].whole) + math.Abs(l.slope-got[j].slope)) / 2
			now[j] = best
		}
		before, now = now, before
	}
	end = slices.IndexFunc(before, func(p path) bool { return p.cost < sameWords*float64(len(want)) })
	if end < 0 {
		return 0, 0, false
	}
	for j, last := end, min(len(got), end+len(want)/2); j < last; j++ {
		if before[j].cost < before[end].cost {
			end = j
		}
	}
	return before[end].start, end + 1, true
}

// SoundOutside returns how much speech is in none of the utterances, such as any that was played twice.
func SoundOutside(found []Utterance, pcm []int16) (extra time.Duration) {
	const edge = 5 * levelStep
	for i, l := range levelsOf(pcm) {
		at := time.Duration(i) * levelStep
		if isLoud(l) && !slices.ContainsFunc(found, func(u Utterance) bool { return at >= u.Start-edge && at < u.Start+u.Length+edge }) {
			extra += levelStep
		}
	}
	return extra
}

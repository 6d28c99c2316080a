package dsp

import (
	"slices"
	"time"

	"github.com/voxkeel/voxkeel/internal/audio/vector"
)

// Block is the length of audio that is judged at once.
const Block = 10 * time.Millisecond

// Levels are on a scale like loudness, the fourth root of power, so a ratio of 2 is 12 dB.
const (
	// Speech at the usual −26 dBov has about this level.
	usualSpeech = 28.0

	// The background's blocks reach about 3 dB above the floor.
	backgroundSpread = 1.2

	// Sound this far below the speech is a pause, even over silence.
	pauseBelowSpeech = 0.175

	// Whatever is steady within 10 dB of the speech is a signal, not a background.
	loudestBackground = 0.55
)

const (
	// The background is the quietest 40 ms of the last one or two such spans.
	floorBlocks = int(2 * time.Second / Block)

	// A floor above any level.
	unheard = 1e9

	// The speech level is a mean over about this many blocks of speech.
	speechBlocks = 200
)

// A Detector tells speech from pauses. It follows the levels of the background
// and of the speech, so it works at any volume and over steady noise.
type Detector struct {
	rate          Rate
	floor, floor0 float32    // of this span, and of the one before
	recent        [4]float32 // the last levels, so that one odd block does not set the floor
	blocks        int        // in this span
	speech        float32
	heard         int // blocks of speech, up to speechBlocks
}

// NewDetector returns a detector that expects speech at the usual level.
func NewDetector(rate Rate) *Detector {
	return &Detector{rate: rate, floor: unheard, floor0: unheard, recent: [4]float32{unheard, unheard, unheard, unheard}, speech: usualSpeech, heard: 10}
}

// Level weighs a block's power equally with that of its slope, so that a hum
// counts for less, and a soft hiss for more, than their power says.
func (d *Detector) Level(block []int16) float32 {
	stride := d.rate.stride()
	if len(block) <= stride {
		return 0
	}
	before := block[:len(block)-stride]
	sum, power, slope := vector.Moments(block[stride:], before)
	n := int64(len(before))
	variance := power*n - sum*sum // times n²
	return sqrt(sqrt(sqrt(float32(variance) * float32(slope) / float32(n*n*n))))
}

// Listen takes in the next block of the stream. It reports whether the block
// holds only background, and whether it is at least soft enough for a pause.
func (d *Detector) Listen(block []int16) (background, pause bool) {
	level := d.Level(block)
	if d.blocks++; d.blocks >= floorBlocks {
		d.floor0, d.floor, d.blocks = d.floor, unheard, 0
	}
	if d.recent[d.blocks%len(d.recent)] = level; level < d.floor {
		d.floor = min(d.floor, slices.Max(d.recent[:]))
	}
	background = d.isBackground(level)
	if !background && level > pauseBelowSpeech/2*d.speech {
		d.heard = min(d.heard+1, speechBlocks)
		d.speech += (level - d.speech) / float32(d.heard)
	}
	return background, background || level <= pauseBelowSpeech*d.speech
}

// isBackground compares with each bound in turn, which for speech ends at the first.
func (d *Detector) isBackground(level float32) bool {
	level *= 1 / backgroundSpread
	return level <= d.floor && level <= d.floor0 && level <= loudestBackground*d.speech
}

// Faint reports whether a block is so far below the speech that it can be no signal.
func (d *Detector) Faint(block []int16) bool {
	return d.Level(block) <= pauseBelowSpeech*d.speech
}

// Loudness returns how much a change to a block would be heard: zero for a
// pause, and about one for ordinary speech.
func (d *Detector) Loudness(block []int16) float32 {
	threshold := max(backgroundSpread*min(d.floor, d.floor0, loudestBackground*d.speech), pauseBelowSpeech*d.speech)
	return max(0, d.Level(block)-threshold) / (d.speech - threshold + 1e-3)
}

// Steady reports whether the level has hardly dipped for seconds, as with a modem.
func (d *Detector) Steady() bool {
	const dip = 0.75 // 5 dB
	return d.floor0 < unheard && min(d.floor, d.floor0) > dip*d.speech
}

package call

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"slices"
	"time"

	"github.com/voxkeel/voxkeel/codec"
	"github.com/voxkeel/voxkeel/internal/analysis/report"
	"github.com/voxkeel/voxkeel/internal/audio/resample"
)

const (
	// maxAudio keeps a page near 15 MB at 8 kHz. All of an hour would take 77 MB,
	// and a lossy codec would blur the very faults that the reader listens for.
	maxAudio = 10 * time.Minute

	// clipLength holds a sentence around a fault.
	clipLength = 10 * time.Second

	// highestRate carries wideband speech.
	highestRate = 16000

	silentCode = 0xFF // µ-law for zero
)

// A side is one of the two versions of the audio.
type side int

const (
	ourSide side = iota
	fixedSide
	sides
)

// A tape holds both versions as µ-law. Of a call longer than maxAudio it keeps
// the clips with the most concealment, and after those the ones with the most speech.
type tape struct {
	rate       int
	clips      []*clip // in the order of time
	resamplers [sides]*resample.Resampler
	recorded   [sides]int64 // samples
	resampled  []int16
	encoder    codec.Encoder
}

type clip struct {
	number  int64
	codes   [sides][]byte
	trouble time.Duration
	speech  int // frames
}

func newTape(inputRate int) *tape {
	t := &tape{rate: min(inputRate, highestRate)}
	t.encoder, _ = codec.PCMU().NewEncoder() // G.711 has no state, and so cannot fail
	for s := range sides {
		t.resamplers[s] = resample.New(inputRate, t.rate)
	}
	return t
}

func (t *tape) clipSamples() int64 { return int64(t.rate) * int64(clipLength/time.Second) }

// record adds the next audio of one side. The sides need not keep pace.
func (t *tape) record(s side, pcm []int16) error {
	t.resampled = t.resamplers[s].Append(t.resampled[:0], pcm)
	for rest := t.resampled; len(rest) > 0; {
		number, offset := t.recorded[s]/t.clipSamples(), t.recorded[s]%t.clipSamples()
		n := min(int64(len(rest)), t.clipSamples()-offset)
		if len(t.clips) == 0 || number > t.clips[len(t.clips)-1].number {
			t.open(number)
		}
		if c := t.find(number); c != nil {
			if _, err := t.encoder.Encode(c.codes[s][offset:], rest[:n]); err != nil {
				return err
			}
		}
		t.recorded[s], rest = t.recorded[s]+n, rest[n:]
	}
	return nil
}

// open starts a clip, if need be in place of the dullest. The one just ended is
// spared, since a gap in it may be yet to be counted.
func (t *tape) open(number int64) {
	c := &clip{number: number}
	if len(t.clips) == int(maxAudio/clipLength) {
		dullest := 0
		for i, other := range t.clips[:len(t.clips)-1] {
			if least := t.clips[dullest]; cmp.Or(cmp.Compare(other.trouble, least.trouble), cmp.Compare(other.speech, least.speech)) <= 0 {
				dullest = i
			}
		}
		t.clips = slices.Delete(t.clips, dullest, dullest+1)
	}
	for s := range sides {
		c.codes[s] = bytes.Repeat([]byte{silentCode}, int(t.clipSamples()))
	}
	t.clips = append(t.clips, c)
}

func (t *tape) find(number int64) *clip {
	i, found := slices.BinarySearchFunc(t.clips, number, func(c *clip, n int64) int { return cmp.Compare(c.number, n) })
	if !found {
		return nil
	}
	return t.clips[i]
}

func (t *tape) spoken(at time.Duration) {
	if c := t.find(int64(at / clipLength)); c != nil {
		c.speech++
	}
}

func (t *tape) troubled(at, length time.Duration) {
	if c := t.find(int64(at / clipLength)); c != nil {
		c.trouble += length
	}
}

// samples returns how much of a clip the call reached.
func (t *tape) samples(c *clip) int64 {
	return min(t.clipSamples(), slices.Max(t.recorded[:])-c.number*t.clipSamples())
}

// excerpts returns the stretches of the call that were kept.
func (t *tape) excerpts() *report.Marks {
	var marks report.Marks
	for _, c := range t.clips {
		start := time.Duration(c.number) * clipLength
		marks.Add(report.Mark{Start: start, End: start + time.Duration(t.samples(c))*time.Second/time.Duration(t.rate)})
	}
	return &marks
}

// whole reports whether all of the call was kept.
func (t *tape) whole() bool {
	return len(t.clips) == 0 || t.clips[len(t.clips)-1].number == int64(len(t.clips)-1)
}

// wav returns one side as a file in pieces, both sides of the same length.
func (t *tape) wav(s side) [][]byte {
	pieces, size := [][]byte{nil}, 0
	for _, c := range t.clips {
		n := int(t.samples(c)) &^ 1 // a chunk's size is even
		pieces, size = append(pieces, c.codes[s][:n]), size+n
	}
	pieces[0] = muLawHeader(uint32(t.rate), uint32(size))
	return pieces
}

func muLawHeader(rate, samples uint32) []byte {
	const muLaw, channels, bytesPerSample, bits, rest = 7, 1, 1, 8, 50 // rest is the header after RIFF's size
	le := binary.LittleEndian
	h := le.AppendUint32([]byte("RIFF"), rest+samples)
	h = le.AppendUint32(append(h, "WAVEfmt "...), 18)
	h = le.AppendUint32(le.AppendUint32(append(h, muLaw, 0, channels, 0), rate), rate*bytesPerSample)
	h = append(h, bytesPerSample, 0, bits, 0, 0, 0)
	h = le.AppendUint32(le.AppendUint32(append(h, "fact"...), 4), samples)
	return le.AppendUint32(append(h, "data"...), samples)
}

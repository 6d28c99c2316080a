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

// A clipStore holds both versions as µ-law. Of a call longer than maxAudio it keeps
// the clips with the most concealment, and after those the ones with the most speech.
type clipStore struct {
	rate       int
	clips      []*clip // in the order of time
	resamplers [sides]*resample.Resampler
	recorded   [sides]int64 // samples
	resampled  []int16
	encoder    codec.Encoder
}

type clip struct {
	number    int64
	codes     [sides][]byte
	concealed time.Duration
	speech    int // frames
}

func newClipStore(inputRate int) *clipStore {
	cs := &clipStore{rate: min(inputRate, highestRate)}
	cs.encoder, _ = codec.PCMU().NewEncoder() // G.711 has no state, and so cannot fail
	for s := range sides {
		cs.resamplers[s] = resample.New(inputRate, cs.rate)
	}
	return cs
}

func (cs *clipStore) clipSamples() int64 { return int64(cs.rate) * int64(clipLength/time.Second) }

// record adds the next audio of one side. The sides need not keep pace.
func (cs *clipStore) record(s side, pcm []int16) error {
	cs.resampled = cs.resamplers[s].Append(cs.resampled[:0], pcm)
	for rest := cs.resampled; len(rest) > 0; {
		number, offset := cs.recorded[s]/cs.clipSamples(), cs.recorded[s]%cs.clipSamples()
		n := min(int64(len(rest)), cs.clipSamples()-offset)
		if len(cs.clips) == 0 || number > cs.clips[len(cs.clips)-1].number {
			cs.open(number)
		}
		if c := cs.find(number); c != nil {
			if _, err := cs.encoder.Encode(c.codes[s][offset:], rest[:n]); err != nil {
				return err
			}
		}
		cs.recorded[s], rest = cs.recorded[s]+n, rest[n:]
	}
	return nil
}

// open starts a clip, if need be in place of the one least worth hearing. The one just ended is
// spared, since a gap in it may be yet to be counted.
func (cs *clipStore) open(number int64) {
	c := &clip{number: number}
	if len(cs.clips) == int(maxAudio/clipLength) {
		drop := 0
		for i, other := range cs.clips[:len(cs.clips)-1] {
			if least := cs.clips[drop]; cmp.Or(cmp.Compare(other.concealed, least.concealed), cmp.Compare(other.speech, least.speech)) <= 0 {
				drop = i
			}
		}
		cs.clips = slices.Delete(cs.clips, drop, drop+1)
	}
	for s := range sides {
		c.codes[s] = bytes.Repeat([]byte{silentCode}, int(cs.clipSamples()))
	}
	cs.clips = append(cs.clips, c)
}

func (cs *clipStore) find(number int64) *clip {
	i, found := slices.BinarySearchFunc(cs.clips, number, func(c *clip, n int64) int { return cmp.Compare(c.number, n) })
	if !found {
		return nil
	}
	return cs.clips[i]
}

func (cs *clipStore) addSpeech(at time.Duration) {
	if c := cs.find(int64(at / clipLength)); c != nil {
		c.speech++
	}
}

func (cs *clipStore) addConcealed(at, length time.Duration) {
	if c := cs.find(int64(at / clipLength)); c != nil {
		c.concealed += length
	}
}

// samples returns how much of a clip the call reached.
func (cs *clipStore) samples(c *clip) int64 {
	return min(cs.clipSamples(), slices.Max(cs.recorded[:])-c.number*cs.clipSamples())
}

// excerpts returns the stretches of the call that were kept.
func (cs *clipStore) excerpts() *report.Marks {
	var marks report.Marks
	for _, c := range cs.clips {
		start := time.Duration(c.number) * clipLength
		marks.Add(report.Mark{Start: start, End: start + time.Duration(cs.samples(c))*time.Second/time.Duration(cs.rate)})
	}
	return &marks
}

// whole reports whether all of the call was kept.
func (cs *clipStore) whole() bool {
	return len(cs.clips) == 0 || cs.clips[len(cs.clips)-1].number == int64(len(cs.clips)-1)
}

// wav returns one side as a file in pieces, both sides of the same length.
func (cs *clipStore) wav(s side) [][]byte {
	pieces, size := [][]byte{nil}, 0
	for _, c := range cs.clips {
		n := int(cs.samples(c)) &^ 1 // a chunk's size is even
		pieces, size = append(pieces, c.codes[s][:n]), size+n
	}
	pieces[0] = muLawHeader(uint32(cs.rate), uint32(size))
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

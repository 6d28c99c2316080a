// Package speech holds the recording that the demo and the tests send.
//
// It is 25 s from the LibriVox reading of Jane Austen's "Sense and
// Sensibility", which is in the public domain, as cut for the PocketSphinx
// test data (BSD-2-Clause, Carnegie Mellon University), resampled and
// high-passed at 80 Hz.
package speech

import (
	_ "embed"
	"encoding/binary"
)

// Rate is the recording's sample rate, in Hz.
const Rate = 8000

//go:embed reading.s16le
var reading []byte

// Sample returns a copy of the recording.
func Sample() []int16 {
	pcm := make([]int16, len(reading)/2)
	for i := range pcm {
		pcm[i] = int16(binary.LittleEndian.Uint16(reading[2*i:]))
	}
	return pcm
}

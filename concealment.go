package voxkeel

import (
	"github.com/voxkeel/voxkeel/internal/audio/dsp"
)

// A Concealment is a way to fill a gap in speech. All but the default are the
// baselines of Lykourgiotis et al., and are there to be compared with.
type Concealment int

// The ways to fill a gap.
const (
	// ConcealAuto follows the pitch and fades to the background noise. It
	// fills a gap from both sides when the packet after it has arrived.
	ConcealAuto = Concealment(dsp.Predict)

	// ConcealSilence plays zeros.
	ConcealSilence = Concealment(dsp.Silence)

	// ConcealWaveform repeats the best-matching recent audio for one packet, and then plays zeros.
	ConcealWaveform = Concealment(dsp.Waveform)

	// ConcealWSOLA stretches the last packet to twice its length, and then goes on as ConcealWaveform.
	ConcealWSOLA = Concealment(dsp.Stretch)
)

var concealmentNames = []string{
	ConcealAuto:     "auto",
	ConcealSilence:  "silence",
	ConcealWaveform: "waveform",
	ConcealWSOLA:    "wsola",
}

// String returns "auto", "silence", "waveform" or "wsola".
func (c Concealment) String() string { return nameOf(concealmentNames, "Concealment", int(c)) }

// MarshalText returns the concealment's name.
func (c Concealment) MarshalText() ([]byte, error) {
	return marshalName(concealmentNames, "concealment", c)
}

// UnmarshalText sets the concealment from its name.
func (c *Concealment) UnmarshalText(name []byte) error {
	return unmarshalName(concealmentNames, "concealment", c, name)
}

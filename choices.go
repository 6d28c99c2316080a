package voxkeel

import (
	"fmt"
	"slices"
	"strings"

	"github.com/voxkeel/voxkeel/internal/audio/dsp"
	"github.com/voxkeel/voxkeel/internal/send/adapt"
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

// An FEC says which kinds of repair a sender may use. It uses them only while the path loses packets.
type FEC int

// The choices of repair.
const (
	FECAuto        FEC = iota // the best of RED, Reed-Solomon, Opus's in-band FEC and resending
	FECOff                    // none
	FECRED                    // copies of earlier audio (RFC 2198)
	FECReedSolomon            // parity over blocks of packets
	FECNACK                   // packets sent again when the peer asks (RFC 4585)
)

var fecNames = []string{FECAuto: "auto", FECOff: "off", FECRED: "red", FECReedSolomon: "rs", FECNACK: "nack"}

// String returns "auto", "off", "red", "rs" or "nack".
func (f FEC) String() string { return nameOf(fecNames, "FEC", int(f)) }

// MarshalText returns the choice's name.
func (f FEC) MarshalText() ([]byte, error) { return marshalName(fecNames, "FEC", f) }

// UnmarshalText sets the choice from its name.
func (f *FEC) UnmarshalText(name []byte) error { return unmarshalName(fecNames, "FEC", f, name) }

// A Method is one of Boutremans and Le Boudec's ways to choose redundancy and
// playout delay. All but the default are there to be compared with.
type Method int

// The methods.
const (
	// MethodN2 chooses both together. The receiver waits at least the chosen
	// delay, and longer when its own policy says so, as in a stall.
	MethodN2 = Method(adapt.N2)

	// MethodN1 chooses the redundancy that suits the receiver's own delay.
	MethodN1 = Method(adapt.N1)

	// MethodO1 has the receiver wait for all the redundancy on top of its own delay, and counts that cost.
	MethodO1 = Method(adapt.O1)

	// MethodO2 chooses the redundancy with no regard to delay.
	MethodO2 = Method(adapt.O2)
)

var methodNames = []string{MethodN2: "n2", MethodN1: "n1", MethodO1: "o1", MethodO2: "o2"}

// String returns "n2", "n1", "o1" or "o2".
func (m Method) String() string { return nameOf(methodNames, "Method", int(m)) }

// MarshalText returns the method's name.
func (m Method) MarshalText() ([]byte, error) { return marshalName(methodNames, "method", m) }

// UnmarshalText sets the method from its name.
func (m *Method) UnmarshalText(name []byte) error {
	return unmarshalName(methodNames, "method", m, name)
}

// A RateControl says how a sender finds the rate that it may use.
type RateControl int

// The kinds of rate control.
const (
	// RateControlAuto measures the link's rate and its queue. It keeps to the
	// TCP equation where a queue shows, and takes other loss for the link's own.
	// It also chooses the packet time, and sends packets again on request.
	RateControlAuto RateControl = iota

	// RateControlTCP is Boutremans and Le Boudec's sender as published: it
	// takes all loss for congestion, and keeps to the TCP equation everywhere.
	// It keeps its packet time, sends nothing again, and rates a call by their model.
	RateControlTCP
)

var rateControlNames = []string{RateControlAuto: "auto", RateControlTCP: "tcp"}

// String returns "auto" or "tcp".
func (r RateControl) String() string { return nameOf(rateControlNames, "RateControl", int(r)) }

// MarshalText returns the rate control's name.
func (r RateControl) MarshalText() ([]byte, error) {
	return marshalName(rateControlNames, "rate control", r)
}

// UnmarshalText sets the rate control from its name.
func (r *RateControl) UnmarshalText(name []byte) error {
	return unmarshalName(rateControlNames, "rate control", r, name)
}

func nameOf(names []string, typeName string, value int) string {
	if value < 0 || value >= len(names) {
		return fmt.Sprintf("%s(%d)", typeName, value)
	}
	return names[value]
}

func marshalName[T ~int](names []string, what string, value T) ([]byte, error) {
	if value < 0 || int(value) >= len(names) {
		return nil, fmt.Errorf("unknown %s %d", what, int(value))
	}
	return []byte(names[value]), nil
}

func unmarshalName[T ~int](names []string, what string, value *T, name []byte) error {
	i, last := slices.Index(names, string(name)), len(names)-1
	if i < 0 {
		return fmt.Errorf("unknown %s %q: want %s or %s", what, name, strings.Join(names[:last], ", "), names[last])
	}
	*value = T(i)
	return nil
}

package bridge

import (
	"math"
	"slices"
	"time"

	"github.com/voxkeel/voxkeel/internal/receive"

	"github.com/voxkeel/voxkeel/codec"
)

const (
	// One frame in this many is listened to. A calling fax's tone lasts 500 ms, so it is heard at least twice.
	faxEvery = 8

	// Less than this share of a tone's power is left by a notch at its frequency: within 80 Hz, and 20 dB over noise.
	faxResidual = 0.02

	// The least amplitude of a tone, about the −43 dBm0 that a fax must hear.
	faxLevel = 100
)

// The calling tone of a fax, and the answering tone of a fax or a modem (T.30, V.25), as the notch's 2cos ω at 8 kHz.
var faxNotches = [...]float64{2 * math.Cos(2*math.Pi*1100/8000), 2 * math.Cos(2*math.Pi*2100/8000)}

var faxCodecs = [...]codec.Codec{codec.PCMU(), codec.PCMA()}

// A faxDetector listens to one direction for the tones that start a fax or a modem call.
type faxDetector struct {
	frames int
	heard  bool // in the last frame that was listened to
	pcm    []int16
}

// faxCodec returns the codec that is described if it can carry a fax, or else nil.
func faxCodec(info codec.Info) codec.Codec {
	if i := slices.IndexFunc(faxCodecs[:], func(c codec.Codec) bool { return c.Info() == info }); i >= 0 {
		return faxCodecs[i]
	}
	return nil
}

func (e *faxDetector) due() bool {
	e.frames++
	return e.frames%faxEvery == 0
}

// hears takes a frame of audio, and reports whether a fax has begun.
func (e *faxDetector) hears(info codec.Info, pcm []int16) bool {
	return e.due() && faxCodec(info) != nil && e.listen(pcm)
}

// hearsIn is hears for a packet.
func (e *faxDetector) hearsIn(p receive.Packet) bool {
	if !e.due() || faxCodec(p.Format.Codec.Info()) == nil {
		return false
	}
	decoder, _ := faxCodec(p.Format.Codec.Info()).NewDecoder() // G.711 has no state, and cannot fail
	e.pcm = slices.Grow(e.pcm[:0], len(p.Payload))[:len(p.Payload)]
	_, _ = decoder.Decode(e.pcm, p.Payload)
	return e.listen(e.pcm)
}

func (e *faxDetector) listen(pcm []int16) bool {
	var power, sides, cross float64
	for i := 1; i+1 < len(pcm); i++ {
		x, around := float64(pcm[i]), float64(pcm[i-1])+float64(pcm[i+1])
		power, sides, cross = power+x*x, sides+around*around, cross+x*around
	}
	before := e.heard
	e.heard = power > faxLevel*faxLevel/2*float64(len(pcm)) &&
		slices.ContainsFunc(faxNotches[:], func(k float64) bool { return sides-2*k*cross+k*k*power < faxResidual*power })
	return before && e.heard
}

// carryFax keeps the rest of the call in its own codec, and its sounds at their own speed.
func (b *Bridge) carryFax(now time.Time) {
	b.fax = true
	if b.configure(now, &b.ports[Caller], &b.ports[Callee]) != nil { // the greatest rate does not allow that codec
		b.fax = false
		_ = b.configure(now, &b.ports[Caller], &b.ports[Callee])
	}
}

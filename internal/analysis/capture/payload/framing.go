package payload

import (
	"github.com/voxkeel/voxkeel/codec/opus"
	"github.com/voxkeel/voxkeel/internal/rtp/fec"
)

// A framing is the size of the frames of a codec with a constant bit rate.
type framing struct{ bytes, ticks int }

// framing returns the zero value for a codec whose bit rate varies. For the
// codecs that have no frames it gives 5 ms, of which packets hold a whole number.
func (f Format) framing() framing {
	switch f.Name {
	case pcmu, pcma, g722:
		return framing{40, 40}
	case gsm:
		return framing{33, 160}
	case "GSM-EFR":
		return framing{31, 160}
	case g729:
		return framing{10, 80}
	case "G726-16", "G728":
		return framing{10, 40}
	case "G726-24":
		return framing{15, 40}
	case "G726-32":
		return framing{20, 40}
	case "G726-40":
		return framing{25, 40}
	case l16:
		return framing{2 * f.Channels, 1}
	}
	return framing{}
}

// ticks returns how long a payload lasts, if its framing is known and sound.
// A payload that only describes a silence lasts no time.
func (f Format) ticks(payload []byte) (int, bool) {
	switch f.Name {
	case opusRTP:
		return opusTicks(payload)
	case ourOpus:
		ticks, ok := opusTicks(payload)
		return ticks * narrowband / opusClock, ok
	case amr:
		return amrTicks(payload, &amrBits, narrowband)
	case amrWide:
		return amrTicks(payload, &amrWideBits, wideband)
	case g723:
		return g723Ticks(payload)
	case ilbc:
		return ilbcTicks(payload)
	}
	if frame := f.framing(); frame.bytes > 0 {
		return len(payload) / frame.bytes * frame.ticks, true
	}
	return 0, false
}

// The default settings cannot fail.
var fullOpus, _ = opus.New(opus.Config{})

func opusTicks(payload []byte) (int, bool) {
	samples, err := fullOpus.Samples(payload)
	return samples, err == nil
}

// The bits in each type of AMR frame (3GPP TS 26.101 and 26.201), or -1 for a
// type that is not sent. Types with at most sidBits describe a silence.
var (
	amrBits     = [16]int{95, 103, 118, 134, 148, 159, 204, 244, 39, -1, -1, -1, -1, -1, -1, 0}
	amrWideBits = [16]int{132, 177, 253, 285, 317, 365, 397, 461, 477, 40, -1, -1, -1, -1, 0, 0}
)

const sidBits = 40

// amrTicks reads the table of contents of RFC 4867 in either of its forms, and
// believes the one that accounts for the payload's length.
func amrTicks(payload []byte, sizes *[16]int, clockRate int) (int, bool) {
	const framesPerSecond = 50
	for _, form := range [...]struct{ start, entry, align int }{{4, 6, 1}, {8, 8, 8}} {
		at, frames, bits, speech, more := form.start, 0, 0, false, true
		for more && at+form.entry <= 8*len(payload) {
			word := uint16(payload[at/8])<<8 | uint16(payload[(at+5)/8])
			entry := word << (at % 8) >> 10 // F, the type and Q
			size := sizes[entry>>1&15]
			if size < 0 {
				break
			}
			at, frames, more = at+form.entry, frames+1, entry&0x20 != 0
			bits += (size + form.align - 1) / form.align * form.align
			speech = speech || size > sidBits
		}
		if !more && (at+bits+7)/8 == len(payload) {
			if !speech {
				frames = 0
			}
			return frames * clockRate / framesPerSecond, true
		}
	}
	return 0, false
}

// g723Ticks follows RFC 3551, section 4.5.3: two bits give each frame's size.
func g723Ticks(payload []byte) (ticks int, ok bool) {
	const frameTicks, sidBytes = 240, 4
	for len(payload) > 0 {
		size := [...]int{24, 20, sidBytes, 1}[payload[0]&3]
		if size > len(payload) {
			return 0, false
		}
		if payload = payload[size:]; size > sidBytes {
			ticks += frameTicks
		}
	}
	return ticks, true
}

// ilbcTicks follows RFC 3952: 38 bytes for 20 ms, or 50 for 30 ms.
func ilbcTicks(payload []byte) (int, bool) {
	for _, frame := range [...]framing{{38, 160}, {50, 240}} {
		if len(payload)%frame.bytes == 0 {
			return len(payload) / frame.bytes * frame.ticks, true
		}
	}
	return 0, false
}

// hasRedundancy reports whether a payload is RFC 2198 with an older block that
// lies a whole number of 5 ms back at any usual rate.
func hasRedundancy(payload []byte) bool {
	var room [4]fec.Block
	blocks, err := fec.ParseRED(room[:0], payload)
	return err == nil && blocks[0].Offset > 0 && blocks[0].Offset%40 == 0
}

// isDigit reports whether a payload is one RFC 4733 event of a keypad.
func isDigit(payload []byte) bool {
	const eventBytes, flash = 4, 16
	return len(payload) == eventBytes && payload[0] <= flash
}

package rating

import (
	"math/bits"
	"time"
)

const (
	// The rate in speech is a mean over about this much of it.
	opusRateTime = time.Second

	// In-band FEC takes about this share of a payload that has it.
	inBandShare = 0.35

	// Single packets stray this far below their stream's rate. A copy that is no
	// smaller may be the packet itself, as parity restores it, and is taken to be as good.
	sameRate = 0.8
)

// An opusStream judges Opus by the size of its payloads in speech, since nothing on the wire names its rate.
type opusStream struct {
	rate     float64       // in bits a second, without in-band FEC
	heard    time.Duration // of speech, up to opusRateTime
	narrow   bool          // the last packet was narrowband
	lastLoss float64       // of the last copy of speech
}

// play takes in a packet of the stream itself, and returns the stream's impairment.
func (s *opusStream) play(p Packet) float64 {
	h := readOpusHeader(p.Payload)
	if s.narrow = h.narrow; h.speech {
		s.heard = max(min(s.heard+p.Duration, opusRateTime), p.Duration)
		s.rate += (h.rate(p) - s.rate) * float64(p.Duration) / float64(s.heard)
	}
	if s.heard == 0 {
		return 0
	}
	return opusImpairment(int(s.rate), p.Duration, s.narrow)
}

// copyLoss returns the share of a loss that a copy counts as. The size of a copy of a pause
// says nothing, so it counts as the last copy of speech did, just as a loss counts wherever it falls.
func (s *opusStream) copyLoss(p Packet, streamImpairment float64) float64 {
	h := readOpusHeader(p.Payload)
	switch rate := h.rate(p); {
	case s.heard > 0 && h.narrow != s.narrow:
		return 1 // it resets the decoder
	case !h.speech && !p.InBand:
	case s.heard > 0 && rate >= sameRate*s.rate:
		s.lastLoss = 0
	default:
		s.lastLoss = CopyLoss(opusImpairment(int(rate), p.Duration, h.narrow), streamImpairment)
	}
	return s.lastLoss
}

// An opusHeader is what the first two bytes of a payload tell (RFC 6716, sections 3.1 and 4.2.3).
type opusHeader struct {
	narrow bool
	speech bool // the encoder found speech in most of the packet, or does not say
	fec    bool
}

func readOpusHeader(payload []byte) opusHeader {
	const (
		firstMediumband, firstHybrid, firstCELT = 4, 12, 16
		framingMask                             = 0x03

		// CELT codes digital silence in a few bytes, whatever its rate.
		mostSilentBytes = 8
	)
	if len(payload) < 2 {
		return opusHeader{}
	}
	config := payload[0] >> 3
	h := opusHeader{narrow: config < firstMediumband}
	// CELT has no flags, and those of a packet of several frames come after their lengths.
	if config >= firstCELT || payload[0]&framingMask > 1 {
		h.speech = len(payload) > mostSilentBytes
		return h
	}
	flags := 1 // one for each 20 ms
	if config < firstHybrid {
		flags = max(1, int(config%4))
	}
	h.speech = 2*bits.OnesCount8(payload[1]>>(8-flags)) > flags
	h.fec = payload[1]<<flags&0x80 != 0
	return h
}

// rate returns the rate of the part of the payload that p plays, in bits a second.
func (h opusHeader) rate(p Packet) float64 {
	share := 1.0
	if p.InBand {
		share = inBandShare
	} else if h.fec {
		share = 1 - inBandShare
	}
	return share * float64(8*len(p.Payload)) / p.Duration.Seconds()
}

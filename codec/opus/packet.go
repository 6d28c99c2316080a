package opus

import (
	"errors"
	"fmt"
	"time"
)

const (
	maxFrameBytes     = 1275                   // RFC 6716, rule R2
	maxPacketDuration = 120 * time.Millisecond // rule R5

	// maxPacketBytes holds 120 ms at Opus's top rate of 510 kb/s, with framing.
	maxPacketBytes = 8000

	// A payload of up to maxDTXBytes has no audio: the sender is silent.
	maxDTXBytes = 2
)

// The first byte has a configuration in its top five bits, a stereo flag, and a
// code for the framing.
const (
	firstHybridConfig = 12
	firstCELTConfig   = 16
	framingMask       = 0x03
)

const (
	oneFrame = iota
	twoEqualFrames
	twoFrames
	countedFrames
)

// With countedFrames, the second byte has two flags and the count.
const (
	variableFlag = 0x80
	paddingFlag  = 0x40
	countMask    = 0x3f
)

var errCutShort = errors.New("opus: the packet is shorter than its frame lengths and padding say")

// A packet is what the framing tells of a payload (RFC 6716, section 3).
// The zero value has no audio. gopus has a parser too, but that one allocates.
type packet struct {
	toc        byte
	frames     int
	firstFrame []byte
}

func parsePacket(payload []byte) (packet, error) {
	if len(payload) <= maxDTXBytes {
		return packet{}, nil
	}
	if len(payload) > maxPacketBytes {
		return packet{}, fmt.Errorf("opus: a packet of %d bytes is over the limit of %d", len(payload), maxPacketBytes)
	}
	p, body := packet{toc: payload[0], frames: 2}, payload[1:]
	var err error
	variable := p.toc&framingMask == twoFrames
	switch p.toc & framingMask {
	case oneFrame:
		p.frames = 1
	case countedFrames:
		flags := body[0]
		p.frames, variable, body = int(flags&countMask), flags&variableFlag != 0, body[1:]
		if d := time.Duration(p.frames) * p.frameDuration(); d == 0 || d > maxPacketDuration {
			return packet{}, fmt.Errorf("opus: a packet holds 2.5ms to %v, not %v", maxPacketDuration, d)
		}
		if flags&paddingFlag != 0 {
			if body, err = trimPadding(body); err != nil {
				return packet{}, err
			}
		}
	}
	if p.firstFrame, err = firstFrame(body, p.frames, variable); err != nil {
		return packet{}, err
	}
	return p, nil
}

// trimPadding removes the padding's length from the front and the padding from
// the back. A length byte of 255 counts 254 and is followed by another.
func trimPadding(body []byte) ([]byte, error) {
	for more := true; more; {
		if len(body) == 0 {
			return nil, errCutShort
		}
		end := len(body) - min(int(body[0]), 254)
		if end < 1 {
			return nil, errCutShort
		}
		more, body = body[0] == 255, body[1:end]
	}
	return body, nil
}

// firstFrame checks that body divides into frames, and returns the first.
func firstFrame(body []byte, frames int, variable bool) ([]byte, error) {
	first, last := len(body)/frames, len(body)/frames
	switch {
	case variable:
		listed := 0 // every frame but the last has its length in front
		for i := range frames - 1 {
			length, size := frameLength(body)
			if size == 0 {
				return nil, errCutShort
			}
			if i == 0 {
				first = length
			}
			listed, body = listed+length, body[size:]
		}
		if last = len(body) - listed; last < 0 {
			return nil, errCutShort
		}
	case len(body)%frames != 0:
		return nil, fmt.Errorf("opus: %d bytes do not divide into %d equal frames", len(body), frames)
	}
	if last > maxFrameBytes {
		return nil, fmt.Errorf("opus: a frame of %d bytes is over the limit of %d", last, maxFrameBytes)
	}
	return body[:first], nil
}

// frameLength reads a length of one or two bytes. The size is 0 if b is too short.
func frameLength(b []byte) (length, size int) {
	switch {
	case len(b) >= 1 && b[0] < 252:
		return int(b[0]), 1
	case len(b) >= 2:
		return int(b[0]) + 4*int(b[1]), 2
	}
	return 0, 0
}

func (p packet) frameDuration() time.Duration {
	switch config := p.toc >> 3; {
	case config >= firstCELTConfig:
		return 2500 * time.Microsecond << (config % 4)
	case config >= firstHybridConfig:
		return 10 * time.Millisecond << (config % 2)
	default:
		return time.Duration(max(10, 20*(config%4))) * time.Millisecond
	}
}

func (p packet) frameSamples(rate int) int { return samplesIn(p.frameDuration(), rate) }

func samplesIn(d time.Duration, rate int) int { return int(d * time.Duration(rate) / time.Second) }

// hasFEC reads the LBRR flag (section 4.2.3). A SILK frame starts with a voice
// activity flag for each 20 ms and then that flag. Their odds are even, so the
// range coder leaves them as plain bits. A stereo frame has a second set for the
// side channel, which adds nothing to mono output.
func (p packet) hasFEC() bool {
	// Decoders take a frame of under two bytes as lost.
	if p.toc>>3 >= firstCELTConfig || len(p.firstFrame) < 2 {
		return false
	}
	return p.firstFrame[0]<<p.activityFlags()&0x80 != 0
}

// endsInSpeech reads the last voice activity flag of a packet of one SILK frame.
func (p packet) endsInSpeech() bool {
	return len(p.firstFrame) > 0 && p.firstFrame[0]<<(p.activityFlags()-1)&0x80 != 0
}

func (p packet) activityFlags() int { return max(1, int(p.frameDuration()/(20*time.Millisecond))) }

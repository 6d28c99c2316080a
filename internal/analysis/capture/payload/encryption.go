package payload

import "math"

// SRTP adds a tag of 4, 10 or 16 bytes, and may add a key's identifier.
const (
	minTag = 4
	maxTag = 20
)

const (
	// A packet that looks encrypted counts twice as much as one that does not,
	// since random bytes pass for Opus now and then.
	encryptedWeight = 2

	// proof is the score of a dozen encrypted packets in a row.
	proof = 12 * encryptedWeight
)

// An Encryption finds the part of a stream that is encrypted, which with ZRTP is not
// all of it. The zero value is ready to use.
//
// It judges each packet when the next shows how long it lasted.
type Encryption struct {
	last struct {
		frame       int64
		size, ticks int
		start       byte
		odd         bool
	}
	encrypted, plain int64 // packets that looked so
	score            int
	rising           int64 // the frame at which the score left zero
	from, until      int64 // the frames that are encrypted, if from is not zero
}

// Add takes the next packet of a format, and the number of its frame.
func (s *Encryption) Add(f Format, frame int64, p Sample) {
	last := &s.last
	if p.Follows && last.size > 0 {
		switch encrypted, plain := s.judge(f, p.Step); {
		case encrypted:
			s.looksEncrypted(last.frame)
		case plain:
			s.looksPlain(last.frame)
		}
	}
	if last.frame, last.size = frame, len(p.Payload); last.size == 0 {
		return
	}
	switch f.Name {
	case pcmu, pcma:
		last.odd = last.size%f.framing().bytes != 0 && uniform(p.Payload)
	case opusRTP, ourOpus, amr, amrWide:
		ticks, ok := f.ticks(p.Payload)
		if last.ticks, last.odd = ticks, p.Payload[0] != last.start; !ok {
			last.ticks = -1
		}
		last.start = p.Payload[0]
	default:
		last.odd = true
	}
}

// judge looks at the last packet. Before a silence, it may tell nothing.
func (s *Encryption) judge(f Format, step int) (encrypted, plain bool) {
	last := &s.last
	if frame := f.framing(); frame.bytes > 0 {
		excess := last.size - step*frame.bytes/frame.ticks
		return last.odd && excess >= minTag && excess <= maxTag, excess == 0
	}
	if f.Name != opusRTP && f.Name != ourOpus && f.Name != amr && f.Name != amrWide {
		return false, false
	}
	plain = last.ticks > 0 && near(last.ticks, step)
	return last.odd && last.ticks != 0 && !plain, plain
}

func (s *Encryption) looksEncrypted(frame int64) {
	if s.encrypted++; s.score == 0 {
		s.rising = frame
	}
	if s.score = min(s.score+encryptedWeight, proof); s.score == proof {
		if s.until = math.MaxInt64; s.from == 0 {
			s.from = s.rising
		}
	}
}

func (s *Encryption) looksPlain(frame int64) {
	s.plain++
	if s.score = max(s.score-1, 0); s.score == 0 && s.until == math.MaxInt64 {
		s.until = frame
	}
}

// Mostly reports whether more packets looked encrypted than not.
func (s *Encryption) Mostly() bool { return s.encrypted > s.plain }

// Plain reports whether any run of packets was plainly not encrypted.
func (s *Encryption) Plain() bool {
	return s.plain > 0 && (s.encrypted == 0 || s.plain > s.encrypted/2)
}

// Partly reports whether any run of packets was encrypted.
func (s *Encryption) Partly() bool { return s.from != 0 }

// Covers reports whether a frame lies in such a run.
func (s *Encryption) Covers(frame int64) bool {
	return s.from != 0 && frame >= s.from && frame < s.until
}

// uniform reports whether G.711 codes are spread evenly over their eight
// segments, as ciphertext is and sound is not.
func uniform(codes []byte) bool {
	// Chance passes this chi-squared, with 7 degrees of freedom, once in 10,000 times.
	const limit = 29.9
	var counts [8]int
	for _, code := range codes {
		counts[code>>4&7]++
	}
	expected, sum := float64(len(codes))/8, 0.0
	for _, n := range counts {
		sum += (float64(n) - expected) * (float64(n) - expected)
	}
	return sum/expected < limit
}

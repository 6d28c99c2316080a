package payload

import (
	"cmp"
	"math"
	"slices"
	"time"
)

// sampled is how many payloads a guess looks into: five seconds of speech.
const sampled = 256

// UsualClocks are the clock rates that a guess chooses among.
var UsualClocks = [...]int{narrowband, wideband, 24000, 32000, 44100, opusClock, videoClock}

// A Sample is one packet, with what the one before it of its type tells.
type Sample struct {
	// Payload is empty if it was not captured in full.
	Payload []byte
	Size    int

	// Follows is set if no packet lies between the two. Step and Gap are then
	// how far the timestamp and the arrival time have moved.
	Follows bool
	Step    int
	Gap     time.Duration
}

// Evidence is what the packets of one payload type show of their format.
// The zero value is ready to use.
type Evidence struct {
	steps [4]tally // the commonest steps of the timestamp

	// Over all packets: the clock's rate is their ratio.
	ticks   int64
	elapsed time.Duration

	// Over the sampled packets.
	packets, bytes, read, pairs, repeats    int32
	digits, noises, redundant, changes      int32
	amr, amrWide, ilbc, mono, stereo, opus  int32
	opusPairs, opusTimed, lastSize, lastLen int32
	ourOpusTimed                            int32
	lastStart                               byte
}

type tally struct{ step, count int32 }

// Add takes the next packet.
func (e *Evidence) Add(s Sample) {
	// A longer step is a silence or a jump.
	const longestStep = videoClock
	if s.Follows && s.Step >= 0 && s.Step < longestStep && s.Gap.Abs() < time.Second {
		e.ticks, e.elapsed = e.ticks+int64(s.Step), e.elapsed+s.Gap
		e.countStep(int32(s.Step))
	}
	if e.packets < sampled && s.Size > 0 {
		e.inspect(s)
	}
}

// countStep keeps the frequent steps in a few slots (Misra and Gries).
func (e *Evidence) countStep(step int32) {
	if step == 0 {
		return
	}
	rarest := &e.steps[0]
	for i := range e.steps {
		t := &e.steps[i]
		if t.step == step {
			t.count = min(t.count+1, math.MaxInt32-1)
			return
		}
		if t.count < rarest.count {
			rarest = t
		}
	}
	if rarest.count--; rarest.count <= 0 {
		*rarest = tally{step, 1}
	}
}

func (e *Evidence) inspect(s Sample) {
	count := func(n *int32, seen bool) {
		if seen {
			*n++
		}
	}
	e.packets++
	e.bytes += int32(s.Size)
	step, paired := int32(s.Step), s.Follows && e.packets > 1
	count(&e.pairs, paired)
	count(&e.repeats, paired && step == 0)
	count(&e.mono, paired && e.lastSize == 2*step)
	count(&e.stereo, paired && e.lastSize == 4*step)
	count(&e.opusPairs, paired && e.lastLen != 0)
	count(&e.opusTimed, paired && e.lastLen > 0 && near(int(e.lastLen), s.Step))
	count(&e.ourOpusTimed, paired && e.lastLen > 0 && int(e.lastLen)*narrowband == s.Step*opusClock)
	e.lastSize, e.lastLen = int32(s.Size), 0
	p := s.Payload
	if len(p) == 0 {
		return
	}
	fits := func(_ int, ok bool) bool { return ok }
	e.read++
	count(&e.digits, isDigit(p))
	count(&e.noises, len(p) <= maxNoiseBytes && p[0] < 0x80 && (!paired || s.Gap > fastestNoise))
	count(&e.redundant, hasRedundancy(p))
	count(&e.amr, fits(amrTicks(p, &amrBits, narrowband)))
	count(&e.amrWide, fits(amrTicks(p, &amrWideBits, wideband)))
	count(&e.ilbc, fits(ilbcTicks(p)))
	count(&e.changes, e.read > 1 && p[0] != e.lastStart)
	ticks, ok := opusTicks(p)
	count(&e.opus, ok)
	if e.lastLen, e.lastStart = int32(ticks), p[0]; !ok {
		e.lastLen = -1
	}
}

const (
	// Comfort noise is a level and about ten coefficients, sent now and then.
	maxNoiseBytes = 13
	fastestNoise  = 60 * time.Millisecond

	// An encrypted digit has four bytes and a tag. Video that shares a timestamp fills its packets.
	maxEncryptedDigit = 4 + maxTag

	// No speech codec but L16 has such packets on average.
	videoBytes = 700
)

// near allows for the senders whose timestamps are a few ticks off.
func near(ticks, step int) bool { return 50*max(ticks-step, step-ticks) <= ticks }

// most allows for a few odd packets.
func most(n, of int32) bool { return n > 0 && 5*n >= 4*of }

// Step returns the commonest step of the timestamp, or zero.
func (e *Evidence) Step() int {
	return int(slices.MaxFunc(e.steps[:], func(a, b tally) int {
		return cmp.Or(cmp.Compare(a.count, b.count), cmp.Compare(b.step, a.step))
	}).step)
}

// ClockRate returns the usual rate that is nearest to the timestamps' pace, or zero.
func (e *Evidence) ClockRate() int {
	if e.ticks == 0 || e.elapsed <= 0 {
		return 0
	}
	measured, step := float64(e.ticks)/e.elapsed.Seconds(), e.Step()
	distance := func(rate int) float64 {
		d := math.Abs(math.Log(measured / float64(rate)))
		// Jitter blurs the pace of a short stream, so favour packets of whole tens of milliseconds.
		if rate != videoClock && step*100%rate != 0 {
			d += 0.15
		}
		return d
	}
	return slices.MinFunc(UsualClocks[:], func(a, b int) int { return cmp.Compare(distance(a), distance(b)) })
}

// Redundant reports whether the packets so far look like RFC 2198.
func (e *Evidence) Redundant() bool { return e.redundant >= 2 && 2*e.redundant >= e.read }

// Guess returns the likeliest format, and whether the payloads look encrypted.
func (e *Evidence) Guess() (f Format, encrypted bool) {
	rate := e.ClockRate()
	if name := e.recognise(); name != "" {
		f, _ = Parse(name, Voice)
		if name == l16 {
			f.Channels = 1 + int(min(1, e.stereo/(e.mono+1)))
		}
		if f.Kind == Voice {
			f.ClockRate = cmp.Or(f.ClockRate, rate, narrowband)
		}
		return f, false
	}
	// Nearly every format starts with a header that seldom changes.
	encrypted = e.read > 2 && 10*e.changes >= 9*(e.read-1)
	size, shared := e.bytes/max(1, e.packets), 4*e.repeats > e.pairs
	switch {
	case shared && size <= maxEncryptedDigit:
		return known[events], encrypted || e.changes > 0
	case shared || size > videoBytes || rate == videoClock:
		return Format{Name: "video", Kind: Video, ClockRate: videoClock}, encrypted
	case rate == 0 || e.packets == 0:
		return Format{Name: unknown}, false
	case rate == opusClock && (encrypted || e.read == 0):
		return known[opusRTP], encrypted
	}
	// Many speech codecs have no header, so these may be either.
	return Format{Name: unknown, Kind: Voice, ClockRate: rate}, false
}

// recognise names a format whose structure the payloads have.
func (e *Evidence) recognise() string {
	step := e.Step()
	switch {
	case most(e.digits, e.read):
		return events
	case e.Redundant():
		return red
	case most(e.opus, e.read) && most(e.opusTimed, e.opusPairs):
		return opusRTP
	case most(e.opus, e.read) && most(e.ourOpusTimed, e.opusPairs):
		return ourOpus
	case most(e.amr, e.read) && e.amr >= e.amrWide:
		return amr
	case most(e.amrWide, e.read):
		return amrWide
	case most(e.mono, e.pairs), most(e.stereo, e.pairs):
		return l16
	case most(e.ilbc, e.read) && step > 0 && step%80 == 0 && step <= 480:
		return ilbc
	case most(e.noises, e.read):
		return noise
	case e.pairs == 0 && e.read > 2 && e.opus == e.read && 2*e.changes < e.read:
		return opusRTP // every other packet is lost, or more
	}
	return ""
}

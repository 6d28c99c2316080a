package engine

import (
	"cmp"
	"slices"
	"testing"
	"time"

	"github.com/voxkeel/voxkeel/codec"
	"github.com/voxkeel/voxkeel/internal/audio/dsp"
	"github.com/voxkeel/voxkeel/internal/audio/speech"
	"github.com/voxkeel/voxkeel/internal/receive/timeline"
	"github.com/voxkeel/voxkeel/playout"
)

const (
	ms         = time.Millisecond
	packetTime = 20 * ms
	rate       = dsp.Rate(speech.Rate)
)

// A sent is a packet on its way. Its payload is L16, so its audio is known exactly.
type sent struct {
	timeline.Header
	at   time.Duration
	pcm  []int16
	copy *sent // an earlier packet that it carries too
}

func (s *sent) payload() (bytes []byte) {
	for _, sample := range s.pcm {
		bytes = append(bytes, byte(sample>>8), byte(sample))
	}
	return bytes
}

var recording = speech.Sample()

// talk returns n packets of speech, each of which arrives at its media time.
// Each starts with its own number, so that no two are alike even in a pause.
func talk(n int, length time.Duration) []sent {
	packets, samples := make([]sent, n), rate.Samples(length)
	for i := range packets {
		pcm := slices.Clone(recording[i*samples%(len(recording)-samples):][:samples])
		pcm[0], pcm[1], pcm[2] = int16(i%8+1), int16(i/8%8+1), int16(i/64+1)
		header := timeline.Header{Sequence: uint16(i), Timestamp: uint32(i * samples), ClockRate: int(rate), Duration: length}
		packets[i] = sent{Header: header, at: time.Duration(i) * length, pcm: pcm}
	}
	return packets
}

// stall holds the packets that would arrive from one time until another.
func stall(packets []sent, from, until time.Duration) []sent {
	for i, p := range packets {
		if p.at >= from {
			packets[i].at = max(p.at, until)
		}
	}
	return packets
}

// constant is a policy that always gives the same answer, and keeps what it is told.
type constant struct {
	playout.Decision
	arrivals []playout.Arrival
	hints    []playout.Hint
}

func (c *constant) Arrived(a playout.Arrival)              { c.arrivals = append(c.arrivals, a) }
func (c *constant) Hinted(h playout.Hint)                  { c.hints = append(c.hints, h) }
func (c *constant) Decide(playout.Status) playout.Decision { return c.Decision }

// waiting is a policy that plays what is late, and changes the delay only in pauses.
func waiting(delay time.Duration) *constant {
	return &constant{Decision: playout.Decision{Delay: delay, Slack: time.Hour}}
}

// A call drives an engine, and keeps all that comes out of it.
type call struct {
	*Engine
	track   *Track
	coming  []sent
	elapsed time.Duration
	frame   time.Duration

	heard   []int16
	frames  []Frame
	fates   []Fate
	onFrame func(Frame, []int16)
}

func newCall(t *testing.T, config Config, packets []sent) *call {
	t.Helper()
	l16, err := codec.L16(int(rate), 1)
	if err != nil {
		t.Fatal(err)
	}
	c := &call{track: NewTrack(l16), coming: slices.Clone(packets), frame: 10 * ms}
	if _, err := c.track.Duration(nil); err != nil { // makes the decoder
		t.Fatal(err)
	}
	slices.SortStableFunc(c.coming, func(a, b sent) int { return cmp.Compare(a.at, b.at) })
	config.Rate, config.OnFate = cmp.Or(config.Rate, rate), func(f Fate) { c.fates = append(c.fates, f) }
	c.Engine = New(config)
	return c
}

// deliver adds the packets that arrive up to a time, and pulls nothing.
func (c *call) deliver(until time.Duration) {
	for c.elapsed = until; len(c.coming) > 0 && c.coming[0].at <= until; c.coming = c.coming[1:] {
		p := &c.coming[0]
		payload := Payload{c.track, p.payload()}
		if p.Duration == 0 {
			payload = Payload{Bytes: []byte{70}} // comfort noise at −70 dBov
		}
		if c.MakeRoom(p.at) && c.Add(p.at, p.Header, payload) == timeline.Placed && p.copy != nil {
			c.AddCopy(p.at, p.copy.Timestamp, p.copy.Duration, Payload{c.track, p.copy.payload()})
		}
	}
}

func (c *call) play(until time.Duration) *call {
	pcm := make([]int16, c.config.Rate.Samples(c.frame))
	for ; c.elapsed < until; c.elapsed += c.frame {
		c.deliver(c.elapsed)
		f := c.Pull(c.elapsed, pcm)
		if c.heard, c.frames = append(c.heard, pcm...), append(c.frames, f); c.onFrame != nil {
			c.onFrame(f, pcm)
		}
	}
	return c
}

// heardAt reports whether a packet's audio was played unchanged from a time on.
func (c *call) heardAt(at time.Duration, p sent) bool {
	return slices.Equal(c.heard[rate.Samples(at):][:len(p.pcm)], p.pcm)
}

func (c *call) count(outcome Outcome) (n int) {
	for _, f := range c.fates {
		if f.Outcome == outcome {
			n++
		}
	}
	return n
}

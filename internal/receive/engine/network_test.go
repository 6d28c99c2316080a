package engine

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/voxkeel/voxkeel/codec"
	"github.com/voxkeel/voxkeel/internal/audio/dsp"
	"github.com/voxkeel/voxkeel/playout"
)

const (
	networks   = 160
	callLength = 6 * time.Second
)

func oneOf[T any](random *rand.Rand, choices ...T) T { return choices[random.IntN(len(choices))] }

// A resilient decoder conceals and recovers as Opus does, with audio that is no packet's, and fails now and then.
type resilient struct {
	codec.Decoder
	decoded int
}

func (r *resilient) Decode(pcm []int16, payload []byte) (int, error) {
	if r.decoded++; r.decoded%97 == 0 {
		return 0, errors.New("damaged")
	}
	return r.Decoder.Decode(pcm, payload)
}

func (*resilient) Conceal(pcm []int16) error      { clear(pcm); return nil }
func (*resilient) Recoverable(payload []byte) int { return len(payload) / 2 }

func (r *resilient) Recover(pcm []int16, _ []byte) (int, error) { return len(pcm), r.Conceal(pcm) }

// randomCall returns a call with some mix of loss, jitter, stalls, copies,
// silences and stored speech, under any policy, concealment and size of frame.
func randomCall(t *testing.T, seed uint64) (c *call, all []sent) {
	random := rand.New(rand.NewPCG(seed, 1))
	length := oneOf(random, 10*ms, 20*ms, 20*ms, 30*ms, 60*ms)
	all = talk(int(callLength/length), length)
	loss, jitter := oneOf(random, 0, 0.02, 0.2), oneOf(random, 0, 0, 3*ms, 30*ms)
	copies, silences, stored := random.IntN(3), random.IntN(2) == 0, random.IntN(5) == 0
	var silence, heldUntil time.Duration
	var arriving []sent
	for i := range all {
		p := &all[i]
		p.at, p.Timestamp = p.at+silence, p.Timestamp+uint32(rate.Samples(silence))
		if silences && random.IntN(80) == 0 {
			silence += time.Duration(random.IntN(10)) * length
			p.Duration = oneOf(random, 0, length) // announced or not
		}
		if random.IntN(150) == 0 {
			heldUntil = p.at + time.Duration(random.IntN(60))*10*ms
		}
		p.Stored = stored && p.at < heldUntil
		p.at = max(p.at+time.Duration(random.ExpFloat64()*float64(jitter)), heldUntil)
		if copies > 0 && i >= copies && all[i-copies].Duration > 0 {
			p.copy = &all[i-copies]
		}
		if random.Float64() >= loss {
			arriving = append(arriving, *p)
		}
	}
	policy, err := playout.Parse(oneOf(random, "auto", "auto", "fixed", "fixed:delay=120ms", "liang", "handover", "salehi"), playout.Conversation)
	if err != nil {
		t.Fatal(err)
	}
	c = newCall(t, Config{Policy: policy, Method: dsp.Method(seed % 4), MaxDelay: oneOf(random, 0, 0, 120*ms)}, arriving)
	c.frame = oneOf(random, length, length, length, length, length/2, 2*length, 7*ms)
	if r := (&resilient{Decoder: c.track.decoder}); random.IntN(3) == 0 {
		c.track.decoder, c.track.concealer, c.track.recoverer = r, r, r
	}
	return c, all
}

// playRoughly plays a call to its end, with hints and with a caller that once stops pulling.
func (c *call) playRoughly() {
	c.play(time.Second)
	c.Hint(playout.Hint{Kind: playout.LinkDown, At: c.elapsed, Expected: 200 * ms})
	c.play(4 * time.Second)
	c.deliver(c.elapsed + 600*ms)
	c.play(2 * callLength)
}

func TestEveryPacketHasOneFateAndTheTotalsAddUp(t *testing.T) {
	for seed := range uint64(networks) {
		c, _ := randomCall(t, seed)
		arrived := slices.Clone(c.coming)
		c.playRoughly()
		first := arrived[slices.IndexFunc(arrived, func(p sent) bool { return p.Duration > 0 })].at
		want := Totals{Pulled: int64(len(c.heard) - rate.Samples((first+c.frame-1)/c.frame*c.frame))}
		originals, copies, last := map[uint32]int{}, map[uint32]int{}, time.Duration(-1<<62)
		for _, f := range c.fates {
			if f.Recovered {
				copies[f.Timestamp]++
				want.Recovered++
			} else {
				originals[f.Timestamp]++
			}
			if f.Outcome == Played {
				if f.Start <= last {
					t.Fatalf("seed %d: the packet of %v played after that of %v", seed, f.Start, last)
				}
				last, want.Emitted = f.Start, want.Emitted+f.Duration
			}
		}
		got := c.Totals()
		if got.Emitted != want.Emitted || got.Recovered != want.Recovered || got.Pulled != want.Pulled ||
			got.Late != int64(c.count(Late)) || got.Discarded != int64(c.count(Discarded)) || c.Buffered() != 0 {
			t.Errorf("seed %d: totals = %+v with %v left, which the fates do not add up to", seed, got, c.Buffered())
		}
		for _, p := range arrived {
			if n := originals[p.Timestamp]; p.Duration > 0 && n != 1 || copies[p.Timestamp] > 1 {
				t.Errorf("seed %d: packet %d has %d fates, and its copies %d", seed, p.Sequence, n, copies[p.Timestamp])
			}
		}
	}
}

func TestFrameNamesAPacketOnlyIfItIsExactlyThatPacket(t *testing.T) {
	var named, missed int
	for seed := range uint64(networks) {
		c, all := randomCall(t, seed)
		payloads := map[string]bool{}
		for _, p := range all {
			payloads[string(p.payload())] = true
		}
		// A caller may ask for payloads at any time in a call.
		c.play(time.Duration(seed%3) * 300 * ms).KeepPayloads()
		c.onFrame = func(f Frame, pcm []int16) {
			heard := (&sent{pcm: pcm}).payload()
			switch {
			case f.Packet.Track != nil && (f.Packet.Track != c.track || !bytes.Equal(f.Packet.Bytes, heard)):
				t.Fatalf("seed %d: the frame at %v is not the packet that it names", seed, c.elapsed)
			case f.Packet.Track != nil:
				named++
			case payloads[string(heard)]:
				missed++
			}
			// The tape holds little more than the longest look ahead.
			if n := len(c.verbatim.packets); n > int(2*breakHorizon/(10*ms)) {
				t.Fatalf("seed %d: %d payloads are kept at %v", seed, n, c.elapsed)
			}
		}
		c.playRoughly()
		if n := len(c.verbatim.packets); n > 0 {
			t.Errorf("seed %d: %d payloads are kept after the call", seed, n)
		}
	}
	if named < 10*networks || missed > named/100 {
		t.Errorf("%d frames named their packet, and %d more could have", named, missed)
	}
}

func TestKeepingPayloadsChangesNoAudio(t *testing.T) {
	for seed := range uint64(20) {
		plain, _ := randomCall(t, seed)
		keeping, _ := randomCall(t, seed)
		keeping.KeepPayloads()
		plain.playRoughly()
		if keeping.playRoughly(); !slices.Equal(plain.heard, keeping.heard) {
			t.Errorf("seed %d: the audio differs", seed)
		}
	}
}

func TestResampledFrameNamesNoPacket(t *testing.T) {
	c := newCall(t, Config{Policy: waiting(40 * ms), Rate: 2 * rate}, talk(100, packetTime))
	c.KeepPayloads()
	if c.play(3 * time.Second); slices.ContainsFunc(c.frames, func(f Frame) bool { return f.Packet.Track != nil }) {
		t.Error("a frame at 16 kHz names a packet at 8 kHz")
	}
}

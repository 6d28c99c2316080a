package compare

import (
	"encoding/binary"
	"errors"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/codec"
	"github.com/voxkeel/voxkeel/internal/analysis/replay"
	"github.com/voxkeel/voxkeel/internal/analysis/trace"
	"github.com/voxkeel/voxkeel/internal/call/hints"
	"github.com/voxkeel/voxkeel/playout"
)

const (
	sampleTime = time.Second / trace.Rate

	// Audio is pulled in blocks of at most this long.
	longestPull = 100 * time.Millisecond

	// What a policy has not played this long after the last arrival is late.
	longestTail = 10 * time.Minute
)

// NotPlayed stands for the playout delay of a packet that was lost or late.
const NotPlayed time.Duration = -1

// A player runs one trace through a receiver in virtual time. It pulls audio
// up to the moment of each arrival and no further, so a packet is late only if
// it comes after its playout time.
type player struct {
	trace       *trace.Trace
	receiver    *voxkeel.Receiver
	decisionLog decisionLog
	pcm         []int16
	pulled      time.Duration
	origin      time.Duration // of the receiver's clock, on the trace's

	delays    []time.Duration // from the sending of each packet to its playing
	concealed []time.Duration // just before each packet
	last      int             // the packet last played
}

// play returns each packet's playout delay, and the length of the gap before it.
func play(t *trace.Trace, arrivals []int, policy playout.Policy) (delays, gaps []time.Duration, err error) {
	p := &player{
		trace:       t,
		decisionLog: decisionLog{Policy: policy, network: t.LeastDelay()},
		pcm:         make([]int16, trace.Samples(longestPull)),
		delays:      slices.Repeat([]time.Duration{NotPlayed}, len(t.Packets)),
		concealed:   make([]time.Duration, len(t.Packets)),
		last:        -1,
	}
	p.receiver, err = voxkeel.NewReceiver(voxkeel.ReceiverConfig{
		SampleRate: trace.Rate,
		Formats:    []voxkeel.Format{{PayloadType: vowelType, Codec: new(vowelCodec)}},
		Policy:     &p.decisionLog,
		OnPacket:   p.settle,

		// Nobody listens, and a gap lasts as long whatever fills it.
		Concealment: voxkeel.ConcealSilence,
	})
	if err != nil {
		return nil, nil, err
	}
	if err := p.synchronise(); err != nil {
		return nil, nil, err
	}

	events := t.Events
	var datagram []byte
	for _, i := range arrivals {
		at := t.Packets[i].Arrival()
		for ; len(events) > 0 && events[0].At <= at; events = events[1:] {
			p.hint(events[0])
		}
		p.pullUntil(at)
		datagram = appendSampleCount(t.Header(i, vowelType).Append(datagram[:0]), trace.Samples(t.Packets[i].Length))
		_ = p.receiver.Push(replay.Epoch.Add(at), datagram) // a packet that a full buffer refuses counts as late
	}
	for end := p.pulled + longestTail; p.pulled < end && p.receiver.Stats().Buffered > 0; {
		p.pullUntil(p.pulled + longestPull)
	}
	return p.delays, p.concealed, nil
}

// synchronise shows the receiver the true clock, which the papers take for
// granted: just before the trace it sends one packet at the least delay.
// Otherwise a first packet that was held up could never be late.
func (p *player) synchronise() error {
	const before = 100 * time.Millisecond
	opening := trace.Packet{Send: -before, Length: before / 10, Delay: p.decisionLog.network}
	p.origin = opening.Arrival()
	p.pulled = time.Duration(trace.Samples(opening.Arrival())+1) * sampleTime
	header := trace.Header{Sequence: -1, Send: opening.Send, Marker: true, PayloadType: vowelType}
	return p.receiver.Push(replay.Epoch.Add(opening.Arrival()), appendSampleCount(header.Append(nil), trace.Samples(opening.Length)))
}

func (p *player) hint(e trace.Event) {
	at := max(0, e.At)
	p.pullUntil(at)
	p.receiver.SetNetworkDelay(p.decisionLog.network) // which a route's delay is compared with
	p.receiver.Hint(replay.Epoch.Add(at), hints.New(e.Kind, e.Value))
}

func (p *player) pullUntil(at time.Duration) {
	for p.pulled < at {
		n := min(trace.Samples(at-p.pulled+sampleTime-1), len(p.pcm))
		p.receiver.Pull(replay.Epoch.Add(p.pulled), p.pcm[:n])
		p.pulled += time.Duration(n) * sampleTime
	}
}

func (p *player) settle(fate voxkeel.PacketFate) {
	if fate.Outcome != voxkeel.PacketPlayed || int32(fate.Timestamp) < 0 {
		return
	}
	// Packets play in order, so the search goes on from the last.
	i := p.last + 1
	for i < len(p.delays) && trace.Samples(p.trace.Packets[i].Send) < int(fate.Timestamp) {
		i++
	}
	if i == len(p.delays) || trace.Samples(p.trace.Packets[i].Send) != int(fate.Timestamp) {
		return
	}
	packet := p.trace.Packets[i]
	p.last, p.delays[i] = i, packet.Delay+fate.Waited
	if w := &p.decisionLog; w.inGap {
		p.concealed[i], w.inGap = max(0, packet.Arrival()+fate.Waited-p.origin-w.gapStart), false
	}
}

// A decisionLog stands between the receiver and the policy. It tells the policy
// what only a trace knows, keeps from it the packet that synchronises the
// clocks, and notes when the receiver has nothing to play.
type decisionLog struct {
	playout.Policy
	arrivals int
	network  time.Duration // the true delay of the packet that transits count from
	packet   time.Duration // the length of the newest
	inGap    bool
	gapStart time.Duration
}

func (w *decisionLog) Arrived(a playout.Arrival) {
	if w.arrivals++; w.arrivals == 1 {
		return
	}
	w.network -= a.Rebase
	w.packet, a.NetworkDelay = a.Duration, w.network
	a.Late = a.Late && w.arrivals > 2 // the first has had no playout time yet
	w.Policy.Arrived(a)
}

func (w *decisionLog) Decide(s playout.Status) playout.Decision {
	if w.arrivals < 2 {
		return playout.Decision{}
	}
	if s.Gap > 0 {
		w.inGap, w.gapStart = true, s.Now-s.Gap
	}
	s.BaseDelay = w.network + w.packet
	s.Lead = 0 // no audio is pulled past an arrival
	return w.Policy.Decide(s)
}

const vowelType = 96 // the first dynamic payload type

// vowelCodec is a codec for packets of which only the timing is known. Its payload
// is a count of samples, which decodes to that much of one long vowel. Real
// speech would have pauses of its own inside the trace's talkspurts.
type vowelCodec struct{ next int }

func appendSampleCount(datagram []byte, samples int) []byte {
	return binary.BigEndian.AppendUint16(datagram, uint16(samples))
}

func (*vowelCodec) Info() codec.Info {
	return codec.Info{Name: "vowel", SampleRate: trace.Rate, ClockRate: trace.Rate}
}

func (*vowelCodec) Samples(payload []byte) (int, error) {
	if len(payload) != 2 {
		return 0, errors.New("the payload is not a count of samples")
	}
	return int(binary.BigEndian.Uint16(payload)), nil
}

func (*vowelCodec) NewDecoder() (codec.Decoder, error) { return new(vowelCodec), nil }
func (*vowelCodec) NewEncoder() (codec.Encoder, error) { return nil, errors.ErrUnsupported }

func (s *vowelCodec) Decode(pcm []int16, payload []byte) (int, error) {
	n, err := s.Samples(payload)
	voice := vowel()
	for rest := pcm[:min(n, len(pcm))]; len(rest) > 0; {
		copied := copy(rest, voice[s.next:])
		rest, s.next = rest[copied:], (s.next+copied)%len(voice)
	}
	return n, err
}

// vowel is a loop of voiced sound at the usual level of speech. A receiver
// will not scale a tone or a modem, so its pitch glides, and its level dips
// briefly between syllables.
var vowel = sync.OnceValue(func() []int16 {
	const (
		pitch, glide = 130, 25 // Hz
		syllables    = 4       // a second
		harmonics    = 20
		amplitude    = 1500
	)
	pcm := make([]int16, trace.Rate)
	for i := range pcm {
		turn := 2 * math.Pi * float64(i) / trace.Rate
		phase := pitch*turn + glide*math.Sin(turn)
		sum := 0.0
		for k := 1.0; k <= harmonics; k++ {
			sum += math.Sin(k*phase+k*k) / math.Sqrt(k)
		}
		level := min(1, 0.1+3*math.Abs(math.Cos(turn*syllables/2)))
		pcm[i] = int16(amplitude * level * sum)
	}
	return pcm
})

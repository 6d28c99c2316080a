package sim

import (
	"math/rand/v2"
	"slices"
	"sort"
	"time"

	"github.com/voxkeel/voxkeel/internal/analysis/trace"
	"github.com/voxkeel/voxkeel/internal/rtp/feedback"
)

// A Path is one direction of a network.
type Path interface {
	// Carry returns when a packet of so many bytes, with all headers, arrives.
	// Packets are given in the order of sending.
	Carry(sent time.Duration, bytes int) (arrival time.Duration, delivered bool)
}

// slot is how long one fate holds. A path's losses then do not depend on what is sent over it.
const slot = 20 * time.Millisecond

// A Model is a made-up path. The zero value is perfect.
type Model struct {
	Delay  time.Duration // of propagation
	Jitter time.Duration // the mean of an exponential wait on top; packets keep their order

	Loss  float64 // the share of slots that lose their packets, below 1
	Burst float64 // the mean length of a run of such slots; zero for independent losses

	Bandwidth int // bits a second; zero for no limit
	Queue     int // packets that can wait for it

	// Every so often, the path holds its packets for the length of a handover.
	Handover, HandoverEvery time.Duration
}

// Gilbert returns the model's chain of losses. Its P is over 1 if the bursts are too short for so much loss.
func (m Model) Gilbert() feedback.Gilbert {
	if m.Burst == 0 {
		return feedback.RandomLoss(m.Loss)
	}
	return feedback.Gilbert{P: m.Loss / (1 - m.Loss) / m.Burst, Q: 1 / m.Burst}
}

// Paths returns both directions, each with random numbers of its own.
func (m Model) Paths(seed uint64) (forward, back Path) {
	return &modelPath{Model: m, random: rand.New(rand.NewPCG(seed, 1))}, &modelPath{Model: m, random: rand.New(rand.NewPCG(seed, 2))}
}

type modelPath struct {
	Model
	random  *rand.Rand
	slotEnd time.Duration
	lost    bool
	wait    time.Duration

	queue []time.Duration // when each packet in it will have left
	last  time.Duration   // the latest arrival
}

func (p *modelPath) Carry(sent time.Duration, bytes int) (time.Duration, bool) {
	for chain := p.Gilbert(); p.slotEnd <= sent; p.slotEnd += slot {
		draw := p.random.Float64()
		p.lost = p.lost && draw >= chain.Q || !p.lost && draw < chain.P
		p.wait = time.Duration(p.random.ExpFloat64() * float64(p.Jitter))
	}
	leaves := sent
	if p.Handover > 0 && sent >= p.HandoverEvery {
		leaves += max(0, p.Handover-sent%p.HandoverEvery)
	}
	if p.Bandwidth > 0 {
		for len(p.queue) > 0 && p.queue[0] <= sent {
			p.queue = p.queue[1:]
		}
		if len(p.queue) > p.Queue {
			return 0, false
		}
		if len(p.queue) > 0 {
			leaves = max(leaves, p.queue[len(p.queue)-1])
		}
		leaves += 8 * time.Duration(bytes) * time.Second / time.Duration(p.Bandwidth)
		p.queue = append(p.queue, leaves)
	}
	if p.lost {
		return 0, false
	}
	p.last = max(p.last, leaves+p.Delay+p.wait)
	return p.last, true
}

// Traced returns a path on which a packet meets the fate of the trace's packet
// in the same slot. Where the trace's sender was silent, packets arrive with
// the delay of its last that did. The trace repeats after its end.
func Traced(t *trace.Trace) Path {
	p := tracedPath{packets: t.Packets, carried: make([]time.Duration, len(t.Packets))}
	delay := t.LeastDelay()
	for i, packet := range t.Packets {
		if !packet.Lost {
			delay = packet.Delay
		}
		p.carried[i] = delay
	}
	return p
}

type tracedPath struct {
	packets []trace.Packet
	carried []time.Duration // the delay of each, or of the last before it that arrived
}

func (p tracedPath) Carry(sent time.Duration, _ int) (time.Duration, bool) {
	// The middle of the slot, since a trace's own times may be a little off.
	at := (sent.Truncate(slot) + slot/2) % p.packets[len(p.packets)-1].End()
	i := max(0, sort.Search(len(p.packets), func(i int) bool { return p.packets[i].Send > at })-1)
	return sent + p.carried[i], !p.packets[i].Lost || at >= p.packets[i].End()
}

// An Outage is a time during which a path loses everything.
type Outage struct{ Start, Length time.Duration }

// End returns when the path is back.
func (o Outage) End() time.Duration { return o.Start + o.Length }

// Cut returns a path that loses what is sent during any of the outages.
func Cut(path Path, outages ...Outage) Path { return cutPath{path, outages} }

type cutPath struct {
	Path
	outages []Outage
}

func (p cutPath) Carry(sent time.Duration, bytes int) (time.Duration, bool) {
	if slices.ContainsFunc(p.outages, func(o Outage) bool { return o.Start <= sent && sent < o.End() }) {
		return 0, false
	}
	return p.Path.Carry(sent, bytes)
}

// Holding returns a path that loses a packet rather than hold it for longer than limit.
func Holding(path Path, limit time.Duration) Path { return holdingPath{path, limit} }

type holdingPath struct {
	Path
	limit time.Duration
}

func (p holdingPath) Carry(sent time.Duration, bytes int) (time.Duration, bool) {
	arrival, delivered := p.Path.Carry(sent, bytes)
	return arrival, delivered && arrival-sent <= p.limit
}

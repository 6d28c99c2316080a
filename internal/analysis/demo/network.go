package demo

import (
	"math/rand/v2"
	"time"

	"github.com/voxkeel/voxkeel/internal/analysis/trace"
	"github.com/voxkeel/voxkeel/playout"
)

// The network is that of a phone which walks out of a busy Wi-Fi cell into another.
const (
	packetLength = 20 * time.Millisecond
	leastDelay   = 30 * time.Millisecond

	// The queue keeps a share of its delay from one packet to the next, and gains
	// a random wait. About twice a second, somebody else's burst adds a long one.
	queueMemory = 0.6
	meanWait    = 6 * time.Millisecond
	busyChance  = 0.04
	meanBusy    = 45 * time.Millisecond

	// Loss comes in runs (Gilbert's model): 2 % in all, 1.4 packets at a time.
	lossBegins, lossGoesOn = 0.015, 0.3

	// burstStep is how fast the link lets out the packets that it has held.
	burstStep = time.Millisecond
)

// An incident is a time in which the link holds every packet, to deliver them together.
type incident struct {
	Name       string
	At, Length time.Duration

	// Warning is how far ahead the link layer announces it. Zero means no hints at all.
	Warning time.Duration
}

// incidents returns what befalls the call, in order.
func incidents() []incident {
	return []incident{
		{Name: "stall", At: 8500 * time.Millisecond, Length: 400 * time.Millisecond},
		{Name: "handover", At: 17 * time.Second, Length: 160 * time.Millisecond, Warning: 500 * time.Millisecond},
	}
}

// network makes up the trace of a call, always the same.
func network(length time.Duration) *trace.Trace {
	random := rand.New(rand.NewPCG(1, 1))
	all := incidents()
	t := &trace.Trace{}
	var (
		queue, lastArrival time.Duration
		lost               bool
	)
	for send := time.Duration(0); send+packetLength <= length; send += packetLength {
		queue = time.Duration(queueMemory*float64(queue) + random.ExpFloat64()*float64(meanWait)).Round(time.Microsecond)
		if random.Float64() < busyChance {
			queue += time.Duration(random.ExpFloat64() * float64(meanBusy)).Round(time.Microsecond)
		}
		chance := lossBegins
		if lost {
			chance = lossGoesOn
		}
		lost = random.Float64() < chance
		packet := trace.Packet{Send: send, Length: packetLength, Lost: lost}
		if !lost {
			arrival := max(send+leastDelay+queue, lastArrival+burstStep)
			for _, in := range all {
				if arrival >= in.At {
					arrival = max(arrival, in.At+in.Length)
				}
			}
			packet.Delay, lastArrival = arrival-send, arrival
		}
		t.Packets = append(t.Packets, packet)
	}
	for _, in := range all {
		if in.Warning > 0 {
			t.Events = append(t.Events,
				trace.Event{At: in.At - in.Warning, Kind: playout.LinkGoingDown, Value: in.Length},
				trace.Event{At: in.At, Kind: playout.LinkDown, Value: in.Length},
				trace.Event{At: in.At + in.Length, Kind: playout.LinkUp})
		}
	}
	return t
}

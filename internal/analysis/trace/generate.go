package trace

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/voxkeel/voxkeel/playout"
)

// The usual model of one side of a conversation: exponential talk and silence with these means.
const (
	meanTalk    = time.Second
	meanSilence = 1500 * time.Millisecond
)

// A trace with less than one silence in this time has gaps in its record, not talkspurts.
const longestMeanTalk = time.Minute

// WithTalkspurts returns t if its sender pauses. Otherwise it returns a copy
// without the packets that fall in silences drawn from a fixed seed.
func (t *Trace) WithTalkspurts() *Trace {
	silences := 0
	for i := 1; i < len(t.Packets); i++ {
		if t.StartsTalkspurt(i) {
			silences++
		}
	}
	if silences > 0 && t.Packets[len(t.Packets)-1].Send < time.Duration(silences)*longestMeanTalk {
		return t
	}
	random := rand.New(rand.NewPCG(1, 1))
	spoken := &Trace{Events: t.Events, Origin: t.Origin, Packets: make([]Packet, 0, len(t.Packets)/2)}
	talking, until := false, time.Duration(0)
	for _, p := range t.Packets {
		if p.Send >= until {
			mean := meanSilence
			if talking = !talking; talking {
				mean = meanTalk
			}
			until = p.Send + exponential(random, mean)
		}
		if talking {
			spoken.Packets = append(spoken.Packets, p)
		}
	}
	if !slices.ContainsFunc(spoken.Packets, func(p Packet) bool { return !p.Lost }) {
		return t
	}
	return spoken
}

func exponential(random *rand.Rand, mean time.Duration) time.Duration {
	return time.Duration(random.ExpFloat64() * float64(mean))
}

// RouteSwitches makes up a trace, always the same, of a path that changes every
// 4 to 10 s. For a second before each change, a third of the packets go round a
// detour and are overtaken. Then the path breaks for 150 to 400 ms. The packets
// wait for the next route, which a route event announces, and follow it in a burst.
func RouteSwitches(length time.Duration) *Trace {
	const (
		ms        = time.Millisecond
		flapping  = time.Second
		jitter    = 3 * ms // the mean
		burstStep = 2 * ms
		loss      = 0.005
	)
	random := rand.New(rand.NewPCG(2, 2))
	between := func(low, high time.Duration) time.Duration {
		return (low + time.Duration(random.Int64N(int64(high-low)))).Round(time.Microsecond)
	}
	t := &Trace{Packets: make([]Packet, 0, length/usualInterval+1)}
	base, breaks := 20*ms, between(4*time.Second, 10*time.Second)
	var queued time.Duration // the earliest that the next packet can arrive
	for send := time.Duration(0); send < length; send += usualInterval {
		if send >= breaks {
			base = between(10*ms, 60*ms)
			queued = send + between(150*ms, 400*ms) + base
			t.Events = append(t.Events, Event{At: queued - base, Kind: playout.Route, Value: base})
			breaks = send + between(4*time.Second, 10*time.Second)
		}
		delay := max(base+exponential(random, jitter).Round(time.Microsecond), queued-send)
		queued = send + delay + burstStep
		if send >= breaks-flapping && random.IntN(3) == 0 {
			delay += between(40*ms, 120*ms)
		}
		p := Packet{Send: send, Length: usualInterval, Lost: random.Float64() < loss}
		if !p.Lost {
			p.Delay = delay
		}
		t.Packets = append(t.Packets, p)
	}
	return t
}

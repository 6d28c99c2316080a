package trace

import (
	"math/rand/v2"
	"slices"
	"time"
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

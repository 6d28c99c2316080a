package playout

import (
	"fmt"
	"sync"
	"time"

	"github.com/voxkeel/voxkeel/quality"
)

// A Profile says what delay costs. The zero Profile is [Conversation].
type Profile int

// The profiles.
const (
	Conversation Profile = iota // people talking: delay costs what ITU-T G.107 says
	LowLatency                  // voice agents: every millisecond counts
	Clear                       // transcription and recording: delay costs little
)

var profileNames = [...]string{"conversation", "low-latency", "clear"}

// String returns "conversation", "low-latency" or "clear".
func (p Profile) String() string {
	if !p.known() {
		return fmt.Sprintf("Profile(%d)", int(p))
	}
	return profileNames[p]
}

// MarshalText returns the profile's name.
func (p Profile) MarshalText() ([]byte, error) {
	if !p.known() {
		return nil, fmt.Errorf("unknown profile %d", int(p))
	}
	return []byte(profileNames[p]), nil
}

// UnmarshalText sets the profile from its name.
func (p *Profile) UnmarshalText(name []byte) error {
	for i, known := range profileNames {
		if string(name) == known {
			*p = Profile(i)
			return nil
		}
	}
	return fmt.Errorf("unknown profile %q: want conversation, low-latency or clear", name)
}

func (p Profile) known() bool { return p >= 0 && int(p) < len(profileNames) }

// These say what a profile prefers, so no trace can fit them.
const (
	// An agent's reply is late by every millisecond, not only by those that a
	// person would notice. In points of R for each second.
	agentCost = 230.0

	// A recording is hardly hurt by delay; this share of G.107's cost keeps
	// it from growing for no gain.
	recordingShare = 0.25
)

// cost returns the points of R that a mouth-to-ear delay takes.
func (p Profile) cost(delay time.Duration) float64 {
	table := delayImpairments()
	impairment := table[min(max(0, int(delay/delayStep)), len(table)-1)]
	switch p {
	case LowLatency:
		return impairment + agentCost*delay.Seconds()
	case Clear:
		return recordingShare * impairment
	default:
		return impairment
	}
}

// grace returns how long an excess of delay is worth keeping, in the hope of a pause.
func (p Profile) grace() time.Duration {
	if p == Clear {
		return pauseWait * (1 / recordingShare)
	}
	return pauseWait
}

// delayImpairments tabulates Id in steps of delayStep. Past its range,
// G.107's curve flattens as though no delay could be worse; the table goes on
// at the slope that it had there.
var delayImpairments = sync.OnceValue(func() []float64 {
	const modelled = int(longestModelled / delayStep)
	table := make([]float64, 4*time.Second/delayStep)
	for i := range table {
		if i <= modelled {
			table[i] = quality.Call{Delay: time.Duration(i) * delayStep}.DelayImpairment()
		} else {
			table[i] = 2*table[i-1] - table[i-2]
		}
	}
	return table
})

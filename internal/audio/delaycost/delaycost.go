// Package delaycost prices delay for a listener. The playout policy and the
// sender's optimiser both use it, so that they do not pull against each other.
package delaycost

import (
	"sync"
	"time"

	"github.com/voxkeel/voxkeel/quality"
)

// A Profile has the number of a playout.Profile. One that is not known is Conversation.
type Profile uint8

// The profiles.
const (
	Conversation Profile = iota
	LowLatency
	Clear
)

// These say what a profile prefers, so no trace can fit them.
const (
	// An agent's reply is late by every millisecond, not only by those that a
	// person would notice. In points of R for each second.
	agentCost = 230.0

	// RecordingShare is the share of G.107's cost that a recording pays. It is
	// hardly hurt by delay, and this keeps the delay from growing for no gain.
	RecordingShare = 0.25
)

const (
	step = 5 * time.Millisecond

	// ITU-T G.107 is valid up to this delay.
	longestModelled = 500 * time.Millisecond
)

// Of returns the points of R that a mouth-to-ear delay takes.
func (p Profile) Of(delay time.Duration) float64 {
	table := impairments()
	impairment := table[min(max(0, int(delay/step)), len(table)-1)]
	switch p {
	case LowLatency:
		return impairment + agentCost*delay.Seconds()
	case Clear:
		return RecordingShare * impairment
	default:
		return impairment
	}
}

// impairments tabulates Id. Past its range, G.107's curve flattens as though no
// delay could be worse; the table goes on at the slope that it had there.
var impairments = sync.OnceValue(func() []float64 {
	table := make([]float64, 4*time.Second/step)
	for i := range table {
		if delay := time.Duration(i) * step; delay <= longestModelled {
			table[i] = quality.Call{Delay: delay}.DelayImpairment()
		} else {
			table[i] = 2*table[i-1] - table[i-2]
		}
	}
	return table
})

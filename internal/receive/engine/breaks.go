package engine

import (
	"cmp"
	"slices"
	"time"

	"github.com/voxkeel/voxkeel/playout"
)

const (
	// The median of this many breaks follows a change of network, and ignores an odd one.
	breaksRemembered = 5

	// A longer break was an outage, and says nothing of the next handover.
	longestHandover = 2 * time.Second
)

// breaks is the record of earlier handovers.
type breaks struct {
	lengths  [breaksRemembered]time.Duration
	count    int
	reported time.Duration // by the link itself
	down     bool
	since    time.Duration
}

// complete takes in a hint, and returns it with the best guess of its break.
func (b *breaks) complete(h playout.Hint) playout.Hint {
	switch h.Kind {
	case playout.LinkParameters:
		b.reported = h.Expected
	case playout.LinkUp:
		if length := h.At - b.since; b.down && length > 0 && length <= longestHandover {
			b.lengths[b.count%breaksRemembered] = length
			b.count++
		}
		b.down = false
	case playout.LinkDown:
		if !b.down || h.At-b.since > longestHandover {
			b.down, b.since = true, h.At
		}
		fallthrough
	case playout.LinkGoingDown, playout.HandoverImminent:
		h.Expected = cmp.Or(h.Expected, b.reported, b.usual())
	case playout.Route:
	}
	return h
}

// usual returns the median break, or zero if there has been none.
func (b *breaks) usual() time.Duration {
	lengths := b.lengths
	known := lengths[:min(b.count, breaksRemembered)]
	slices.Sort(known)
	return lengths[len(known)/2]
}

// Package hints turns an event, as a line of text gives it, into a hint.
package hints

import (
	"time"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/playout"
)

// New returns the hint of the given kind, or nil for an unknown kind. The
// value is the length of the break or, for a route, its one-way delay. A
// link-up has no use for it.
func New(kind playout.HintKind, value time.Duration) voxkeel.Hint {
	switch kind {
	case playout.LinkGoingDown:
		return voxkeel.LinkGoingDown{Expected: value}
	case playout.HandoverImminent:
		return voxkeel.HandoverImminent{Expected: value}
	case playout.LinkDown:
		return voxkeel.LinkDown{Expected: value}
	case playout.LinkUp:
		return voxkeel.LinkUp{}
	case playout.LinkParameters:
		return voxkeel.LinkParameters{Handover: value}
	case playout.Route:
		return voxkeel.Route{Delay: value}
	default:
		return nil
	}
}

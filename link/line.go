package link

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/internal/call/hints"
	"github.com/voxkeel/voxkeel/playout"
)

// lineKinds are the events that a line can name.
var lineKinds = []playout.HintKind{
	playout.LinkGoingDown, playout.HandoverImminent, playout.LinkDown,
	playout.LinkUp, playout.LinkParameters, playout.Route,
}

// parseLine reads an event such as "link-down 160ms". A blank line gives nil.
func parseLine(line string) (voxkeel.Hint, error) {
	words := strings.Fields(line)
	if len(words) == 0 {
		return nil, nil
	}
	i := slices.IndexFunc(lineKinds, func(kind playout.HintKind) bool { return kind.String() == words[0] })
	if i < 0 {
		return nil, fmt.Errorf("unknown event %q; the events are %v", words[0], lineKinds)
	}
	kind, values := lineKinds[i], words[1:]
	switch {
	case len(values) == 0 && (kind == playout.Route || kind == playout.LinkParameters):
		return nil, fmt.Errorf("%v needs a duration, such as 160ms", kind)
	case len(values) == 0:
		return hints.New(kind, 0), nil
	case kind == playout.LinkUp:
		return nil, fmt.Errorf("%v takes no value, but has %q", kind, values[0])
	case len(values) > 1:
		return nil, fmt.Errorf("%v takes one duration, such as 160ms, but has %q", kind, strings.Join(values, " "))
	}
	value, err := time.ParseDuration(values[0])
	if err != nil {
		return nil, fmt.Errorf("%q is not a duration with a unit, such as 160ms", values[0])
	}
	if value < 0 {
		return nil, fmt.Errorf("the duration %q is negative", values[0])
	}
	return hints.New(kind, value), nil
}

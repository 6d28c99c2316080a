package hints

import (
	"testing"
	"time"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/playout"
)

func TestNewPutsTheValueInTheRightHint(t *testing.T) {
	const value = 160 * time.Millisecond
	for kind, want := range map[playout.HintKind]voxkeel.Hint{
		playout.LinkGoingDown:    voxkeel.LinkGoingDown{Expected: value},
		playout.HandoverImminent: voxkeel.HandoverImminent{Expected: value},
		playout.LinkDown:         voxkeel.LinkDown{Expected: value},
		playout.LinkUp:           voxkeel.LinkUp{},
		playout.LinkParameters:   voxkeel.LinkParameters{Handover: value},
		playout.Route:            voxkeel.Route{Delay: value},
		0:                        nil,
	} {
		got := New(kind, value)
		if got != want {
			t.Errorf("New(%v) = %#v, want %#v", kind, got, want)
		}
		if got != nil && got.Kind() != kind {
			t.Errorf("New(%v) is of kind %v", kind, got.Kind())
		}
	}
}

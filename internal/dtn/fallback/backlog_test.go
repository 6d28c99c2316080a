package fallback

import (
	"encoding/binary"
	"slices"
	"testing"
	"time"
)

// A hasty session gives up each late packet when the next is pushed, and says so from inside the push, as a receiver may.
type hasty struct {
	script
	backlog *backlog
}

func (h *hasty) PushLate(now time.Time, packet []byte) error {
	h.backlog.played(timestampOf(packet) - 1)
	return h.Push(now, packet)
}

func TestBacklogThatShrinksWhileItIsFed(t *testing.T) {
	session := new(hasty)
	b := &backlog{session: session}
	session.backlog = b
	var want []int
	for n := range 100 {
		packet := append(make([]byte, rtpHeaderBytes), secret...)
		binary.BigEndian.PutUint32(packet[4:], uint32(n))
		must(0, b.add(epoch, Packet{index(n), packet}, true))
		want = append(want, n)
	}
	if b.feed(epoch); !slices.Equal(session.heard, want) || len(b.packets) != 1 {
		t.Errorf("the session has had %v, and %d packets are kept", session.heard, len(b.packets))
	}
}

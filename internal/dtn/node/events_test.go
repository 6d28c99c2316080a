package node

import (
	"strings"
	"testing"
	"testing/synctest"

	"github.com/voxkeel/voxkeel/internal/dtn/route"
)

func TestEventsThatACallbackCannotKeepUpWithAreCounted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var (
			e    events
			last route.Event
		)
		told, resume := 0, make(chan struct{})
		e.start(func(event route.Event) {
			<-resume
			told, last = told+1, event
		})
		e.add(route.Event{})
		synctest.Wait() // for the callback to stall on it
		for range maxWaitingEvents + 7 {
			e.add(route.Event{})
		}
		close(resume)
		if e.close(); told != 1+maxWaitingEvents+1 || !strings.Contains(last.String(), "7 more events") {
			t.Errorf("%d events were told, and the last is %q", told, last)
		}
	})
}

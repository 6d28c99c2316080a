package adapt

import (
	"testing"
	"time"

	"github.com/voxkeel/voxkeel/internal/rtp/feedback"
	"github.com/voxkeel/voxkeel/playout"
)

// constant is a policy with one answer.
type constant struct {
	playout.Policy
	decision playout.Decision
}

func (w constant) Decide(playout.Status) playout.Decision { return w.decision }

func TestWaitBearsOnThePolicy(t *testing.T) {
	for _, c := range []struct {
		own  playout.Decision
		wait feedback.Wait
		now  time.Duration
		want time.Duration
	}{
		{playout.Decision{Delay: 30 * ms}, feedback.Wait{Kind: feedback.WaitAtLeast, Delay: 60 * ms}, 0, 70 * ms},   // with the lead
		{playout.Decision{Delay: 900 * ms}, feedback.Wait{Kind: feedback.WaitAtLeast, Delay: 60 * ms}, 0, 900 * ms}, // a stall
		{playout.Decision{Delay: 30 * ms}, feedback.Wait{Kind: feedback.WaitAtLeast, Delay: 60 * ms}, time.Minute, 30 * ms},
		{playout.Decision{Delay: 30 * ms}, feedback.Wait{Kind: feedback.WaitLonger, Delay: 60 * ms}, 0, 90 * ms},
		{playout.Decision{Delay: 30 * ms}, feedback.Wait{Kind: feedback.WaitForJitter, Delay: 60 * ms}, 0, 30 * ms},
		{playout.Decision{Delay: 30 * ms, DropLate: true}, feedback.Wait{Kind: feedback.WaitForJitter, Delay: 60 * ms}, 0, 70 * ms},
	} {
		s := Steer(constant{decision: c.own}, 0, 0)
		s.Ask(0, c.wait)
		if got := s.Decide(playout.Status{Now: c.now, Lead: 10 * ms}).Delay; got != c.want {
			t.Errorf("%+v: the delay is %v", c, got)
		}
		if got := s.Channel().Wanted; got != c.own.Delay-10*ms {
			t.Errorf("%+v: the wanted delay is %v, and should leave out the wait", c, got)
		}
	}
}

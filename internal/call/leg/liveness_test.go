package leg

import (
	"testing"
	"time"
)

func TestWhenAPeerIsGivenUp(t *testing.T) {
	const never, giveUp, lastHeard = time.Hour, 30 * sec, 10 * sec
	for name, c := range map[string]struct {
		limits         Limits
		fallback, left bool
		reply          Reply
		verdict        Verdict
		at             time.Duration
	}{
		"it is never asked":        {Limits{}, false, false, TimedOut, Present, never},
		"it is on hold":            {Limits{GiveUp: giveUp}, false, false, Answered, Present, never},
		"it has vanished":          {Limits{GiveUp: giveUp}, false, false, TimedOut, Gone, lastHeard + giveUp},
		"any outage is ridden out": {Limits{GiveUp: giveUp}, true, false, TimedOut, Present, never},
		"the outage is too long":   {Limits{giveUp, 4 * giveUp}, true, false, TimedOut, Gone, lastHeard + 4*giveUp},
		"it has restarted":         {Limits{GiveUp: giveUp}, true, false, Forgotten, Gone, lastHeard + giveUp},
		"its BYE was lost":         {Limits{}, true, true, TimedOut, HungUp, lastHeard + byeWait},
	} {
		v, at, verdict := NewLiveness(epoch, c.limits), time.Duration(0), Present
		for verdict == Present && at < never {
			now := v.Deadline(epoch.Add(at))
			at = now.Sub(epoch)
			p := Presence{Heard: epoch.Add(min(at, lastHeard)), Fallback: c.fallback, Left: c.left && at >= lastHeard}
			if verdict = v.Check(now, p); verdict == Silent {
				verdict = v.Asked(now, p, c.reply)
			}
		}
		if verdict != c.verdict || at != c.at {
			t.Errorf("%s: the verdict is %d at %v", name, verdict, at)
		}
	}
}

func TestAPeerThatIsHeardWhileItIsAskedStays(t *testing.T) {
	v := NewLiveness(epoch, Limits{GiveUp: sec})
	if v.Check(epoch.Add(sec), Presence{}) != Silent || v.Asked(epoch.Add(5*sec), Presence{Heard: epoch.Add(2 * sec)}, TimedOut) != Present {
		t.Error("it is given up")
	}
}

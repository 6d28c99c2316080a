package playout

import (
	"math"
	"sort"
	"time"

	"github.com/voxkeel/voxkeel/internal/util/window"
	"github.com/voxkeel/voxkeel/quality"
)

// Auto returns the default policy. It chooses the delay with the best
// predicted E-model rating for the transits that it has seen, at the profile's
// cost of delay. It waits for everyday jitter but not for rare stalls; after a
// stall it plays the late speech, and wins the time back in the pauses. It
// builds up buffer before a break that a hint warns of.
func Auto(profile Profile) Policy {
	return &auto{profile: profile, floor: window.NewMin(floorSpan), risk: newRisk(), stale: true}
}

type auto struct {
	profile  Profile
	floor    window.Min
	episodes episodes
	risk     risk
	overdue  overdue
	outlook  outlook

	stale    bool          // margin and slack need choosing again
	margin   time.Duration // above the floor
	slack    time.Duration
	onTarget time.Duration // when the delay was last no higher than wanted
}

func (a *auto) Arrived(p Arrival) {
	a.floor.Shift(p.Rebase)
	a.floor.Add(p.At, p.Transit)
	a.outlook.arrived(p)
	floor := a.floor.Value()
	if e, ended := a.episodes.arrived(p, floor, a.outlook.notice(p.At)); ended {
		a.risk.add(e)
		a.overdue.learn(e.peak)
		a.stale = true
	}
	a.overdue.arrived(p, p.Transit-floor)
	if p.Transit-floor > a.margin {
		a.onTarget = p.At + stallWait
	}
}

func (a *auto) Hinted(h Hint) { a.outlook.hinted(h) }

// ForgetDelays is for a session whose peer says that it made the queue which they waited in.
func (a *auto) ForgetDelays() {
	prior := a.risk.prior
	a.episodes, a.risk, a.overdue, a.stale = episodes{}, newRisk(), overdue{}, true
	a.risk.prior = prior
}

func (a *auto) Decide(s Status) Decision {
	floor := a.floor.Value() + s.Lead
	if a.stale {
		a.choose(s.BaseDelay + floor)
	}
	d := Decision{Delay: floor + a.margin, Slack: a.slack}

	// The delay at which the next packet would be in time, if it came now.
	needed, down := s.Delay-s.Buffered+s.Lead, a.outlook.down.on(s.Now)
	switch {
	case s.Silent:
	case down:
		if needed += a.outlook.down.until - s.Now; needed > s.Delay {
			return Decision{Delay: needed, Slack: a.slack, Break: true}
		}
		d.Delay = max(d.Delay, needed)
	case s.Now-a.outlook.lastArrival < giveUp:
		if wanted := needed + a.overdue.reserve(a.margin); wanted > d.Delay {
			if d.Delay = wanted; wanted > s.Delay {
				d.Slack = overdueSlack
			}
		}
	}
	if ahead := floor + min(a.outlook.expected, longestEarlyStart); a.outlook.warning.on(s.Now) && !down && ahead > d.Delay {
		if d.Delay = ahead; ahead-s.Delay > harmless {
			d.Slack = time.Duration(float64(ahead-s.Delay) / warnPressure)
		}
	}
	return a.hurry(s, d)
}

// hurry narrows the slack once an excess has waited too long for a pause.
func (a *auto) hurry(s Status, d Decision) Decision {
	if s.Delay-d.Delay < harmless || s.Gap > 0 {
		a.onTarget = max(a.onTarget, s.Now)
	}
	if over := s.Now - a.onTarget - a.profile.grace(); over > 0 {
		d.Slack = max(delayStep, time.Duration(float64(d.Slack)*(1-float64(over)/float64(waitRamp))))
	}
	return d
}

// choose finds the margin with the best rating, on top of a mouth-to-ear delay of base.
func (a *auto) choose(base time.Duration) {
	least := math.Inf(1)
	for i := int(leastMargin / delayStep); i < margins; i++ {
		margin := time.Duration(i) * delayStep
		delayCost := a.profile.cost(base + margin)
		if delayCost >= least {
			break
		}
		if cost := delayCost + (quality.Call{Loss: a.risk.loss(i)}).EquipmentImpairment(); cost < least {
			least, a.margin = cost, margin
		}
	}
	limit := a.profile.cost(base+a.margin) + slackCost
	steps := sort.Search(int(time.Second/delayStep), func(i int) bool {
		return a.profile.cost(base+a.margin+time.Duration(i)*delayStep) >= limit
	})
	a.slack, a.stale = time.Duration(steps)*delayStep, false
}

package timeline

import (
	"cmp"
	"time"
)

const (
	// The fastest transit is let rise by one part in this many, which follows
	// a slow sender's clock at twice the 1,000 ppm that we allow for.
	driftDivisor = 500

	// A change of transit this large is more than jitter.
	levelChange = 100 * time.Millisecond

	// A level holds while transits fall by less than this.
	levelNoise = 40 * time.Millisecond

	// Packets must keep coming in real time for this long to show that the
	// sender is live, and for this long to show that a new level is lasting.
	liveAfter    = 120 * time.Millisecond
	settledAfter = time.Second

	// A silence between two packets counts as no more than this much real
	// time, so that a few bursts do not pass for a steady flow.
	longestBeat = 60 * time.Millisecond

	// A sender that gains less than one part in this many is not bursting.
	gainDivisor = 10

	// No network holds a first packet longer than this. A sender that has
	// gained more has sent audio ahead of its time on purpose.
	longestHeadStart = 2500 * time.Millisecond
)

// A baseline follows the transit of the fastest packet, against which all
// others are measured. Clock drift moves it slowly. It moves at once for a
// sender that runs ahead, and after a while for one that falls behind and
// stays there, as when the timestamp stands still through a silence.
type baseline struct {
	fastest time.Duration // arrival time less media time
	at      time.Duration // the last arrival
	transit time.Duration // the last packet's

	length     time.Duration // of the last packet of audio
	lengthened time.Duration // how much shorter the fastest packet was

	gained    time.Duration // recent fall of fastest
	ahead     bool
	live      time.Duration // real-time flow since the last gain
	unhurried time.Duration

	stepped bool // transit has jumped up, and may be staying
	level   time.Duration
	lowest  time.Duration
	settled time.Duration // real-time flow at level
}

// observe takes in a packet, and returns how far the fastest transit fell.
func (b *baseline) observe(at, start, end time.Duration) (rebase time.Duration) {
	before, elapsed := b.fastest, at-b.at
	beat := min(elapsed, longestBeat+(end-start)/2)
	b.fastest = min(b.fastest+elapsed/driftDivisor, at-start)
	b.followStep(at-start-b.fastest, beat)
	b.followGain(max(0, before-b.fastest), beat, end, end == start)
	b.at, b.transit = at, at-start-b.fastest
	if length := end - start; length > 0 {
		b.lengthened = max(0, b.lengthened+length-cmp.Or(b.length, length)-max(0, b.fastest-before))
		b.length = length
	}
	return before - b.fastest
}

// bound takes in a packet that was stored, and returns its transit. The path is at least that fast.
func (b *baseline) bound(at, start time.Duration) time.Duration {
	b.fastest = min(b.fastest, at-start)
	return at - start - b.fastest
}

// followStep moves the baseline up to a level that transit has jumped to and kept.
// The packets after a stall come in a burst instead, and a queue grows bit by bit.
func (b *baseline) followStep(transit, beat time.Duration) {
	jumped := transit-b.transit > levelChange && (b.stepped || b.transit < levelChange)
	switch {
	case jumped || b.stepped && transit < b.level-levelNoise:
		b.stepped, b.level, b.lowest, b.settled = transit > levelChange, transit, transit, 0
	case !b.stepped:
	case transit > b.level+levelChange:
		b.stepped = false
	default:
		b.lowest = min(b.lowest, transit)
		if b.settled += beat; b.settled >= settledAfter {
			b.fastest, b.stepped = b.fastest+b.lowest, false
		}
	}
}

// followGain tells a burst of audio sent ahead of its time from the backlog
// behind a late first packet: only the backlog is followed by a live flow.
func (b *baseline) followGain(gain, beat, end time.Duration, notice bool) {
	if !b.ahead {
		b.gained = max(0, b.gained-beat/gainDivisor)
	}
	b.gained += gain
	if b.live += beat; gain > beat/gainDivisor {
		b.live = max(0, b.live-gainDivisor*gain)
	}
	if notice {
		b.live = liveAfter // a sender that announces its silences is listening to a microphone
	}
	switch {
	case !b.ahead && b.gained > levelChange:
		b.ahead, b.live = true, 0
	case b.ahead && b.live >= liveAfter:
		if b.gained < longestHeadStart {
			b.unhurried = 0
		}
		b.ahead, b.gained = false, 0
	}
	if b.ahead {
		b.unhurried = max(b.unhurried, end)
	}
}

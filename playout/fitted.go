package playout

import "time"

// These are the constants of [Auto] that were fitted to network traces. No
// specification or paper gives them: those are in spec.go. To fit them again:
//
//	bench/refit FOLDER HELD-OUT-FOLDER [CONSTANT...]
//
// That command edits this file, so each value is one number, or a whole number of milliseconds.

// The target, and how soon it is reached.
const (
	// The path's own delay is the least transit of the last one or two spans.
	// Jitter is counted from there, so a change of path is soon followed.
	floorSpan = 1000 * time.Millisecond

	// Room for the drift of the clocks between two pauses.
	leastMargin = 10 * time.Millisecond

	// Speech is scaled once the excess delay costs this many points of R.
	slackCost = 20.0

	// A warning is worth lingering on the softest sounds for, and no more.
	warnPressure = 1.3

	// An excess that no pause has taken for this long is taken from the speech,
	// ever less gently over the ramp. A stall's backlog may wait longer: it is
	// larger, and the listener has had a gap already.
	pauseWait = 2000 * time.Millisecond
	waitRamp  = 600 * time.Millisecond
	stallWait = 1300 * time.Millisecond

	// An excess, or a deficit before a break, under this is not worth any speech.
	harmless = 20 * time.Millisecond
)

// Episodes: the runs of packets that auto learns from.
const (
	// One burst of late packets makes one gap, so only the worst packet of
	// each episode counts.
	episodeLength = 500 * time.Millisecond

	// A rise of the least transit by more than this is a slower path.
	levelStep = 10 * time.Millisecond

	// Longer holes gain little from seeing their far side.
	widestHole = 80 * time.Millisecond
)

// Risk: the harm that an episode does at each margin.
const (
	// Trouble comes in spells, so the last seconds count apart from the last
	// minute. The lives are in episodes.
	recentLife  = 12.0
	settledLife = 200.0
	recentShare = 0.2

	// A gap hurts as much as losing this much speech, however short it is...
	gapHarm = 25 * time.Millisecond

	// ...and more as it grows, but never more than this again: a listener who
	// has heard the voice break off minds little for how long. So a long stall
	// hurts about equally at every margin, and does not draw the delay up.
	stallHarm = 220 * time.Millisecond
	stallKnee = 100 * time.Millisecond

	// The next peak may be higher than this one. The harm of a near miss
	// falls to nothing at this share of the peak above it, plus one step.
	nearMiss = 0.2

	// An announced break is waited out at the softest point in the buffer, so
	// its harm halves when the buffer is this long, whatever its own length...
	announcedScale = 40 * time.Millisecond
	announcedShare = 2.5

	// ...and one that was foretold is mostly bridged by the buffer built up for it.
	foretoldShare = 0.8

	// What a loss costs more when its far side is not there in time.
	blindHarm = 10 * time.Millisecond

	// Before anything is known, the path is taken to have shown this peak in
	// priorWeight of priorSpan episodes. That is forgotten over priorLife more.
	priorPeak   = 50 * time.Millisecond
	priorWeight = 1.5
	priorLife   = 25.0
	priorSpan   = 4.0
)

// Overdue packets.
const (
	// A packet is overdue once it is this many times later than usual, plus
	// the grace. Playout then starts to wait, while it still can choose where.
	overdueFactor = 1.5
	overdueGrace  = 20 * time.Millisecond

	// Each episode or wait moves what is usual this far.
	usualGain = 0.2

	// This much is kept in hand for an overdue packet.
	minReserve = 5 * time.Millisecond
	maxReserve = 100 * time.Millisecond

	// From this deficit on, an overdue packet is worth slowing speech for.
	overdueSlack = 60 * time.Millisecond

	// What is in hand is played out after this long with no packet: the call may be over.
	giveUp = 1000 * time.Millisecond

	// Waiting is no use on a path where more than this share of the waiting
	// time was for packets that were lost, or never sent.
	uselessWaits = 0.2
)

// Hints. The handover policy shares these.
const (
	// A break of unknown length is taken to be a typical Wi-Fi handover.
	usualBreak = 150 * time.Millisecond

	// A warning that no break follows is forgotten after this long.
	warningLife = 1500 * time.Millisecond

	// After a false alarm, others of its kind are ignored for a while, which
	// doubles each time. A flood of hints then does no lasting harm.
	firstDistrust   = 4000 * time.Millisecond
	longestDistrust = 60000 * time.Millisecond

	// Packets that are this much further apart than their length show a break.
	shortestBreak = 40 * time.Millisecond

	// A packet may come this long after the link is said to be down, if it was already in the system.
	stragglerTime = 25 * time.Millisecond

	// Building up more than this in advance would cost more than the break.
	longestEarlyStart = 300 * time.Millisecond
)

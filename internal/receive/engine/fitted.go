package engine

import "time"

// These are the constants of the engine that were fitted to network traces. No
// specification or paper gives them: those are in spec.go. To fit them again:
//
//	bench/refit FOLDER HELD-OUT-FOLDER [CONSTANT...]
//
// That command edits this file, so each value is one number, or a whole number of milliseconds.

// Changes of the delay between gaps.
const (
	// A smaller excess is left alone, as is a deficit of half of it.
	deadband = 7 * time.Millisecond

	// This much is kept at both ends of a pause that is cut: it may be a breath, or the closure of a stop.
	pauseEdge = 10 * time.Millisecond

	// A pause is lengthened once the last sound has had this long to die away.
	holdAfter = 20 * time.Millisecond

	// One cut takes no more than this from a pause.
	longestCut = 80 * time.Millisecond

	// At this many times the slack, speech of ordinary loudness is scaled.
	fullPressure = 3.0
)

// Waiting out a break that a hint announced.
const (
	// The softest point is looked for this far ahead, in windows of this length.
	breakHorizon = 200 * time.Millisecond
	breakWindow  = 20 * time.Millisecond

	// Waiting here rather than later needs this much less level: the later
	// audio may not be needed, if the break is short.
	breakGain = 0.9
)

// Gaps.
const (
	// Both sides of a gap are joined over at most this long. Once that is
	// done, a packet from within it is too late.
	longestBridge = 80 * time.Millisecond

	// After a long loss, this much of the speech before the next packet is made up from it.
	longestLeadIn = 40 * time.Millisecond

	// A gap with no end in sight is taken for a loss, rather than a stall, on a
	// path where this share of such gaps were. Each moves the share by the gain.
	lossyAbove = 0.25
	lossyGain  = 0.3

	// After a gap this long the listener has lost the beat of the speech, and
	// it may as well end when the delay is right.
	freeAfter = 200 * time.Millisecond

	// A silence is not shortened below this, so that words stay apart.
	shortestSilence = 40 * time.Millisecond
)

package engine

import "time"

// The constants that follow from a specification or a paper. They are not ours to tune.
const (
	// RFC 3551, section 4.2, asks a receiver to accept 200 ms in a packet. We accept five times that.
	longestPacket = 5 * 200 * time.Millisecond

	// Two frames of GSM 06.10 refill its pitch memory, and are all that the tape keeps.
	primingFrame, primingFrames = 20 * time.Millisecond, 2

	// A packet is doubled and then substituted once (Lykourgiotis et al., section 4).
	maxScale = 3.0
)

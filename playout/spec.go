package playout

// The constants that a specification or a paper gives. They are not ours to tune.
const (
	// RFC 3550, section 6.4.1, smooths the jitter by this weight.
	jitterAlpha = 15.0 / 16

	// Ramjee, Kurose, Towsley and Schulzrinne give these, and the later papers keep them.
	slowAlpha  = 0.998002 // remembers about 500 packets
	fastAlpha  = 0.875    // remembers about 8, as TCP's round-trip estimate does
	deviations = 4

	// Narbutt and Murphy found this weight best when the level of the delay moves.
	agileAlpha = 0.7

	// This loses the 3 % of packets that Benaissa and Lecuire call tolerable.
	usualPercentile = 0.97

	// Salehi and Dehghan's threshold after a long normal history.
	calmThreshold = 0.2

	// Lykourgiotis et al.: WSOLA doubles a packet at most, and waveform substitution adds its length once more.
	greatestExpansion = 2.0
	greatestCover     = 3.0
)

package rating

// A copy that is worse than its stream by this many points of R is no better than concealment.
const worthlessCopy = 75

// CopyLoss returns the share of a lost packet that a copy played in its place still counts as, given
// the impairments of the copy's coding and of the stream's. A few rough packets among good ones stand
// out as losses do, so they take far more than their share of the copy's impairment.
func CopyLoss(copyImpairment, streamImpairment float64) float64 {
	return min(max(0, copyImpairment-streamImpairment)/worthlessCopy, 1)
}

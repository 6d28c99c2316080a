package rating

// A copy that is worse than its stream by this many points of R is no better than concealment.
const worthlessCopy = 75

// CopyLoss returns the share of a lost packet that a copy played in its place still counts as, given
// the impairments of the copy's coding and of the stream's. A few rough packets among good ones stand
// out as losses do, so they take far more than their share of the copy's impairment.
func CopyLoss(copyImpairment, streamImpairment float64) float64 {
	return min(max(0, copyImpairment-streamImpairment)/worthlessCopy, 1)
}

// RoughLoss returns the share of loss that rough copies amount to, given the share of the speech that they
// are and the sum of their [CopyLoss]. Many stand out less than a few, since a stream of nothing else is no worse than their codec.
func RoughLoss(share, sum float64) float64 {
	const blending = 1.4
	return sum / (1 + blending*max(0, share-sum))
}

package playout

import "time"

// The margins that auto chooses among.
const (
	delayStep = 5 * time.Millisecond
	margins   = 128
)

// risk predicts the share of speech that would be lost at each margin.
type risk struct {
	recent, settled [margins]float32 // decaying sums of harm, in seconds
	recentSpan      float32          // the episodes that they cover
	prior           float64          // the weight of what is assumed
	settledSpan     float32
}

func newRisk() risk {
	return risk{recentSpan: priorSpan, settledSpan: priorSpan, prior: priorWeight}
}

func (r *risk) add(e episode) {
	keepRecent, keepSettled := float32(1-1/recentLife), float32(1-1/settledLife)
	r.prior *= 1 - 1/priorLife
	h := float32(1)
	for i := range margins {
		if h > 0 { // no greater margin is harmed once one is not
			h = e.harm(i)
		}
		r.recent[i] = flush(keepRecent*r.recent[i] + h)
		r.settled[i] = flush(keepSettled*r.settled[i] + h)
	}
	r.recentSpan = keepRecent*r.recentSpan + 1
	r.settledSpan = keepSettled*r.settledSpan + 1
}

// loss returns the predicted loss at margin i, from 0 to 1.
func (r *risk) loss(i int) float64 {
	recent, settled := float64(r.recent[i]/r.recentSpan), float64(r.settled[i]/r.settledSpan)
	assumed := r.prior * float64(episode{peak: priorPeak}.harm(i)/r.settledSpan)
	return (recentShare*recent + (1-recentShare)*settled + assumed) / episodeLength.Seconds()
}

// harm returns the seconds of speech that the episode would have cost at margin i.
func (e episode) harm(i int) float32 {
	peak, margin := e.peak, time.Duration(i)*delayStep
	var least, more float64
	if gap := float64(peak - margin); gap > 0 {
		least, more = float64(gapHarm), float64(stallHarm)*gap/(gap+float64(stallKnee))
	} else if reach := nearMiss*float64(peak) + float64(delayStep); gap > -reach {
		near := 1 + gap/reach
		least = float64(gapHarm) * near * near
	}
	switch e.notice {
	case foretold:
		more *= foretoldShare
		fallthrough
	case announced:
		more *= announcedShare / (1 + float64(margin)/float64(announcedScale))
	case unannounced:
	}
	total := least + more
	if margin < e.bridge {
		total += float64(blindHarm)
	}
	return float32(total / float64(time.Second))
}

// flush keeps a decaying sum out of the denormal numbers, which are slow.
func flush(sum float32) float32 {
	if sum < 1e-9 {
		return 0
	}
	return sum
}

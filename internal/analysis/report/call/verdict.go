package call

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/voxkeel/voxkeel/internal/analysis/replay"
	"github.com/voxkeel/voxkeel/internal/analysis/report"
	"github.com/voxkeel/voxkeel/quality"
)

// noticeable is the least loss of R worth a sentence: about 0.1 of MOS.
const noticeable = 4

// impairments are the points of R that each cause took. With R, they add up to a perfect call's.
type impairments struct{ delay, loss, lateness, codec float64 }

// impairmentsOf averages the E-model's impairments over the periods, as R is averaged.
//
// The model has one impairment for all missing speech. It is divided by time:
// what the network lost in a period, and the rest, which came late or stalled.
func impairmentsOf(periods []replay.Period, lostIn func(start time.Duration) time.Duration) impairments {
	var (
		sum              impairments
		speech, leftOver time.Duration
	)
	for _, p := range periods {
		speech += p.Speech
	}
	for _, p := range periods {
		call := p.Call
		missed := time.Duration(call.Loss * float64(p.Speech))
		// A loss is noticed before its gap ends, perhaps in the period before.
		lost := lostIn(p.Start)
		lostShare := min(1, float64(lost+leftOver)/float64(max(1, missed)))
		leftOver = min(lost, max(0, lost+leftOver-missed))

		perfect := quality.Call{Codec: call.Codec}
		delay := call.DelayImpairment() - perfect.DelayImpairment()
		missing := call.EquipmentImpairment() - call.Codec.Impairment
		weight := float64(p.Speech) / float64(speech)
		sum.codec += weight * call.Codec.Impairment
		if delay+missing > 0 {
			weight *= call.DeltaR() / (delay + missing) // R stops at zero, but the impairments do not
		}
		sum.delay += weight * delay
		sum.loss += weight * missing * lostShare
		sum.lateness += weight * missing * (1 - lostShare)
	}
	return sum
}

// A cause is one of the impairments, and what to say if it is the greatest.
type cause struct {
	report.Bar
	sentence string
}

// causes returns the greatest first.
func (im impairments) causes(s replay.Summary) []cause {
	all := []cause{
		{report.Bar{Name: "Delay", Amount: im.delay, Colour: report.Blue},
			fmt.Sprintf("Delay hurt most: speech took %.0f ms on average from mouth to ear.", milliseconds(s.MouthToEar))},
		{report.Bar{Name: "Network loss", Amount: im.loss, Colour: report.Red},
			fmt.Sprintf("Network loss hurt most: %s of the packets never arrived.", percent(s.Loss))},
		{report.Bar{Name: "Late packets and stalls", Amount: im.lateness, Colour: report.Pink},
			"Late packets and stalls hurt most: speech was due, and had not yet arrived."},
		{report.Bar{Name: "Codec", Amount: im.codec, Colour: report.Grey},
			"The codec hurt most, and would on a perfect network too."},
	}
	slices.SortStableFunc(all, func(a, b cause) int { return cmp.Compare(b.Amount, a.Amount) })
	return all
}

// The words follow the categories of ITU-T G.109.
var judgements = map[quality.Category]struct {
	headline, people string
	colour           report.Colour
}{
	quality.Best:           {"An excellent call", "People would be very satisfied.", report.Green},
	quality.High:           {"A good call", "People would be satisfied.", report.Green},
	quality.Medium:         {"A fair call", "Some people would be dissatisfied.", report.Olive},
	quality.Low:            {"A poor call", "Many people would be dissatisfied.", report.Orange},
	quality.Poor:           {"A bad call", "Nearly everyone would be dissatisfied.", report.Red},
	quality.NotRecommended: {"A very bad call", "A conversation would be hard to hold.", report.Red},
}

// verdict returns the judgement of a call that had speech, and the impairments beside it.
func (r *Recorder) verdict() []report.Part {
	ours := r.ours.summary
	judgement := judgements[quality.CategoryOf(ours.R)]
	causes := impairmentsOf(ours.Periods, r.network.lostIn).causes(ours)
	v := report.Verdict{
		// Rounding down keeps the figure in its category.
		Figure: fmt.Sprint(int(ours.R)), Scale: "R of 100",
		Colour: judgement.colour, Headline: judgement.headline, Sentences: []string{causes[0].sentence},
	}
	if causes[0].Amount < noticeable {
		v.Sentences[0] = "Nothing hurt it noticeably."
	}
	v.Sentences[0] = judgement.people + " " + v.Sentences[0]
	worst := slices.MinFunc(ours.Periods, func(a, b replay.Period) int { return cmp.Compare(a.R(), b.R()) })
	const category = 10 // points wide
	if worst.R() < ours.R-category {
		v.Sentences[0] += fmt.Sprintf(" The worst stretch begins at %s, and rates %d.", clock(worst.Start), int(worst.R()))
	}
	v.Sentences = append(v.Sentences, r.fixedSentence())

	const leastFull = 2 * category // so that a trifle does not fill its bar
	bars := report.Bars{Title: "What hurt the call, in points of R", Full: max(leastFull, causes[0].Amount)}
	for _, c := range causes {
		bars.Bars = append(bars.Bars, c.Bar)
	}
	return []report.Part{v, bars}
}

func (r *Recorder) fixedSentence() string {
	ours, fixed := r.ours.summary, r.fixed.summary
	if r.fixed.cutOff && fixed.Duration-r.fixed.lastSpeech > time.Second {
		return fmt.Sprintf("A fixed buffer of %.0f ms plays nothing after %s: the packets come too late for it.",
			milliseconds(FixedDelay), clock(r.fixed.lastSpeech))
	}
	rates := fmt.Sprintf("A fixed buffer of %.0f ms rates", milliseconds(FixedDelay))
	if alike := ratingWith(fixed, ours); int(alike) > int(fixed.R) {
		return fmt.Sprintf("%s %d if it conceals its gaps, or %d if it leaves them silent.", rates, int(alike), int(fixed.R))
	}
	return fmt.Sprintf("%s %d.", rates, int(fixed.R))
}

func percent(share float64) string { return fmt.Sprintf("%.1f%%", 100*share) }

// clock writes a time as the charts do.
func clock(d time.Duration) string {
	s := int(d / time.Second)
	if d < time.Hour {
		return fmt.Sprintf("%d:%02d", s/60, s%60)
	}
	return fmt.Sprintf("%d:%02d:%02d", s/3600, s/60%60, s%60)
}

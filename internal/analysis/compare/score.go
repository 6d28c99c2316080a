package compare

import (
	"time"

	"github.com/voxkeel/voxkeel/internal/analysis/trace"
	"github.com/voxkeel/voxkeel/quality"
)

// A Score is how well one trace was played.
type Score struct {
	// Delay is the mean time from sending to playing (Benaissa's I).
	Delay time.Duration

	// Late is the share of the packets that arrived but were not played (F).
	Late float64

	// Instability is the mean change of delay between played packets (S).
	Instability time.Duration

	// Lost is the share of the packets that the network lost.
	Lost float64

	// Stalled is the concealment inside talkspurts that stood for no packet, as a share of the speech.
	Stalled float64

	// Q is Benaissa's rating, and R is Salehi's.
	Q, R float64

	// Periods are the ratings that R is the mean of.
	Periods []quality.Period
}

// score rates the playout delay of each packet, and the gap before it.
func score(t *trace.Trace, delays, gaps []time.Duration) Score {
	var (
		meter                    quality.SalehiMeter
		arrived, played          int
		delaySum, changeSum      float64
		previous                 time.Duration // the delay of the last packet played
		missing, stalled, spoken time.Duration
		underWay                 bool // some of this talkspurt has been heard
	)
	for i, p := range t.Packets {
		spoken += p.Length
		underWay = underWay && !t.StartsTalkspurt(i)
		if !p.Lost {
			arrived++
		}
		if delays[i] == NotPlayed {
			meter.Lost(p.Send, p.Length)
			missing += p.Length
			continue
		}
		if stall := gaps[i] - missing; underWay && stall > 0 {
			meter.Lost(p.Send, stall)
			stalled += stall
		}
		meter.Played(p.Send, p.Length, delays[i]+p.Length)
		if played++; played > 1 {
			changeSum += float64((delays[i] - previous).Abs())
		}
		delaySum += float64(delays[i])
		previous, missing, underWay = delays[i], 0, true
	}
	s := Score{
		Delay:       time.Duration(delaySum / float64(max(1, played))),
		Late:        float64(arrived-played) / float64(arrived),
		Instability: time.Duration(changeSum / float64(max(1, played-1))),
		Lost:        float64(len(t.Packets)-arrived) / float64(len(t.Packets)),
		Stalled:     float64(stalled) / float64(spoken),
		R:           meter.R(),
		Periods:     meter.Periods(),
	}
	s.Q = quality.BenaissaQ(s.Delay, s.Late, s.Instability)
	return s
}

// mean averages scores, each trace counting the same. It has no Periods.
func mean(scores []Score) Score {
	var m Score
	n := len(scores)
	for _, s := range scores {
		m.Delay += s.Delay / time.Duration(n)
		m.Instability += s.Instability / time.Duration(n)
		m.Late += s.Late / float64(n)
		m.Lost += s.Lost / float64(n)
		m.Stalled += s.Stalled / float64(n)
		m.Q += s.Q / float64(n)
		m.R += s.R / float64(n)
	}
	return m
}

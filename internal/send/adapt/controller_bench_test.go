package adapt

import (
	"testing"
	"time"

	"github.com/voxkeel/voxkeel/internal/rtp/feedback"
)

// everyMeans returns a sender's settings with all kinds of repair and packets of
// 20 to 60 ms. It has Opus, and if fixed is not empty, it has that first.
func everyMeans(fixed Ladder, maxRate int) Config {
	var all []Means
	for length := packetTime; length <= 3*packetTime; length += packetTime {
		m := Means{Ladder: fixed, PacketTime: length, Headers: 40, Copies: MaxCopies, Parity: true, Resend: true}
		if len(fixed.Rungs) > 0 {
			all = append(all, m)
		}
		m.Ladder, m.InBand = MeasuredLadder(6000, 32000, length), len(fixed.Rungs) == 0
		for i := range m.Ladder.Rungs {
			m.Ladder.Rungs[i].Codec = len(fixed.Rungs)
		}
		all = append(all, m)
	}
	return Config{Means: all[0], Narrow: all[1:], MaxRate: maxRate, Voxkeel: true}
}

// BenchmarkDecide times one whole decision where it has the most to search: a short path with
// jitter and bursts, on which every repair is in time. Below the first codec's rate it tries all the means.
func BenchmarkDecide(b *testing.B) {
	for _, c := range []struct {
		name  string
		fixed Ladder
		rate  int
	}{
		{"opus/wide", Ladder{}, 160_000},
		{"opus/room-for-repair", Ladder{}, 70_000},
		{"opus/narrow", Ladder{}, 44_000},
		{"opus/very-narrow", Ladder{}, 24_000},
		{"g711+gsm+opus/wide", g711AndGSM, 160_000},
		{"g711+gsm+opus/room-for-repair", g711AndGSM, 110_000},
		{"g711+gsm+opus/narrow", g711AndGSM, 75_000},
		{"g711+gsm+opus/very-narrow", g711AndGSM, 40_000},
	} {
		b.Run(c.name, func(b *testing.B) {
			control := NewController()
			control.Configure(0, everyMeans(c.fixed, c.rate))
			control.Link.OnRoundTrip(0, 40*ms)
			control.steers, control.channel = true, feedback.Channel{Loss: bursty, Jitter: jitter(15 * ms), Base: 40 * ms, Detailed: true}
			for b.Loop() {
				control.decide(time.Minute)
			}
			if plan := control.Plan(); plan.Span() == 0 && !plan.Resend {
				b.Errorf("%+v has no repair, so the case is too easy", plan)
			}
		})
	}
}

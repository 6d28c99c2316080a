package main

import (
	"fmt"
	"math"
	"math/rand/v2"
	"time"

	"github.com/voxkeel/voxkeel/internal/analysis/sim"
)

const (
	ms = time.Millisecond

	// The grid's links all have this jitter, and the queue that `voxkeel simulate` has by default.
	gridJitter = 5 * ms
	gridQueue  = 10
)

// The axes of the grid.
var (
	codecs = []string{"pcmu", "opus"}
	losses = []sim.Model{{}, {Loss: 0.02}, {Loss: 0.05, Burst: 3}, {Loss: 0.1}, {Loss: 0.2}, {Loss: 0.2, Burst: 4}, {Loss: 0.4}}
	paths  = []sim.Model{
		{Delay: 20 * ms}, {Delay: 150 * ms}, {Delay: 300 * ms}, {Delay: 300 * ms, Bandwidth: 64_000},
		{Delay: 40 * ms, Bandwidth: 96_000}, {Delay: 40 * ms, Bandwidth: 48_000}, {Delay: 40 * ms, Bandwidth: 32_000}, {Delay: 40 * ms, Bandwidth: 24_000},
	}
)

// A link is a network, and the codec of the call on it.
type link struct {
	sim.Model
	codec string
	seed  uint64
}

// String returns the flags with which `voxkeel simulate` makes the same call.
func (l link) String() string {
	s := fmt.Sprintf("--codec %s --delay %v --jitter %v", l.codec, l.Delay, l.Jitter)
	if l.Loss > 0 {
		s += fmt.Sprintf(" --loss %.3g%%", 100*l.Loss)
	}
	if l.Burst > 0 {
		s += fmt.Sprintf(" --burst %g", l.Burst)
	}
	if l.Bandwidth > 0 {
		s += fmt.Sprintf(" --bandwidth %dk --queue %d", l.Bandwidth/1000, l.Queue)
	}
	return s + fmt.Sprintf(" --seed %d", l.seed)
}

// grid returns the map's links, by codec, then by loss, then by path.
func grid(seed uint64) (links []link) {
	for _, codec := range codecs {
		for _, loss := range losses {
			for _, m := range paths {
				m.Loss, m.Burst, m.Jitter, m.Queue = loss.Loss, loss.Burst, gridJitter, gridQueue
				links = append(links, link{m, codec, seed})
			}
		}
	}
	return links
}

// sample draws n links from continuous ranges. A longer sample begins with the shorter one.
func sample(n int, seed uint64) []link {
	const lossy, bursty, narrow = 0.8, 0.5, 0.6 // the shares of the links
	random := rand.New(rand.NewPCG(seed, 0))
	// Each doubling is as likely as any other. Whole numbers keep a link's flags short and exact.
	between := func(least, most float64) int {
		return int(math.Round(least * math.Pow(most/least, random.Float64())))
	}
	links := make([]link, n)
	for i := range links {
		l := link{codec: codecs[i%len(codecs)], seed: 1 + random.Uint64N(9999)}
		l.Delay, l.Jitter = time.Duration(between(5, 400))*ms, time.Duration(between(1, 30))*ms
		if random.Float64() < lossy {
			if l.Loss = float64(between(10, 400)) / 1000; random.Float64() < bursty {
				l.Burst = float64(between(15, 60)) / 10
			}
		}
		if random.Float64() < narrow {
			l.Bandwidth, l.Queue = 1000*between(20, 200), between(3, 100)
		}
		links[i] = l
	}
	return links
}

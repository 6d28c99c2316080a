// Package meter sums up a live call from samples of its statistics.
package meter

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/internal/analysis/replay"
	"github.com/voxkeel/voxkeel/internal/analysis/report"
	"github.com/voxkeel/voxkeel/internal/receive/rating"
	"github.com/voxkeel/voxkeel/live"
)

const (
	// Interval is how often a call should be sampled.
	Interval = 250 * time.Millisecond

	// More kinds of redundancy than this are not listed.
	maxRedundancies = 16
)

// A Meter measures one call. OnPacket and OnDigit may be called from any goroutine, and the rest from one.
type Meter struct {
	// Began is when the call was answered. Set it before the first sample.
	Began time.Time

	// Elapsed and Last are as of the latest sample.
	Elapsed time.Duration
	Last    live.Stats

	// MostBehind is the longest delay of a backlog, and Redundancies describes each redundancy that was sent.
	MostBehind   time.Duration
	Redundancies []string

	// Stopped is how long the circuit breaker has kept our audio stopped.
	Stopped time.Duration

	mean           rating.Mean
	weight, jitter float64 // the samples of speech, and the jitter weighted by them
	maxJitter      time.Duration

	ratings, rates, allowed, link *report.Peaks
	linkFound                     bool

	longestWait atomic.Int64 // a time.Duration
	mu          sync.Mutex
	digits      []voxkeel.Digit
}

// New returns a meter that has no samples.
func New() *Meter {
	const points = 4000 // more than a screen has pixels
	peaks := func() *report.Peaks { return report.NewPeaks(2*Interval, points) }
	return &Meter{ratings: peaks(), rates: peaks(), allowed: peaks(), link: peaks(), Redundancies: []string{}}
}

// OnPacket is for [voxkeel.ReceiverConfig].
func (m *Meter) OnPacket(packet voxkeel.PacketFate) {
	m.longestWait.Store(max(m.longestWait.Load(), int64(packet.Waited)))
}

// OnDigit takes down a digit from the peer.
func (m *Meter) OnDigit(digit voxkeel.Digit) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if len(m.digits) < replay.MaxDigits {
		m.digits = append(m.digits, digit)
	}
}

// Sample takes in the statistics of a moment.
func (m *Meter) Sample(now time.Time, stats live.Stats) {
	heard := func(s live.Stats) int64 { return s.Receiver.JitterBufferEmittedCount + s.Receiver.ConcealedSamples }
	weight := float64(heard(stats) - heard(m.Last))
	if stats.Sender.Stopped {
		m.Stopped += now.Sub(m.Began) - m.Elapsed
	}
	m.Last, m.Elapsed = stats, now.Sub(m.Began)
	m.maxJitter, m.MostBehind = max(m.maxJitter, stats.Receiver.Jitter), max(m.MostBehind, stats.Fallback.Behind)
	if weight > 0 && stats.Delay > 0 {
		m.weight += weight
		m.mean.Add(weight, stats.Rating, stats.Delay)
		m.jitter += weight * float64(stats.Receiver.Jitter)
		m.ratings.Add(m.Elapsed, stats.Rating)
	}
	const kilo = 1000
	m.rates.Add(m.Elapsed, float64(stats.Sender.Rate)/kilo)
	m.allowed.Add(m.Elapsed, float64(stats.Sender.AllowedRate)/kilo)
	if stats.Sender.LinkRate > 0 {
		m.link.Add(m.Elapsed, float64(stats.Sender.LinkRate)/kilo)
		m.linkFound = true
	}
	redundant := stats.Sender.FEC != voxkeel.FECOff || stats.Sender.InBandFEC || stats.Sender.Resending
	if name := stats.Sender.Redundancy; redundant && !slices.Contains(m.Redundancies, name) && len(m.Redundancies) < maxRedundancies {
		m.Redundancies = append(m.Redundancies, name)
	}
}

// Summary returns what was heard at rate Hz, in the terms of a replay.
func (m *Meter) Summary(rate int) replay.Summary {
	s := replay.Summary{SampleRate: rate, Duration: m.Elapsed, MaxJitter: m.maxJitter, MaxBufferDelay: time.Duration(m.longestWait.Load())}
	if s.SetStats(m.Last.Receiver); m.weight > 0 && s.Speech > 0 {
		s.SetRating(m.mean)
		s.MeanJitter, s.Periods = time.Duration(m.jitter/m.weight), []replay.Period{{Speech: s.Speech}}
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, d := range m.digits {
		s.Digits = append(s.Digits, replay.Digit{Key: d.String(), At: max(0, d.Began.Sub(m.Began)), Duration: d.Duration})
	}
	return s
}

// Charts returns what a report cannot tell from the packets that arrived.
func (m *Meter) Charts() []report.Part {
	sent := []report.Series{
		{Name: "with redundancy", Pen: report.Pen{Colour: report.Blue}, Peaks: m.rates, Hold: time.Second},
		{Name: "allowed", Pen: report.Pen{Colour: report.Red, Dashed: true}, Peaks: m.allowed, Hold: time.Second},
	}
	if m.linkFound {
		sent = append(sent, report.Series{Name: "the link's rate", Pen: report.Pen{Colour: report.Orange, Dashed: true}, Peaks: m.link, Hold: time.Second})
	}
	return []report.Part{
		report.TimeChart{Title: "Rating during the call", Unit: "R", Top: 100, Low: true, Series: []report.Series{
			{Name: "rating", Pen: report.Pen{Colour: report.Green}, Peaks: m.ratings, Hold: time.Second},
		}},
		report.TimeChart{Title: "What we sent", Unit: "kb/s", Low: true, Series: sent},
	}
}

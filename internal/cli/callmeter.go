package cli

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/codec"
	"github.com/voxkeel/voxkeel/internal/analysis/replay"
	"github.com/voxkeel/voxkeel/internal/analysis/report"
	"github.com/voxkeel/voxkeel/internal/call/phone"
	"github.com/voxkeel/voxkeel/live"
	"github.com/voxkeel/voxkeel/quality"
)

// More kinds of redundancy than this are not listed.
const listedRedundancies = 16

// A callMeter sums up a live call from samples of its statistics.
type callMeter struct {
	hints, moves atomic.Int64
	longestWait  atomic.Int64 // a time.Duration

	began, ended time.Time
	last         live.Stats
	weight       float64 // the samples of speech that the sums below are weighted by
	rating       float64
	delay        float64
	jitter       float64
	maxJitter    time.Duration
	redundancies []string

	ratings, rates, allowed *report.Peaks

	mu     sync.Mutex
	digits []voxkeel.Digit
}

func newCallMeter() *callMeter {
	const points = 4000 // more than a screen has pixels
	peaks := func() *report.Peaks { return report.NewPeaks(2*callSampleInterval, points) }
	return &callMeter{ratings: peaks(), rates: peaks(), allowed: peaks(), redundancies: []string{}}
}

func (m *callMeter) answered() { m.began = time.Now() }

func (m *callMeter) elapsed() time.Duration { return m.ended.Sub(m.began) }

func (m *callMeter) played(packet voxkeel.PacketFate) {
	m.longestWait.Store(max(m.longestWait.Load(), int64(packet.Waited)))
}

func (m *callMeter) digit(digit voxkeel.Digit) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if len(m.digits) < replay.MaxDigits {
		m.digits = append(m.digits, digit)
	}
}

func (m *callMeter) sample(stats live.Stats) {
	heard := func(s live.Stats) int64 { return s.Receiver.JitterBufferEmittedCount + s.Receiver.ConcealedSamples }
	weight := float64(heard(stats) - heard(m.last))
	m.last, m.ended, m.maxJitter = stats, time.Now(), max(m.maxJitter, stats.Receiver.Jitter)
	if weight > 0 && stats.Delay > 0 {
		m.weight += weight
		m.rating += weight * stats.Rating
		m.delay += weight * float64(stats.Delay)
		m.jitter += weight * float64(stats.Receiver.Jitter)
		m.ratings.Add(m.elapsed(), stats.Rating)
	}
	const kilo = 1000
	m.rates.Add(m.elapsed(), float64(stats.Sender.Rate)/kilo)
	m.allowed.Add(m.elapsed(), float64(stats.Sender.AllowedRate)/kilo)
	if name := stats.Sender.Redundancy; name != "none" && !slices.Contains(m.redundancies, name) && len(m.redundancies) < listedRedundancies {
		m.redundancies = append(m.redundancies, name)
	}
}

// summary returns what was heard at rate Hz, in the terms of a replay.
func (m *callMeter) summary(rate int) replay.Summary {
	stats := m.last.Receiver
	length := func(samples int64) time.Duration {
		return time.Duration(float64(samples) / float64(rate) * float64(time.Second))
	}
	s := replay.Summary{
		Stats: stats, SampleRate: rate, Duration: m.elapsed(), MaxJitter: m.maxJitter, MaxBufferDelay: time.Duration(m.longestWait.Load()),
		Speech: length(stats.JitterBufferEmittedCount), Concealed: length(stats.ConcealedSamples),
		Inserted: length(stats.InsertedSamplesForDeceleration), Removed: length(stats.RemovedSamplesForAcceleration),
	}
	if sent := float64(stats.PacketsReceived + stats.PacketsLost); sent > 0 {
		s.Loss, s.Late = float64(stats.PacketsLost)/sent, float64(stats.PacketsLate)/sent
	}
	if m.weight > 0 && s.Speech > 0 {
		s.R, s.MouthToEar, s.MeanJitter = m.rating/m.weight, time.Duration(m.delay/m.weight), time.Duration(m.jitter/m.weight)
		s.MOS, s.Periods = quality.MOS(s.R), []replay.Period{{Speech: s.Speech}}
		s.Concealment = float64(s.Concealed) / float64(s.Speech+s.Concealed)
		s.BufferDelay = time.Duration(stats.JitterBufferDelay / float64(stats.JitterBufferEmittedCount) * float64(time.Second))
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, d := range m.digits {
		s.Digits = append(s.Digits, replay.Digit{Key: d.String(), At: max(0, d.Began.Sub(m.began)), Duration: d.Duration})
	}
	return s
}

// charts returns what a report cannot tell from the packets that arrived.
func (m *callMeter) charts() []report.Part {
	return []report.Part{
		report.TimeChart{Title: "Rating during the call", Unit: "R", Top: 100, Low: true, Series: []report.Series{
			{Name: "rating", Pen: report.Pen{Colour: report.Green}, Peaks: m.ratings, Hold: time.Second},
		}},
		report.TimeChart{Title: "What we sent", Unit: "kb/s", Low: true, Series: []report.Series{
			{Name: "with redundancy", Pen: report.Pen{Colour: report.Blue}, Peaks: m.rates, Hold: time.Second},
			{Name: "allowed", Pen: report.Pen{Colour: report.Red, Dashed: true}, Peaks: m.allowed, Hold: time.Second},
		}},
	}
}

func codecOf(state phone.State) codec.Info { return state.Media.Send[0].Codec.Info() }

func encryptionOf(suite string) string {
	if suite == "" {
		return "not encrypted"
	}
	return "SRTP (" + suite + ")"
}

// statusLine returns the call at a glance, with what matters most first.
func statusLine(elapsed time.Duration, stats live.Stats, state phone.State, muted bool) string {
	const silentAfter = 6 * time.Second // longer than a plain peer waits between reports
	parts := []string{fmt.Sprintf("%d:%02d", elapsed/time.Minute, elapsed%time.Minute/time.Second)}
	switch silence := min(elapsed, time.Since(stats.LastHeard)); {
	case state.Holding:
		parts = append(parts, "ON HOLD")
	case state.Held:
		parts = append(parts, "HELD BY THE PEER")
	case silence > silentAfter:
		parts = append(parts, fmt.Sprintf("NOTHING HEARD FOR %.0f s", silence.Seconds()))
	}
	if parts = append(parts, fallbackStatus(stats.Fallback)...); muted {
		parts = append(parts, "MUTED")
	}
	if stats.Delay > 0 {
		parts = append(parts, fmt.Sprintf("R %.0f  delay %d ms  loss %.1f%%", stats.Rating, stats.Delay.Milliseconds(), 100*stats.Loss))
	} else {
		parts = append(parts, "no audio yet")
	}
	if parts = append(parts, "redundancy "+stats.Sender.Redundancy, stats.Sender.Codec); state.Peer.Suite != "" {
		parts = append(parts, "SRTP")
	}
	return strings.Join(parts, "  ")
}

package meter

import (
	"slices"
	"testing"
	"time"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/live"
)

func TestMeansAreWeightedBySpeech(t *testing.T) {
	m := New()
	m.Began = time.Unix(100, 0)
	var stats live.Stats
	// A second of speech at R 90, a pause at R 10, and three seconds at R 50.
	for i, step := range []struct {
		samples int64
		rating  float64
		delay   time.Duration
	}{{8000, 90, 100 * time.Millisecond}, {0, 10, time.Second}, {24000, 50, 300 * time.Millisecond}} {
		stats.Receiver.JitterBufferEmittedCount += step.samples
		stats.Receiver.PacketsReceived, stats.Receiver.PacketsLost = 150, 50
		stats.Rating, stats.Delay, stats.Fallback.Behind = step.rating, step.delay, step.delay
		m.Sample(m.Began.Add(time.Duration(i+1)*2*time.Second), stats)
	}
	m.OnPacket(voxkeel.PacketFate{Waited: 70 * time.Millisecond})
	m.OnPacket(voxkeel.PacketFate{Waited: 20 * time.Millisecond})
	m.OnDigit(voxkeel.Digit{Event: 7, Began: m.Began.Add(time.Second)})
	s := m.Summary(8000)
	if s.R != 60 || s.MouthToEar != 250*time.Millisecond || s.Speech != 4*time.Second || s.Duration != 6*time.Second || s.Loss != 0.25 {
		t.Errorf("the summary is %+v", s)
	}
	if s.MaxBufferDelay != 70*time.Millisecond || m.MostBehind != time.Second || len(s.Digits) != 1 || s.Digits[0].Key != "7" || s.Digits[0].At != time.Second {
		t.Errorf("the summary is %+v, and the call was %v behind", s, m.MostBehind)
	}
}

func TestEachRedundancyIsListedOnceWhateverItIsCalled(t *testing.T) {
	m := New()
	m.Began = time.Unix(100, 0)
	red := voxkeel.SenderStats{FEC: voxkeel.FECRED, Redundancy: "copies"}
	for _, sender := range []voxkeel.SenderStats{
		{FEC: voxkeel.FECOff, Redundancy: "nothing"}, red, {FEC: voxkeel.FECOff, InBandFEC: true, Redundancy: "the codec's"}, red,
	} {
		m.Sample(m.Began, live.Stats{SessionStats: voxkeel.SessionStats{Sender: sender}})
	}
	if !slices.Equal(m.Redundancies, []string{"copies", "the codec's"}) || len(m.Summary(8000).Periods) != 0 {
		t.Errorf("got %q, and a rating of %v without speech", m.Redundancies, m.Summary(8000).R)
	}
}

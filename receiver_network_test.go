package voxkeel_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/codec"
	"github.com/voxkeel/voxkeel/internal/audio/speech"
	"github.com/voxkeel/voxkeel/playout"
)

func fixedBuffer(delay time.Duration) voxkeel.ReceiverConfig {
	return voxkeel.ReceiverConfig{Policy: playout.Fixed(delay)}
}

// jitterBy delays each packet by an exponential time, so that some are reordered.
func (s *talker) jitterBy(mean time.Duration) {
	random := rand.New(rand.NewPCG(3, 4))
	s.network = func(sent time.Duration) (time.Duration, bool) {
		if sent <= s.ptime {
			return sent, true
		}
		return sent + min(time.Duration(random.ExpFloat64()*float64(mean)), 6*mean), true
	}
}

func (s *talker) loseEvery(n int) {
	s.network = func(sent time.Duration) (time.Duration, bool) { return sent, int(sent/s.ptime)%n != n/2 }
}

func TestReorderedPacketsPlayBitForBit(t *testing.T) {
	c, err := codec.L16(speech.Rate, 1)
	if err != nil {
		t.Fatal(err)
	}
	s := newTalker(t)
	s.use(96, c)
	s.jitterBy(15 * milli)
	s.talk(3 * sec)
	config := fixedBuffer(120 * milli)
	config.Formats = []voxkeel.Format{{PayloadType: 96, Codec: c}}
	h := s.listen(config)
	exact := false
	for start := 140 * milli; start <= 141*milli; start += 125 * time.Microsecond {
		exact = exact || slices.Equal(h.between(start, 2*sec)[:speech.Rate], speech.Sample()[:speech.Rate])
	}
	if !exact {
		t.Error("the audio is not the speech, 120 ms after its first packet")
	}
	if h.stats.PacketsLost != 0 || h.stats.PacketsDiscarded != 0 || h.concealed() != 0 {
		t.Errorf("stats %+v", h.stats)
	}
}

func TestStatsOfAKnownCall(t *testing.T) {
	s := newTalker(t)
	s.network = func(sent time.Duration) (time.Duration, bool) {
		switch sent {
		case sec, sec + 20*milli, 2 * sec:
			return 0, false
		case 3 * sec:
			return sent + 200*milli, true
		}
		return sent, true
	}
	s.talk(4 * sec)
	got := s.listen(fixedBuffer(60 * milli)).stats
	want := voxkeel.Stats{
		PacketsReceived: 197, PacketsLost: 3, PacketsDiscarded: 1, PacketsLate: 1,
		JitterBufferEmittedCount: 196 * 160, ConcealedSamples: 4 * 160, ConcealmentEvents: 3,
		Delay: 60 * milli, TargetDelay: 60 * milli,
		Jitter: got.Jitter, JitterBufferDelay: got.JitterBufferDelay, TotalSamplesReceived: got.TotalSamplesReceived,
	}
	if mean := got.JitterBufferDelay / float64(got.JitterBufferEmittedCount); got != want || math.Abs(mean-0.060) > 1e-4 {
		t.Errorf("got %+v with a mean wait of %v s\nwant %+v", got, mean, want)
	}
}

func TestJitterIsThatOfRFC3550(t *testing.T) {
	s := newTalker(t)
	s.network = func(sent time.Duration) (time.Duration, bool) { return sent + sent/s.ptime%2*8*milli, true }
	s.talk(10 * sec)
	if jitter := s.listen(voxkeel.ReceiverConfig{}).stats.Jitter; (jitter - 8*milli).Abs() > milli/10 {
		t.Errorf("transits that alternate by 8 ms give a jitter of %v", jitter)
	}
}

func TestAutoWaitsForEverydayJitter(t *testing.T) {
	var waits []time.Duration
	for _, profile := range []playout.Profile{playout.LowLatency, playout.Conversation, playout.Clear} {
		s := newTalker(t)
		s.jitterBy(20 * milli)
		s.talk(time.Minute)
		h := s.listen(voxkeel.ReceiverConfig{Profile: profile})
		if limit := s.spoken / 50; h.concealed() > limit || profile != playout.LowLatency && h.concealed() > limit/5 {
			t.Errorf("%v: %v concealed", profile, h.concealed())
		}
		waits = append(waits, h.stats.TargetDelay)
	}
	if waits[0] >= waits[1] || waits[1] > waits[2] || waits[1] > 180*milli {
		t.Errorf("low-latency, conversation and clear wait %v", waits)
	}
}

func TestAutoPlaysLateSpeechAfterAStallAndDoesNotWaitForTheNext(t *testing.T) {
	s := newTalker(t)
	s.hold(20*sec, 900*milli)
	s.talk(30 * sec)
	h := s.listen(voxkeel.ReceiverConfig{})
	if wait := h.longestWait(25*sec, 29*sec); h.played() != s.spoken || wait > normalWait {
		t.Errorf("%v of %v played, and then packets wait %v", h.played(), s.spoken, wait)
	}
	held := time.Duration(h.stats.InsertedSamplesForDeceleration) * sec / 8000
	if missed := h.concealed() + held; missed < 800*milli || missed > 1000*milli {
		t.Errorf("%v concealed and %v inserted, for a stall of 900 ms", h.concealed(), held)
	}
}

func TestLateFirstPacketIsNoAnchor(t *testing.T) {
	for _, late := range []time.Duration{150 * milli, 600 * milli, 1500 * milli} {
		s := newTalker(t)
		s.hold(0, late)
		s.talk(10 * sec)
		h := s.listen(voxkeel.ReceiverConfig{})
		if wait := h.longestWait(late+4*sec, 9*sec); h.played() != s.spoken || wait > normalWait {
			t.Errorf("%v late: %v of %v played, and then packets wait %v", late, h.played(), s.spoken, wait)
		}
	}
}

func TestDelayStaysBetweenMinimumAndMaximum(t *testing.T) {
	s := newTalker(t)
	s.hold(5*sec, 2*sec)
	s.talk(12 * sec)
	h := s.listen(voxkeel.ReceiverConfig{MinDelay: 150 * milli, MaxDelay: 300 * milli})
	for i, f := range h.frames[:1200] {
		if f.Kind == voxkeel.FrameSpeech && i > 20 && (f.Delay < 140*milli || f.Delay > 320*milli) {
			t.Fatalf("frame %d has a delay of %v", i, f.Delay)
		}
	}
	if dropped := time.Duration(h.stats.PacketsDiscarded) * s.ptime; (dropped-1700*milli).Abs() > 60*milli || dropped+h.played() != s.spoken {
		t.Errorf("%v dropped and %v played", dropped, h.played())
	}
}

func tone(length time.Duration, hz ...float64) []int16 {
	pcm := make([]int16, int(length.Seconds()*8000))
	for i := range pcm {
		for _, f := range hz {
			pcm[i] += int16(5000 * math.Sin(2*math.Pi*f*float64(i)/8000))
		}
	}
	return pcm
}

func TestTonesAreNeverScaled(t *testing.T) {
	for _, hz := range [][]float64{{697, 1209}, {941, 1477}, {2100}} {
		s := newTalker(t)
		s.voice = tone(3*sec, hz...)
		s.hold(500*milli, 700*milli)
		s.talk(3 * sec)
		h := s.listen(voxkeel.ReceiverConfig{Profile: playout.LowLatency})
		if added, removed := h.stretched(); added+removed > 0 || h.stats.RemovedSamplesForAcceleration > 0 {
			t.Errorf("%v Hz: %v added, %v removed", hz, added, removed)
		}
	}
}

func TestModemKeepsItsLengthUnlessAStallHasBrokenIt(t *testing.T) {
	random := rand.New(rand.NewPCG(9, 10))
	for _, stall := range []time.Duration{0, 500 * milli} {
		s := newTalker(t)
		s.voice = make([]int16, 50*8000)
		for i := range s.voice {
			s.voice[i] = int16(2000 * random.NormFloat64())
		}
		s.hold(40*sec, stall)
		s.talk(50 * sec)
		h := s.listen(voxkeel.ReceiverConfig{})
		if added, removed := h.stretched(); stall == 0 && added+removed > 0 || h.longestWait(45*sec, 49*sec) > normalWait {
			t.Errorf("stall %v: %v added, %v removed, and packets wait %v", stall, added, removed, h.longestWait(45*sec, 49*sec))
		}
	}
}

func TestComfortNoiseHasTheSendersLevel(t *testing.T) {
	s := newTalker(t)
	s.talk(sec)
	for _, level := range []byte{40, 60} {
		s.step(13, []byte{level})
		s.pause(2*sec - s.ptime)
	}
	s.talk(sec)
	h := s.listen(voxkeel.ReceiverConfig{})
	for i, want := range []float64{-40, -60} {
		from := 1500*milli + time.Duration(i)*2*sec
		// RFC 3389's 0 dBov is a square wave of 32,124.
		if got := 10 * math.Log10(energyOf(h.between(from, from+sec), 8000)/(32124*32124)); got < want-3 || got > want {
			t.Errorf("the noise is at %.1f dBov, want %v or a little less", got, want)
		}
	}
	if h.frames[200].Kind != voxkeel.FrameSilence || h.concealed() > 0 || h.stats.PacketsLost > 0 {
		t.Errorf("the silence is %v, with stats %+v", h.frames[200].Kind, h.stats)
	}
}

// errorRatio returns the power of the difference, in dB below that of want.
func errorRatio(got, want []int16) float64 {
	difference := make([]int16, len(want))
	for i := range want {
		difference[i] = got[i]/2 - want[i]/2
	}
	return 10 * math.Log10(energyOf(want, 1)/(4*energyOf(difference, 1)))
}

func TestSeeingTheFarSideImprovesConcealment(t *testing.T) {
	ratios := map[time.Duration]float64{}
	for _, delay := range []time.Duration{0, 80 * milli} {
		clean, lossy := newTalker(t), newTalker(t)
		lossy.loseEvery(10)
		clean.talk(20 * sec)
		lossy.talk(20 * sec)
		ratios[delay] = errorRatio(lossy.listen(fixedBuffer(delay)).between(0, 20*sec), clean.listen(fixedBuffer(delay)).between(0, 20*sec))
	}
	// Silence in place of one packet in ten would give 10 dB.
	if ratios[0] < 10 || ratios[80*milli] < ratios[0]+1.5 {
		t.Errorf("signal to error: %.1f dB from one side, %.1f dB from both", ratios[0], ratios[80*milli])
	}
}

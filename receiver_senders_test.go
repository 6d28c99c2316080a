package voxkeel_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/codec"
	"github.com/voxkeel/voxkeel/codec/opus"
)

// midCall has a talker bend a rule in the middle of a word, at several points of the speech.
func midCall(t *testing.T, bend func(s *talker)) {
	t.Helper()
	for _, before := range []time.Duration{1500 * milli, 4 * sec, 9200 * milli} {
		s := newTalker(t)
		s.talk(before)
		bend(s)
		resumed := s.now
		s.talk(6 * sec)
		s.listen(voxkeel.ReceiverConfig{}).wantRecovered(s, resumed)
	}
}

func TestSSRCChangesWhileOldPacketsTrailIn(t *testing.T) {
	for _, trail := range []time.Duration{0, 30 * milli, 90 * milli, 400 * milli} {
		t.Run(trail.String(), func(t *testing.T) {
			midCall(t, func(s *talker) {
				s.network = func(sent time.Duration) (time.Duration, bool) { return sent + trail, true }
				s.talk(60 * milli)
				s.network, s.jitter = nil, min(trail, 30*milli)
				s.header.SSRC, s.header.SequenceNumber, s.header.Timestamp = 0x2222, 7, 123456
			})
		})
	}
}

func TestSSRCChangesAndChangesBack(t *testing.T) {
	midCall(t, func(s *talker) {
		first := s.header
		s.header.SSRC, s.header.SequenceNumber, s.header.Timestamp = 0x2222, 7, 123456
		s.talk(2 * sec)
		s.header = first
		s.header.Timestamp += s.ticks(2 * sec)
	})
}

func TestSequenceNumberRestarts(t *testing.T) {
	for _, jump := range []int{-30000, -2000, -70, -30, 500, 5000, 32768} {
		t.Run(fmt.Sprint(jump), func(t *testing.T) {
			midCall(t, func(s *talker) { s.header.SequenceNumber += uint16(jump) })
		})
	}
}

func TestTimestampJumps(t *testing.T) {
	jumps := map[string]func(uint32) uint32{
		"forward by minutes": func(ts uint32) uint32 { return ts + 5*60*8000 },
		"forward by 1 s":     func(ts uint32) uint32 { return ts + 8000 },
		"back by minutes":    func(ts uint32) uint32 { return ts - 5*60*8000 },
		"back by 300 ms":     func(ts uint32) uint32 { return ts - 2400 },
		"to zero":            func(uint32) uint32 { return 0 },
	}
	for name, jump := range jumps {
		for _, marker := range []bool{false, true} {
			t.Run(fmt.Sprint(name, " marker ", marker), func(t *testing.T) {
				midCall(t, func(s *talker) { s.header.Timestamp, s.header.Marker = jump(s.header.Timestamp), marker })
			})
		}
	}
}

func TestBothCountersRestartOnOneSSRC(t *testing.T) {
	for _, number := range []uint16{0, 30000, 65500} {
		midCall(t, func(s *talker) { s.header.SequenceNumber, s.header.Timestamp = number, 0 })
	}
}

func TestRecordingIsSentAgain(t *testing.T) {
	s := newTalker(t)
	first := s.header
	s.talk(5 * sec)
	s.header, s.next = first, 0
	s.talk(6 * sec)
	s.listen(voxkeel.ReceiverConfig{}).wantRecovered(s, 5*sec)
}

func TestTimestampStandsStillThroughSilence(t *testing.T) {
	for _, silence := range []time.Duration{300 * milli, 3 * sec, time.Minute} {
		for _, marker := range []bool{false, true} {
			t.Run(fmt.Sprint(silence, " marker ", marker), func(t *testing.T) {
				midCall(t, func(s *talker) { s.now, s.header.Marker = s.now+silence, marker })
			})
		}
	}
}

func TestCallOnHoldForFifteenMinutes(t *testing.T) {
	const hold = 15 * time.Minute
	holds := map[string]func(*talker){
		"the timestamp runs on":      func(s *talker) { s.pause(hold) },
		"the timestamp stands still": func(s *talker) { s.now += hold },
		"both counters run on":       func(s *talker) { s.pause(hold); s.header.SequenceNumber += uint16(hold / s.ptime) },
	}
	for name, wait := range holds {
		t.Run(name, func(t *testing.T) {
			s := newTalker(t)
			s.talk(4 * sec)
			wait(s)
			resumed := s.now
			s.talk(6 * sec)
			h := s.listen(voxkeel.ReceiverConfig{})
			h.wantRecovered(s, resumed)
			if peak := slices.Max(h.between(6*sec, resumed)); peak > 1000 {
				t.Errorf("the hold peaks at %d", peak)
			}
		})
	}
}

func TestSilenceSuppressedWithoutComfortNoise(t *testing.T) {
	s := newTalker(t)
	for range 8 {
		s.talk(1500 * milli)
		s.pause(700 * milli)
	}
	h := s.listen(voxkeel.ReceiverConfig{})
	h.wantRecovered(s, 0)
	if h.stats.Jitter > milli {
		t.Errorf("jitter %v", h.stats.Jitter)
	}
}

func newOpus(t testing.TB, config opus.Config) codec.Codec {
	t.Helper()
	c, err := opus.New(config)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func TestOpusDTXIsNotLoss(t *testing.T) {
	c, s := newOpus(t, opus.Config{SampleRate: 16000}), newTalker(t)
	s.use(111, c)
	for i := range 4 {
		s.talk(1500 * milli)
		for range 30 {
			s.step(111, []byte{0x48, 0}[:1+i%2])
		}
	}
	h := s.listen(voxkeel.ReceiverConfig{SampleRate: 16000, Formats: []voxkeel.Format{{PayloadType: 111, Codec: c}}})
	h.wantRecovered(s, 0)
	if h.stats.ConcealedSamples != 0 {
		t.Errorf("%v concealed", h.concealed())
	}
}

func TestPacketLengthChanges(t *testing.T) {
	lengths := []time.Duration{10 * milli, 20 * milli, 30 * milli, 40 * milli, 60 * milli, 120 * milli}
	for _, from := range lengths {
		for _, to := range lengths {
			t.Run(fmt.Sprint(from, " to ", to), func(t *testing.T) {
				s := newTalker(t)
				s.ptime = from
				s.talk(3600 * milli)
				s.ptime = to
				s.talk(6 * sec)
				s.listen(voxkeel.ReceiverConfig{}).wantRecovered(s, 3600*milli)
			})
		}
	}
}

func TestCodecChangesMidCall(t *testing.T) {
	wide := newOpus(t, opus.Config{})
	l16, _ := codec.Static(11)
	for _, rate := range []int{8000, 44100} {
		s := newTalker(t)
		for _, c := range []struct {
			payloadType uint8
			codec.Codec
		}{{0, codec.PCMU()}, {8, codec.PCMA()}, {9, codec.G722()}, {111, wide}, {3, codec.GSM()}, {11, l16}, {111, wide}} {
			s.use(c.payloadType, c.Codec)
			s.talk(1500 * milli)
		}
		h := s.listen(voxkeel.ReceiverConfig{SampleRate: rate, Formats: []voxkeel.Format{{PayloadType: 111, Codec: wide}}})
		h.wantRecovered(s, 0)
		if h.stats.ConcealedSamples != 0 {
			t.Errorf("%v concealed", h.concealed())
		}
	}
}

func TestTimestampStepsAreAFewTicksOff(t *testing.T) {
	c, err := codec.L16(48000, 1)
	if err != nil {
		t.Fatal(err)
	}
	for _, steps := range [][]uint32{{953}, {964}, {953, 964, 960, 964}} {
		s := newTalker(t)
		s.use(96, c)
		for i := range 400 {
			s.talk(s.ptime)
			s.header.Timestamp += steps[i%len(steps)] - 960
		}
		h := s.listen(voxkeel.ReceiverConfig{SampleRate: 48000, Formats: []voxkeel.Format{{PayloadType: 96, Codec: c}}})
		h.wantRecovered(s, 0)
		if h.stats.ConcealedSamples != 0 {
			t.Errorf("steps %v: %v concealed", steps, h.concealed())
		}
	}
}

func TestClocksDriftForAnHour(t *testing.T) {
	length := time.Hour
	if testing.Short() {
		length = 5 * time.Minute
	}
	for _, ppm := range []time.Duration{-1000, 1000} {
		drift := func(d time.Duration) time.Duration { return d + d/1e6*ppm }
		check := func(s *talker, h *hearing) {
			h.wantRecovered(s, 0)
			if early, late := h.longestWait(2*time.Minute, 3*time.Minute), h.longestWait(length-time.Minute, length-sec); (late - early).Abs() > 10*milli {
				s.t.Errorf("the wait went from %v to %v", early, late)
			}
		}
		t.Run(fmt.Sprintf("sender %d ppm", ppm), func(t *testing.T) {
			t.Parallel()
			s := newTalker(t)
			s.network = func(sent time.Duration) (time.Duration, bool) { return drift(sent), true }
			s.talk(length)
			check(s, s.listen(voxkeel.ReceiverConfig{}))
		})
		t.Run(fmt.Sprintf("sound card %d ppm", ppm), func(t *testing.T) {
			t.Parallel()
			s := newTalker(t)
			s.talk(length)
			check(s, s.listenOn(func(_ int, pulled time.Duration) (at, length time.Duration) { return drift(pulled), 20 * milli }, voxkeel.ReceiverConfig{}))
		})
	}
}

func TestEveryPacketArrivesTwice(t *testing.T) {
	for _, again := range []time.Duration{0, 30 * milli, 500 * milli, 3 * sec} {
		s := newTalker(t)
		s.talk(8 * sec)
		sent := len(s.events)
		for _, e := range s.events[:sent] {
			s.events = append(s.events, event{at: e.at + again, datagram: e.datagram})
		}
		h := s.listen(voxkeel.ReceiverConfig{})
		h.wantRecovered(s, 0)
		if h.stats.PacketsReceived != int64(sent) || h.stats.PacketsDuplicated+h.stats.PacketsIgnored != int64(sent) {
			t.Errorf("again after %v: of %d, %d received and %d duplicated", again, sent, h.stats.PacketsReceived, h.stats.PacketsDuplicated)
		}
	}
}

func TestPaddingCSRCsExtensionsAndEmptyPackets(t *testing.T) {
	plain, s := newTalker(t), newTalker(t)
	plain.talk(6 * sec)
	s.header.CSRC, s.header.Padding, s.header.PaddingSize = []uint32{1, 2, 3}, true, 7
	if err := s.header.SetExtension(1, []byte{0x7f}); err != nil {
		t.Fatal(err)
	}
	for range 12 {
		s.talk(500 * milli)
		s.send(0, s.header.Timestamp, false, nil)
	}
	h := s.listen(voxkeel.ReceiverConfig{})
	h.wantRecovered(s, 0)
	if want := plain.listen(voxkeel.ReceiverConfig{}); !slices.Equal(h.between(0, 6*sec), want.between(0, 6*sec)) {
		t.Error("the audio differs from that of plain packets")
	}
}

func TestOneStrayPacketHasAWildTimestamp(t *testing.T) {
	for _, offset := range []int32{-1 << 30, -80000, -800, 800, 80000, 1 << 30} {
		t.Run(fmt.Sprint(offset), func(t *testing.T) {
			midCall(t, func(s *talker) {
				s.header.Timestamp += uint32(offset)
				s.talk(s.ptime)
				s.header.Timestamp -= uint32(offset)
			})
		})
	}
}

func TestAnotherSourceDoesNotDisturbTheCall(t *testing.T) {
	s, other := newTalker(t), newTalker(t)
	s.talk(6 * sec)
	alone := s.listen(voxkeel.ReceiverConfig{})
	other.header.SSRC, other.now, other.next = 0x2222, 1007*milli, 50000
	other.talk(4 * sec)
	s.events = append(s.events, other.events...)
	h := s.listen(voxkeel.ReceiverConfig{})
	if !slices.Equal(h.pcm, alone.pcm) || h.stats.PacketsIgnored != int64(len(other.events)) {
		t.Errorf("the audio changed, or only %d of %d packets were ignored", h.stats.PacketsIgnored, len(other.events))
	}
}

func TestCallerPullsUnevenly(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	cards := map[string]soundCard{
		"any length": func(_ int, pulled time.Duration) (at, length time.Duration) {
			return pulled, time.Duration(1+random.IntN(240)) * 125 * time.Microsecond
		},
		"late by up to 9 ms": func(_ int, pulled time.Duration) (at, length time.Duration) {
			return pulled + time.Duration(random.IntN(10))*milli, 10 * milli
		},
		"three at once": func(_ int, pulled time.Duration) (at, length time.Duration) {
			return pulled.Truncate(30 * milli), 10 * milli
		},
	}
	for name, card := range cards {
		t.Run(name, func(t *testing.T) {
			s := newTalker(t)
			s.talk(time.Minute)
			h := s.listenOn(card, voxkeel.ReceiverConfig{})
			h.wantWhole(s)
			if wait := h.longestWait(10*sec, 59*sec); wait > normalWait || h.concealed() > 0 {
				t.Errorf("packets wait %v, and %v is concealed", wait, h.concealed())
			}
		})
	}
}

func TestCallerStopsPulling(t *testing.T) {
	for _, stop := range []time.Duration{0, 3 * sec} {
		s := newTalker(t)
		s.talk(14 * sec)
		h := s.listenOn(func(_ int, pulled time.Duration) (at, length time.Duration) {
			if pulled >= stop {
				pulled += 5 * sec
			}
			return pulled, 10 * milli
		}, voxkeel.ReceiverConfig{})
		stale := time.Duration(h.stats.PacketsDiscarded) * s.ptime
		if (stale-5*sec).Abs() > 100*milli || stale+h.played() != s.spoken || h.stats.PacketsLost != 0 {
			t.Errorf("%v discarded, %v played, %d packets lost", stale, h.played(), h.stats.PacketsLost)
		}
		if wait := h.longestWait(0, 13*sec); wait > 2*normalWait {
			t.Errorf("a packet waited %v", wait)
		}
	}
}

func TestSynthesiserSendsInBursts(t *testing.T) {
	burst := func(s *talker, length time.Duration, speed int) {
		start := s.now
		s.network = func(sent time.Duration) (time.Duration, bool) { return start + (sent-start)/time.Duration(speed), true }
		s.talk(length)
		s.network = nil
	}
	scripts := map[string]func(*talker){
		"at once":           func(s *talker) { burst(s, 10*sec, 10000) },
		"twice as fast":     func(s *talker) { burst(s, 10*sec, 2) },
		"after live speech": func(s *talker) { s.talk(3 * sec); s.pause(sec); burst(s, 10*sec, 100) },
		"then live":         func(s *talker) { burst(s, 10*sec, 1000); s.pause(sec); s.talk(2 * sec) },
		"twice":             func(s *talker) { burst(s, 10*sec, 1000); s.pause(3 * sec); burst(s, 10*sec, 1000) },
		"twice, the timestamp standing still": func(s *talker) {
			burst(s, 10*sec, 1000)
			s.now += 3 * sec
			burst(s, 10*sec, 1000)
		},
		"a short one, then a long one": func(s *talker) { burst(s, sec, 1000); s.now += 20 * sec; burst(s, 10*sec, 1000) },
	}
	for name, script := range scripts {
		t.Run(name, func(t *testing.T) {
			s := newTalker(t)
			script(s)
			h := s.listen(voxkeel.ReceiverConfig{})
			h.wantWhole(s)
			if removed := time.Duration(h.stats.RemovedSamplesForAcceleration) * sec / 8000; h.played() != s.spoken || removed > 150*milli {
				t.Errorf("%v of %v played, and %v cut out", h.played(), s.spoken, removed)
			}
		})
	}
}

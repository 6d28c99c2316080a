package voxkeel_test

import (
	"bytes"
	"cmp"
	"errors"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/codec"
	"github.com/voxkeel/voxkeel/codec/opus"
	"github.com/voxkeel/voxkeel/playout"
)

func mustReceiver(t testing.TB, config voxkeel.ReceiverConfig) *voxkeel.Receiver {
	t.Helper()
	rx, err := voxkeel.NewReceiver(config)
	if err != nil {
		t.Fatal(err)
	}
	return rx
}

func TestWrongReceiverConfigIsNamed(t *testing.T) {
	for cause, config := range map[string]voxkeel.ReceiverConfig{
		"SampleRate must be":     {SampleRate: 96000},
		"MinDelay must be":       {MinDelay: -1},
		"NetworkDelay must be":   {NetworkDelay: time.Hour},
		"less than MinDelay":     {MinDelay: sec, MaxDelay: milli},
		"unknown profile":        {Profile: 9},
		"unknown concealment":    {Concealment: 9},
		"96: the codec is nil":   {Codecs: map[uint8]codec.Codec{96: nil}},
		"101: the clock rate":    {DigitTypes: map[uint8]int{101: 0}},
		"200 is over RTP's":      {NoiseTypes: []uint8{200}},
		"type 98 is given twice": {Formats: []voxkeel.Format{{PayloadType: 98, Kind: voxkeel.FormatNoise}}, NoiseTypes: []uint8{98}},
		"99: the codec is nil":   {Formats: []voxkeel.Format{{PayloadType: 99}}},
		"99: unknown kind 9":     {Formats: []voxkeel.Format{{PayloadType: 99, Kind: 9}}},
		"type 97 is given twice": {NoiseTypes: []uint8{97}, RedundancyTypes: []uint8{97}},
	} {
		if _, err := voxkeel.NewReceiver(config); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want an error that says %q", err, cause)
		}
	}
}

func TestBadPacketsGiveErrorsAndPlayoutGoesOn(t *testing.T) {
	header := func(first, second byte) []byte { return []byte{first, second, 0, 9, 0, 0, 0, 0, 0, 0, 0x77, 0x77} }
	bad := []struct {
		datagram []byte
		want     error
	}{
		{[]byte{0x80}, voxkeel.ErrMalformed},
		{header(0x00, 0), voxkeel.ErrMalformed},
		{header(0x8f, 0), voxkeel.ErrMalformed},
		{header(0x80, 200), voxkeel.ErrMalformed},
		{append(header(0xa0, 0), 200), voxkeel.ErrMalformed},
		{append(header(0x80, 3), 1, 2, 3), voxkeel.ErrMalformed},
		{append(header(0x80, 0), make([]byte, 8001)...), voxkeel.ErrMalformed},
		{append(header(0x80, 13), make([]byte, 70000)...), voxkeel.ErrMalformed},
		{append(header(0x80, redType), 0x80, 0, 3, 0xff, 0), voxkeel.ErrMalformed},
		{append(header(0x80, digitType), 1), voxkeel.ErrMalformed},
		{append(header(0x80, 99), 1), voxkeel.ErrUnknownPayloadType},
	}
	config := voxkeel.ReceiverConfig{Formats: []voxkeel.Format{{PayloadType: redType, Kind: voxkeel.FormatRedundancy}, {PayloadType: digitType, Kind: voxkeel.FormatDigits}}}
	s := newTalker(t)
	s.talk(2 * sec)
	clean := s.listen(config)
	for i, b := range bad {
		s.events = append(s.events, event{at: time.Duration(i) * 100 * milli, datagram: b.datagram})
	}
	h := s.listen(config)
	if !slices.Equal(h.pcm, clean.pcm) || h.stats.PacketsRejected != int64(len(bad)) {
		t.Fatalf("the audio changed, or only %d of %d packets were rejected", h.stats.PacketsRejected, len(bad))
	}
	for i, b := range bad {
		if !errors.Is(h.errors[i], b.want) {
			t.Errorf("packet %d: got %v, want %v", i, h.errors[i], b.want)
		}
	}
}

func heapInUse() uint64 {
	var m runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&m)
	return m.HeapAlloc
}

func TestFloodIsRefusedAtTheLimits(t *testing.T) {
	for _, c := range []struct {
		ptime time.Duration
		least int // packets that fit
	}{{20 * milli, 6000}, {sec, 120}, {125 * time.Microsecond, 20000}} {
		s := newTalker(t)
		s.ptime = c.ptime
		rx, before, accepted := mustReceiver(t, voxkeel.ReceiverConfig{}), heapInUse(), 0
		var err error
		for ; err == nil && accepted < 100000; accepted++ {
			s.events = s.events[:0]
			s.talk(s.ptime)
			err = rx.Push(clockTime(0), s.events[0].datagram)
		}
		if grown := int64(heapInUse() - before); !errors.Is(err, voxkeel.ErrBufferFull) || accepted <= c.least || grown > 9<<20 {
			t.Errorf("%v packets: %v after %d, with %d bytes held", c.ptime, err, accepted, grown)
		}
		rx.Pull(clockTime(0), make([]int16, 16000))
		if err := rx.Push(clockTime(0), s.events[0].datagram); err != nil || rx.Stats().PacketsLost != 0 {
			t.Errorf("%v packets: after a pull, %v and %d lost", c.ptime, err, rx.Stats().PacketsLost)
		}
	}
}

func TestClockIsSetMidCall(t *testing.T) {
	for _, shift := range []time.Duration{-200 * 365 * 24 * time.Hour, -time.Hour, time.Hour, 200 * 365 * 24 * time.Hour} {
		s, rx, pcm := newTalker(t), mustReceiver(t, voxkeel.ReceiverConfig{}), make([]int16, 160)
		s.talk(8 * sec)
		for i, e := range s.events {
			now := clockTime(e.at)
			if i >= 100 {
				now = now.Add(shift)
			}
			if err := rx.Push(now, e.datagram); err != nil {
				t.Fatal(err)
			}
			rx.Pull(now, pcm)
		}
		if stats := rx.Stats(); stats.JitterBufferEmittedCount < 385*160 || stats.Buffered > normalWait {
			t.Errorf("set by %v: %+v", shift, stats)
		}
	}
}

// roughCall is a minute of jitter, loss, silences and stalls, in order of arrival.
func roughCall(t testing.TB) []event {
	s, random := newTalker(t), rand.New(rand.NewPCG(5, 6))
	s.network = func(sent time.Duration) (time.Duration, bool) {
		return sent + time.Duration(random.ExpFloat64()*float64(10*milli)), random.IntN(30) > 0
	}
	for range 6 {
		s.hold(s.now+3*sec, 400*milli)
		s.talk(9 * sec)
		s.step(13, []byte{60, 100, 120})
		s.pause(sec - s.ptime)
	}
	slices.SortStableFunc(s.events, func(a, b event) int { return cmp.Compare(a.at, b.at) })
	return s.events
}

// A feeder plays events through a receiver, and allocates nothing itself.
type feeder struct {
	rx     *voxkeel.Receiver
	events []event
	now    time.Duration
	pcm    []int16
}

func (f *feeder) run(d time.Duration) {
	for end := f.now + d; f.now < end; f.now += 10 * milli {
		for ; len(f.events) > 0 && f.events[0].at <= f.now; f.events = f.events[1:] {
			_ = f.rx.Push(clockTime(f.events[0].at), f.events[0].datagram)
		}
		f.rx.Pull(clockTime(f.now), f.pcm)
	}
}

func TestPushAndPullDoNotAllocate(t *testing.T) {
	for _, rate := range []int{8000, 48000} {
		f := feeder{rx: mustReceiver(t, voxkeel.ReceiverConfig{SampleRate: rate}), events: roughCall(t), pcm: make([]int16, rate/100)}
		f.run(30 * sec)
		// A buffer may still grow once, for a gap or a backlog larger than any before.
		if n := testing.AllocsPerRun(24, func() { f.run(sec) }); n != 0 || f.rx.Stats().ConcealmentEvents < 30 {
			t.Errorf("%d Hz: %v allocations a second, with stats %+v", rate, n, f.rx.Stats())
		}
	}
}

func BenchmarkRoughMinute(b *testing.B) {
	events := roughCall(b)
	for b.Loop() {
		f := feeder{rx: mustReceiver(b, voxkeel.ReceiverConfig{}), events: events, pcm: make([]int16, 80)}
		f.run(time.Minute)
	}
	b.ReportMetric(float64(b.Elapsed().Microseconds())/float64(b.N)/60, "µs/s")
}

// runScript reads a script as a configuration and then a series of pushes,
// pulls, hints and waits. Headers are mostly near the last, so that packets play.
func runScript(t *testing.T, script []byte) {
	next := func() int {
		if len(script) == 0 {
			return 0
		}
		b := script[0]
		script = script[1:]
		return int(b)
	}
	names := playout.Names()
	policy, err := playout.Parse(names[next()%len(names)], playout.Conversation)
	if err != nil {
		t.Fatal(err)
	}
	var played time.Duration
	rate := []int{8000, 11025, 16000, 48000}[next()%4]
	rx := mustReceiver(t, voxkeel.ReceiverConfig{
		Policy:          policy,
		SampleRate:      rate,
		Concealment:     voxkeel.Concealment(max(0, next()%8-4)),
		MaxDelay:        time.Duration(next()%3) * 100 * milli,
		Codecs:          map[uint8]codec.Codec{111: newOpus(t, opus.Config{SampleRate: 12000})},
		DigitTypes:      map[uint8]int{digitType: 8000},
		RedundancyTypes: []uint8{redType},
		OnPacket:        func(f voxkeel.PacketFate) { played += f.Duration },
	})
	s, pcm := newTalker(t), make([]int16, 1024)
	for before := rx.Stats(); len(script) > 0; {
		switch op := next(); op % 16 {
		case 0:
			s.now += time.Duration(next()) * milli << (op / 16)
		case 1:
			s.header.Timestamp += uint32(int8(next())) << (op / 16 * 2)
		case 2:
			s.header.SequenceNumber += uint16(int8(next())) << (op / 32)
		case 3:
			s.header.SSRC, s.header.Marker = uint32(op/64), op&16 != 0
		case 4:
			expected := time.Duration(next()) * 4 * milli
			rx.Hint(clockTime(s.now), []voxkeel.Hint{voxkeel.LinkDown{Expected: expected}, voxkeel.LinkUp{}, voxkeel.LinkGoingDown{Expected: expected}, voxkeel.Route{Delay: expected}}[op/64])
		case 5, 6, 7, 8, 9:
			n := next()
			payload := bytes.Repeat([]byte{byte(next()), byte(n * 7), byte(op), 0x55}, 256)[:n<<(op/128*2)]
			s.send([]uint8{0, 0, 8, 9, 11, 13, 111, digitType, redType, 3}[next()%10], s.header.Timestamp, s.header.Marker, payload)
			s.header.Timestamp += uint32(len(payload))
		case 10, 11:
			s.talk(s.ptime)
		default:
			n := next() << (op / 128 * 2)
			rx.Pull(clockTime(s.now), pcm[:n])
		}
		for _, e := range s.events {
			_ = rx.Push(clockTime(s.now), e.datagram)
		}
		s.events = s.events[:0]
		now := rx.Stats()
		if now.Buffered < 0 || now.PacketsLost < 0 || now.ConcealedSamples < before.ConcealedSamples || now.JitterBufferDelay < before.JitterBufferDelay {
			t.Fatalf("stats went from %+v to %+v", before, now)
		}
		before = now
	}

	// Whatever came before, a plain stream must get through.
	s.header.SSRC, s.now = 0x9999, s.now+10*sec
	start := s.now
	s.talk(sec)
	played = 0
	f := feeder{rx: rx, events: s.events, now: start, pcm: pcm[:rate/100]}
	if f.run(2 * sec); played < 900*milli && rx.Stats().Buffered == 0 {
		t.Errorf("%v of a plain stream was played or given up: %+v", played, rx.Stats())
	}
}

func FuzzReceiver(f *testing.F) {
	random := rand.New(rand.NewPCG(7, 8))
	for range 60 {
		script := make([]byte, 1500)
		for i := range script {
			script[i] = byte(random.Uint32())
		}
		f.Add(script)
	}
	f.Fuzz(runScript)
}

func FuzzPush(f *testing.F) {
	f.Add([]byte{0xb1, redType, 0, 1, 0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 2, 0xbe, 0xde, 0, 1, 0x10, 1, 0, 0, 0x80, 2, 0x80, 1, 0, 5, 6, 1})
	f.Add([]byte{0x80, digitType, 0, 1, 0, 0, 0, 0, 0, 0, 0, 1, 5, 0x8a, 3, 32})
	f.Fuzz(func(t *testing.T, datagram []byte) {
		rx := mustReceiver(t, voxkeel.ReceiverConfig{Formats: []voxkeel.Format{{PayloadType: redType, Kind: voxkeel.FormatRedundancy}, {PayloadType: digitType, Kind: voxkeel.FormatDigits}}})
		err := rx.Push(clockTime(0), datagram)
		rx.Pull(clockTime(0), make([]int16, 2000))
		if stats := rx.Stats(); (err == nil) != (stats.PacketsReceived == 1) {
			t.Errorf("error %v with stats %+v", err, stats)
		}
	})
}

package voxkeel_test

import (
	"cmp"
	"math"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/pion/rtp"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/codec"
	"github.com/voxkeel/voxkeel/internal/audio/resample"
	"github.com/voxkeel/voxkeel/internal/audio/speech"
)

const (
	milli = time.Millisecond
	sec   = time.Second
)

func clockTime(at time.Duration) time.Time { return time.Unix(1_800_000_000, 0).Add(at) }

// An event is a packet or a hint, and when it reaches the receiver.
type event struct {
	at       time.Duration
	datagram []byte
	hint     voxkeel.Hint
}

// A talker is a scripted sender. Its packets arrive as soon as they are
// complete, unless network says otherwise. A test bends its fields at will.
type talker struct {
	t       testing.TB
	now     time.Duration
	header  rtp.Header // of the next packet
	ptime   time.Duration
	info    codec.Info
	encoder codec.Encoder
	voice   []int16 // looped
	next    int
	network func(sent time.Duration) (arrival time.Duration, arrives bool)

	jitter time.Duration // that the script has shown the receiver, which may go on allowing for it

	events []event
	spoken time.Duration
	energy float64 // of what was spoken, in squared samples times seconds
}

var narrowSpeech = sync.OnceValue(speech.Sample)

// newTalker sends the embedded speech as PCMU. Both counters wrap within two seconds.
func newTalker(t testing.TB) *talker {
	s := &talker{t: t, ptime: 20 * milli}
	s.header = rtp.Header{Version: 2, SSRC: 0x1111, SequenceNumber: 65500, Timestamp: math.MaxUint32 - 12000, Marker: true}
	s.use(0, codec.PCMU())
	return s
}

func (s *talker) use(payloadType uint8, c codec.Codec) {
	s.t.Helper()
	var err error
	if s.encoder, err = c.NewEncoder(); err != nil {
		s.t.Fatal(err)
	}
	s.next = s.next * c.Info().SampleRate / cmp.Or(s.info.SampleRate, 1)
	s.header.PayloadType, s.info = payloadType, c.Info()
	if s.voice = narrowSpeech(); s.info.SampleRate != speech.Rate {
		s.voice = resample.New(speech.Rate, s.info.SampleRate).Append(nil, s.voice)
	}
}

func (s *talker) ticks(d time.Duration) uint32 {
	return uint32(d.Microseconds() * int64(s.info.ClockRate) / 1e6)
}

// encode takes one packet's worth of the voice.
func (s *talker) encode() []byte {
	s.t.Helper()
	pcm := make([]int16, int(s.ptime.Microseconds())*s.info.SampleRate/1e6)
	for i := range pcm {
		pcm[i] = s.voice[(s.next+i)%len(s.voice)]
	}
	s.next += len(pcm)
	s.spoken, s.energy = s.spoken+s.ptime, s.energy+energyOf(pcm, s.info.SampleRate)
	payload := make([]byte, 4*len(pcm))
	n, err := s.encoder.Encode(payload, pcm)
	if err != nil {
		s.t.Fatal(err)
	}
	return payload[:n]
}

// emit sends a packet now, with any header.
func (s *talker) emit(header rtp.Header, payload []byte) {
	s.t.Helper()
	datagram, err := (&rtp.Packet{Header: header, Payload: payload}).Marshal()
	if err != nil {
		s.t.Fatal(err)
	}
	at, arrives := s.now, true
	if s.network != nil {
		at, arrives = s.network(at)
	}
	if arrives {
		s.events = append(s.events, event{at: at, datagram: datagram})
	}
}

// send sends a packet now that takes the next sequence number, and no time.
func (s *talker) send(payloadType uint8, timestamp uint32, marker bool, payload []byte) {
	header := s.header
	header.PayloadType, header.Timestamp, header.Marker = payloadType, timestamp, marker
	s.emit(header, payload)
	s.header.SequenceNumber++
}

// step sends a payload that stands for one packet time.
func (s *talker) step(payloadType uint8, payload []byte) {
	s.now += s.ptime
	s.send(payloadType, s.header.Timestamp, s.header.Marker, payload)
	s.header.Timestamp, s.header.Marker = s.header.Timestamp+s.ticks(s.ptime), false
}

func (s *talker) talk(d time.Duration) {
	for ; d > 0; d -= s.ptime {
		s.step(s.header.PayloadType, s.encode())
	}
}

// pause sends nothing, as RFC 3551 asks of a silent sender.
func (s *talker) pause(d time.Duration) {
	s.now, s.header.Timestamp, s.header.Marker = s.now+d, s.header.Timestamp+s.ticks(d), true
}

// hold makes the network keep the packets of a span, and deliver them together at its end.
func (s *talker) hold(from, length time.Duration) {
	before := s.network
	s.network = func(sent time.Duration) (time.Duration, bool) {
		if sent >= from && sent < from+length {
			return from + length, true
		} else if before != nil {
			return before(sent)
		}
		return sent, true
	}
}

func (s *talker) hintAt(at time.Duration, hint voxkeel.Hint) {
	s.events = append(s.events, event{at: at, hint: hint})
}

// A hearing is what a receiver made of a talker.
type hearing struct {
	rate   int
	pcm    []int16
	frames []voxkeel.Frame
	fates  []voxkeel.PacketFate
	digits []voxkeel.Digit
	errors []error
	stats  voxkeel.Stats
}

// A soundCard says when its nth pull comes, given the audio pulled so far, and how much that takes.
type soundCard func(n int, pulled time.Duration) (at, length time.Duration)

func evenCard(_ int, pulled time.Duration) (at, length time.Duration) { return pulled, 10 * milli }

func (s *talker) listen(config voxkeel.ReceiverConfig) *hearing { return s.listenOn(evenCard, config) }

// listenOn plays the talker's events to their end. It spoils each datagram after Push.
func (s *talker) listenOn(card soundCard, config voxkeel.ReceiverConfig) *hearing {
	s.t.Helper()
	h := &hearing{rate: cmp.Or(config.SampleRate, 8000)}
	config.OnPacket = func(f voxkeel.PacketFate) { h.fates = append(h.fates, f) }
	config.OnDigit = func(d voxkeel.Digit) { h.digits = append(h.digits, d) }
	rx, err := voxkeel.NewReceiver(config)
	if err != nil {
		s.t.Fatal(err)
	}
	events := slices.Clone(s.events)
	slices.SortStableFunc(events, func(a, b event) int { return cmp.Compare(a.at, b.at) })
	end, pulled := events[len(events)-1].at+2*sec, time.Duration(0)
	var buffer []byte
	for n := 0; ; n++ {
		at, length := card(n, pulled)
		if at > end && (rx.Stats().Buffered == 0 || at > end+5*time.Minute) {
			break
		}
		for ; len(events) > 0 && events[0].at <= at; events = events[1:] {
			if events[0].hint != nil {
				rx.Hint(clockTime(events[0].at), events[0].hint)
				continue
			}
			buffer = append(buffer[:0], events[0].datagram...)
			if err := rx.Push(clockTime(events[0].at), buffer); err != nil {
				h.errors = append(h.errors, err)
			}
			clear(buffer)
		}
		pulled += length
		from := len(h.pcm)
		h.pcm = append(h.pcm, make([]int16, int(pulled.Microseconds()*int64(h.rate)/1e6)-from)...)
		h.frames = append(h.frames, rx.Pull(clockTime(at), h.pcm[from:]))
	}
	h.stats = rx.Stats()
	return h
}

func energyOf(pcm []int16, rate int) (sum float64) {
	for _, sample := range pcm {
		sum += float64(sample) * float64(sample)
	}
	return sum / float64(rate)
}

func (h *hearing) between(from, to time.Duration) []int16 {
	return h.pcm[int(from.Seconds()*float64(h.rate)):int(to.Seconds()*float64(h.rate))]
}

func (h *hearing) played() (sum time.Duration) {
	for _, f := range h.fates {
		if f.Outcome == voxkeel.PacketPlayed {
			sum += f.Duration
		}
	}
	return sum
}

func (h *hearing) concealed() time.Duration {
	return time.Duration(h.stats.ConcealedSamples) * sec / time.Duration(h.rate)
}

func (h *hearing) stretched() (added, removed time.Duration) {
	for _, f := range h.frames {
		added, removed = added+max(0, f.Stretch), removed+max(0, -f.Stretch)
	}
	return added, removed
}

// longestWait returns the longest time in the buffer among the packets that arrived in a span.
func (h *hearing) longestWait(from, to time.Duration) (longest time.Duration) {
	for _, f := range h.fates {
		if !f.Arrived.Before(clockTime(from)) && f.Arrived.Before(clockTime(to)) {
			longest = max(longest, f.Waited)
		}
	}
	return longest
}

// normalWait is the most that the default policy waits on a clean network, early in a call.
const normalWait = 100 * milli

// wantWhole checks that at most 100 ms of speech was lost, by the receiver's
// account and by the energy of the audio, and that the rest was played in order.
func (h *hearing) wantWhole(s *talker) {
	s.t.Helper()
	if lost := s.spoken - h.played(); lost > 100*milli || lost < 0 {
		s.t.Errorf("%v of %v were not played", lost, s.spoken)
	}
	if ratio := energyOf(h.pcm, h.rate) / s.energy; ratio < 0.85 || ratio > 1.15 {
		s.t.Errorf("the audio has %.2f times the energy that was spoken", ratio)
	}
	if !slices.IsSortedFunc(h.frames, func(a, b voxkeel.Frame) int { return cmp.Compare(a.MediaTime, b.MediaTime) }) {
		s.t.Error("media time went back")
	}
}

// wantRecovered is wantWhole, with no false loss, and the delay normal from 3 s after speech resumed.
func (h *hearing) wantRecovered(s *talker, resumed time.Duration) {
	s.t.Helper()
	h.wantWhole(s)
	if wait := h.longestWait(resumed+3*sec, s.now-sec); wait == 0 || wait > normalWait+s.jitter {
		s.t.Errorf("3 s after speech resumed, packets wait %v", wait)
	}
	if h.stats.PacketsLost != 0 || h.concealed() > 200*milli || len(h.errors) > 0 {
		s.t.Errorf("%d packets lost, %v concealed, errors %v", h.stats.PacketsLost, h.concealed(), h.errors)
	}
}

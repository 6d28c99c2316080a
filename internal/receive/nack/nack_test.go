package nack

import (
	"slices"
	"testing"
	"time"

	"github.com/voxkeel/voxkeel/internal/receive/timeline"
)

const (
	ms    = time.Millisecond
	frame = 20 * ms

	// Packet 3 is the last before the wrap.
	firstSequence = 1<<16 - 4
)

// A stream's packet n is spoken at n frames, and arrives then if at all.
type stream struct {
	Tracker
	ssrc     uint32
	wait     time.Duration // the playout delay
	now      time.Duration
	requests map[int][]time.Duration
}

func newStream(settings Settings, wait time.Duration) *stream {
	return &stream{Tracker: Tracker{Settings: settings}, ssrc: 1, wait: wait, requests: map[int][]time.Duration{}}
}

func (s *stream) Needs(start, _ time.Duration) (time.Duration, bool) { return start + s.wait, true }

func (s *stream) arrive(n int) {
	s.Arrived(s.now, timeline.Header{SSRC: s.ssrc, Sequence: uint16(firstSequence + n), Duration: frame}, time.Duration(n)*frame, true)
}

// play goes on for a frame for each fate: '.' arrives, and 'x' does not.
func (s *stream) play(fates string) {
	for _, fate := range fates {
		if fate == '.' {
			s.arrive(int(s.now / frame))
		}
		for end := s.now + frame; s.now < end; s.now += ms {
			for _, sequence := range s.Due(s.now, s) {
				n := int(sequence - firstSequence)
				s.requests[n] = append(s.requests[n], s.now)
			}
		}
	}
}

// want checks which packets were asked for, and that each answer could have come in time.
func (s *stream) want(t *testing.T, packets ...int) {
	t.Helper()
	for n, times := range s.requests {
		if !slices.Contains(packets, n) || len(times) > MaxTries || times[len(times)-1]+s.RoundTrip > time.Duration(n)*frame+s.wait {
			t.Errorf("packet %d is asked for at %v", n, times)
		}
	}
	if len(s.requests) != len(packets) {
		t.Errorf("the requests are %v, want some for each of %v", s.requests, packets)
	}
}

func TestGapAcrossTheWrapIsAskedForAtOnce(t *testing.T) {
	s := newStream(Settings{RoundTrip: 30 * ms}, 200*ms)
	s.play("..xxxx................")
	if s.want(t, 2, 3, 4, 5); !t.Failed() && (s.requests[2][0] != 6*frame || len(s.requests[2]) < 2) {
		t.Errorf("the gap shows at %v, and its first packet is asked for at %v", 6*frame, s.requests[2])
	}
}

func TestOnlyWhatCanComeInTimeIsAskedFor(t *testing.T) {
	// The gap shows 80, 60, 40 and 20 ms after its packets were due.
	for roundTrip, want := range map[time.Duration][]int{0: nil, 10 * ms: {2, 3, 4, 5}, 50 * ms: {4, 5}, 90 * ms: nil} {
		s := newStream(Settings{RoundTrip: roundTrip}, 100*ms)
		s.play("..xxxx........")
		s.want(t, want...)
	}
}

func TestAnswerEndsTheRequests(t *testing.T) {
	s := newStream(Settings{RoundTrip: 40 * ms}, 400*ms)
	s.play("...x.")
	const sequence = firstSequence + 3
	if s.Answers(s.now-frame/2, s.ssrc, sequence) {
		t.Error("a packet that comes a quarter of the round trip after its request is taken for the answer")
	}
	if s.play("."); !s.Answers(s.now, s.ssrc, sequence) || s.Answers(s.now, s.ssrc+1, sequence) {
		t.Error("one that comes after the round trip is not, or another stream's is")
	}
	s.arrive(3)
	if s.play("...................."); len(s.requests[3]) != 1 || s.Requests != 1 || s.Next() != never {
		t.Errorf("the requests are %v", s.requests)
	}
}

func TestNewSSRCStartsAfresh(t *testing.T) {
	s := newStream(Settings{RoundTrip: 40 * ms}, 400*ms)
	s.play("..x.xx")
	clear(s.requests)
	s.ssrc++
	s.play("...x..........")
	s.want(t, 9)
}

func TestOutageIsNotAskedFor(t *testing.T) {
	s := newStream(Settings{RoundTrip: 10 * ms}, 400*ms)
	s.play("..")
	for range 50 {
		s.play("x")
	}
	s.play("....")
	s.want(t)
}

func TestRunOfLossesIsAskedForWhileItLasts(t *testing.T) {
	for overdue, want := range map[time.Duration][]int{0: nil, 10 * ms: {2, 3, 4}} {
		s := newStream(Settings{RoundTrip: 30 * ms, Overdue: overdue}, 60*ms)
		s.play("..xxx")
		s.want(t, want...)
	}
}

func TestSilenceIsNotOverdue(t *testing.T) {
	s := newStream(Settings{RoundTrip: 30 * ms, Overdue: 10 * ms}, 60*ms)
	s.play("..")
	s.Arrived(s.now, timeline.Header{SSRC: s.ssrc, Sequence: firstSequence + 2}, s.now, true)
	s.play("xxxxxxxxxx")
	s.want(t)
}

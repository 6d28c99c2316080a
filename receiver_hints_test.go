package voxkeel_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/playout"
)

// A vowel of the embedded speech is playing at this time, with no pause near.
const breakAt = 4005 * milli

var hintedPolicies = map[string]func() playout.Policy{
	"auto":     func() playout.Policy { return playout.Auto(playout.Conversation) },
	"handover": func() playout.Policy { return playout.Handover(playout.HandoverConfig{}) },
}

func TestHintsAreOnlyAdvice(t *testing.T) {
	const length = 150 * milli
	scripts := map[string]func(*talker){
		"false warning":   func(s *talker) { s.hintAt(breakAt, voxkeel.LinkGoingDown{Expected: 200 * milli}) },
		"false link-down": func(s *talker) { s.hintAt(breakAt, voxkeel.LinkDown{Expected: 200 * milli}) },
		"absurd link-down": func(s *talker) {
			s.hintAt(breakAt, voxkeel.LinkDown{Expected: 1<<63 - 1})
			s.hintAt(breakAt, voxkeel.HandoverImminent{Expected: -1 << 63})
		},
		"missing link-up": func(s *talker) {
			s.hold(breakAt, length)
			s.hintAt(breakAt, voxkeel.LinkDown{Expected: length})
		},
		"estimate three times too long": func(s *talker) {
			s.hold(breakAt, length)
			s.hintAt(breakAt-500*milli, voxkeel.LinkGoingDown{Expected: 3 * length})
			s.hintAt(breakAt, voxkeel.LinkDown{Expected: 3 * length})
			s.hintAt(breakAt+length, voxkeel.LinkUp{})
		},
		"estimate three times too short": func(s *talker) {
			s.hold(breakAt, 3*length)
			s.hintAt(breakAt, voxkeel.LinkDown{Expected: length})
			s.hintAt(breakAt+3*length, voxkeel.LinkUp{})
		},
		"flood": func(s *talker) {
			hints := []voxkeel.Hint{
				voxkeel.LinkGoingDown{Expected: sec}, voxkeel.LinkDown{Expected: sec}, voxkeel.HandoverImminent{},
				voxkeel.Route{Delay: sec}, voxkeel.RouteProbe{}, voxkeel.LinkParameters{Handover: sec},
			}
			for i := range 3000 {
				s.hintAt(breakAt-3*sec+time.Duration(i)*milli, hints[i%len(hints)])
			}
		},
		"before the first packet": func(s *talker) {
			s.hintAt(0, voxkeel.LinkGoingDown{Expected: sec})
			s.hintAt(0, voxkeel.LinkDown{Expected: sec})
			s.hintAt(0, voxkeel.RouteProbe{})
		},
	}
	for policyName, policy := range hintedPolicies {
		for name, script := range scripts {
			t.Run(policyName+"/"+name, func(t *testing.T) {
				s := newTalker(t)
				script(s)
				s.talk(12 * sec)
				h := s.listen(voxkeel.ReceiverConfig{Policy: policy()})
				h.wantWhole(s)
				s.events = slices.DeleteFunc(s.events, func(e event) bool { return e.hint != nil })
				unhinted := s.listen(voxkeel.ReceiverConfig{Policy: policy()})
				from := breakAt + 5*sec
				if wait, normal := h.longestWait(from, 11*sec), unhinted.longestWait(from, 11*sec); wait > normal+20*milli {
					t.Errorf("5 s later packets wait %v; without the hints, %v", wait, normal)
				}
				if h.played() != s.spoken {
					t.Errorf("%v of %v played", h.played(), s.spoken)
				}
			})
		}
	}
}

func TestEndlessWarningsAreSoonDisbelieved(t *testing.T) {
	for name, policy := range hintedPolicies {
		s := newTalker(t)
		for at := sec; at < 2*time.Minute; at += 100 * milli {
			s.hintAt(at, voxkeel.LinkGoingDown{Expected: 300 * milli})
		}
		s.talk(2 * time.Minute)
		h, slow := s.listen(voxkeel.ReceiverConfig{Policy: policy()}), 0
		for _, f := range h.fates {
			if f.Waited > normalWait {
				slow++
			}
		}
		if slow > len(h.fates)/6 {
			t.Errorf("%s: %d of %d packets waited long", name, slow, len(h.fates))
		}
	}
}

// handOver plays one announced break through the paper's algorithm and its 60 ms buffer.
func handOver(t *testing.T, length time.Duration) (*talker, *hearing) {
	s := newTalker(t)
	s.hold(breakAt, length)
	s.hintAt(breakAt, voxkeel.LinkDown{Expected: length})
	s.hintAt(breakAt+length, voxkeel.LinkUp{})
	s.talk(6 * sec)
	return s, s.listen(voxkeel.ReceiverConfig{Policy: playout.Handover(playout.HandoverConfig{})})
}

func longestZeros(pcm []int16) time.Duration {
	longest, run := 0, 0
	for _, sample := range pcm {
		if run++; sample != 0 {
			run = 0
		}
		longest = max(longest, run)
	}
	return time.Duration(longest) * sec / 8000
}

func TestHandoverPolicySpeaksThroughABreak(t *testing.T) {
	for _, length := range []time.Duration{120 * milli, 160 * milli, 200 * milli} {
		t.Run(length.String(), func(t *testing.T) {
			s, h := handOver(t, length)
			if h.played() != s.spoken || longestZeros(h.between(breakAt, breakAt+length)) > milli {
				t.Errorf("%v of %v played, with %v of silence", h.played(), s.spoken, longestZeros(h.between(breakAt, breakAt+length)))
			}
			// The first held packet was complete 15 ms into the break, and had 60 ms to spare.
			outage := length - 75*milli
			const grain = 25 * milli // a pull and a pitch period
			added, removed := h.stretched()
			if (added+h.concealed()-outage).Abs() > grain || (removed-outage).Abs() > grain || h.concealed() > 30*milli {
				t.Errorf("for an outage of %v: %v added, %v concealed, %v removed", outage, added, h.concealed(), removed)
			}
			// Compression takes twice the outage in speech, played in the time of the outage.
			if wait := h.longestWait(breakAt+length+2*outage, 5*sec); wait > 70*milli {
				t.Errorf("packets still wait %v", wait)
			}
		})
	}
}

func TestHandoverPolicyFallsSilentPastThreeBuffers(t *testing.T) {
	s, h := handOver(t, 600*milli)
	// The buffer held 70 ms.
	if zeros := longestZeros(h.between(breakAt, breakAt+700*milli)); (zeros-390*milli).Abs() > 25*milli || h.played() != s.spoken {
		t.Errorf("%v of silence, and %v of %v played", zeros, h.played(), s.spoken)
	}
}

func TestWarningBuildsBufferInAPause(t *testing.T) {
	for name, policy := range hintedPolicies {
		s := newTalker(t)
		s.talk(3 * sec)
		s.hintAt(s.now, voxkeel.LinkParameters{Handover: 200 * milli})
		s.hintAt(s.now, voxkeel.HandoverImminent{})
		s.pause(300 * milli)
		s.hold(s.now+305*milli, 200*milli)
		s.hintAt(s.now+305*milli, voxkeel.LinkDown{})
		s.talk(3 * sec)
		h := s.listen(voxkeel.ReceiverConfig{Policy: policy()})
		if added, _ := h.stretched(); added > 0 || h.concealed() > 0 || h.played() != s.spoken {
			t.Errorf("%s: %v added to speech, %v concealed, %v of %v played", name, added, h.concealed(), h.played(), s.spoken)
		}
	}
}

type hintRecorder struct {
	playout.Policy
	hints []playout.Hint
}

func (r *hintRecorder) Hinted(h playout.Hint) { r.hints = append(r.hints, h) }

func TestExpectedBreakComesFromTheRecord(t *testing.T) {
	s, policy := newTalker(t), &hintRecorder{Policy: playout.Fixed(0)}
	for i, length := range []time.Duration{100 * milli, 900 * milli, 130 * milli, 9 * sec} {
		s.hintAt(time.Duration(i)*10*sec, voxkeel.LinkDown{})
		s.hintAt(time.Duration(i)*10*sec+length, voxkeel.LinkUp{})
	}
	s.hintAt(50*sec, voxkeel.LinkGoingDown{})
	s.hintAt(51*sec, voxkeel.LinkParameters{Handover: 70 * milli})
	s.hintAt(52*sec, voxkeel.HandoverImminent{})
	s.hintAt(53*sec, voxkeel.LinkDown{Expected: 55 * milli})
	s.listen(voxkeel.ReceiverConfig{Policy: policy})
	var got []time.Duration
	for _, h := range policy.hints[8:] {
		got = append(got, h.Expected)
	}
	if want := []time.Duration{130 * milli, 70 * milli, 70 * milli, 55 * milli}; !slices.Equal(got, want) {
		t.Errorf("expected breaks %v, want %v", got, want)
	}
}

func TestRouteHintsBecomeTransits(t *testing.T) {
	s, policy := newTalker(t), &hintRecorder{Policy: playout.Fixed(0)}
	s.talk(3 * sec)
	s.hintAt(s.now+20*milli+35*milli, voxkeel.RouteProbe{Timestamp: s.header.Timestamp})
	s.hintAt(s.now+sec, voxkeel.Route{Delay: 80 * milli})
	s.listen(voxkeel.ReceiverConfig{Policy: policy, NetworkDelay: 30 * milli})
	if got := fmt.Sprint(policy.hints[0].Transit, policy.hints[1].Transit); got != "35ms 50ms" {
		t.Errorf("transits %s, want 35ms 50ms", got)
	}
}

func TestAHintKeepsItsValueBehindAPointerOrInAnotherType(t *testing.T) {
	type annotated struct{ voxkeel.LinkDown }
	s, policy := newTalker(t), &hintRecorder{Policy: playout.Fixed(0)}
	s.talk(3 * sec)
	s.hintAt(s.now+20*milli+35*milli, &voxkeel.RouteProbe{Timestamp: s.header.Timestamp})
	for _, hint := range []voxkeel.Hint{
		&voxkeel.Route{Delay: 80 * milli}, (*voxkeel.LinkDown)(nil), &voxkeel.LinkGoingDown{Expected: 11 * milli}, &voxkeel.HandoverImminent{Expected: 12 * milli},
		&voxkeel.LinkDown{Expected: 13 * milli}, annotated{voxkeel.LinkDown{Expected: 14 * milli}}, &voxkeel.LinkParameters{Handover: 15 * milli},
	} {
		s.hintAt(s.now+sec, hint)
	}
	s.listen(voxkeel.ReceiverConfig{Policy: policy, NetworkDelay: 30 * milli})
	var got []time.Duration
	for _, h := range policy.hints {
		got = append(got, h.Transit+h.Expected)
	}
	if want := "[35ms 50ms 11ms 12ms 13ms 14ms 15ms]"; fmt.Sprint(got) != want {
		t.Errorf("the policy is told %v, want %s", got, want)
	}
}

func TestBaselineConcealmentsCoverWhatThePaperSays(t *testing.T) {
	// Of a 100 ms gap: nothing, one packet, and a doubled packet with one more.
	for method, silence := range map[voxkeel.Concealment]time.Duration{
		voxkeel.ConcealAuto: 0, voxkeel.ConcealSilence: 100 * milli, voxkeel.ConcealWaveform: 80 * milli, voxkeel.ConcealWSOLA: 60 * milli,
	} {
		s := newTalker(t)
		s.hold(breakAt, 160*milli)
		s.talk(6 * sec)
		h := s.listen(voxkeel.ReceiverConfig{Policy: playout.Fixed(60 * milli), Concealment: method})
		if zeros := longestZeros(h.between(breakAt, breakAt+300*milli)); (zeros-silence).Abs() > 8*milli || h.stats.PacketsLate != 5 {
			t.Errorf("%v: %v of silence and %d late packets, want %v and 5", method, zeros, h.stats.PacketsLate, silence)
		}
	}
}

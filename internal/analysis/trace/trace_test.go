package trace

import (
	"bytes"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/pion/rtp"

	"github.com/voxkeel/voxkeel/playout"
)

func TestRouteSwitchesSurviveTheirFiles(t *testing.T) {
	made := RouteSwitches(time.Minute)
	read, err := Read(bytes.NewReader(made.CSV()))
	if err != nil {
		t.Fatal(err)
	}
	events, err := ReadEvents(bytes.NewReader(made.EventsCSV()))
	if err != nil {
		t.Fatal(err)
	}
	if read.SetEvents(events); !reflect.DeepEqual(read, made) {
		t.Error("the trace that was read differs from the one written")
	}
	if n := len(events); n < 6 || n > 15 || slices.IsSorted(made.Arrivals()) {
		t.Errorf("%d routes in a minute, want one in 4 to 10 s, and reordering", n)
	}
}

func TestWithTalkspurts(t *testing.T) {
	unbroken := RouteSwitches(time.Hour)
	spoken := unbroken.WithTalkspurts()
	talkspurts := 0
	for i := range spoken.Packets {
		if spoken.StartsTalkspurt(i) {
			talkspurts++
		}
	}
	talk := time.Duration(len(spoken.Packets)) * usualInterval / time.Duration(talkspurts)
	silence := time.Hour/time.Duration(talkspurts) - talk
	if (talk-time.Second).Abs() > 100*ms || (silence-1500*ms).Abs() > 150*ms {
		t.Errorf("mean talk %v and silence %v, want 1 s and 1.5 s", talk, silence)
	}
	if !slices.Equal(unbroken.WithTalkspurts().Packets, spoken.Packets) {
		t.Error("a second call gives other talkspurts")
	}
	if spoken.WithTalkspurts() != spoken {
		t.Error("a trace that pauses was changed")
	}
}

func TestDatagramsCarryLoopedSpeechInOrderOfArrival(t *testing.T) {
	trace := &Trace{Packets: []Packet{{0, 20 * ms, 90 * ms, false}, {20 * ms, 20 * ms, 0, true}, {40 * ms, 20 * ms, 5 * ms, false}, {500 * ms, 20 * ms, 0, false}}}
	// Three packets' worth, which G.711 codes as 0xFF, 0x80 and 0x00.
	datagrams, err := trace.Datagrams(slices.Concat(make([]int16, 160), slices.Repeat([]int16{32767}, 160), slices.Repeat([]int16{-32767}, 160)))
	if err != nil {
		t.Fatal(err)
	}
	type sent struct {
		at        time.Duration
		sequence  uint16
		timestamp uint32
		marker    bool
		code      byte
	}
	var got []sent
	for at, datagram := range datagrams {
		var p rtp.Packet
		if err := p.Unmarshal(datagram); err != nil || p.PayloadType != 0 || bytes.Count(p.Payload, p.Payload[:1]) != 160 {
			t.Fatalf("packet %v: %v", p, err)
		}
		got = append(got, sent{at, p.SequenceNumber, p.Timestamp, p.Marker, p.Payload[0]})
	}
	if want := []sent{{45 * ms, 2, 320, false, 0}, {90 * ms, 0, 0, true, 0xFF}, {500 * ms, 3, 4000, true, 0xFF}}; !slices.Equal(got, want) {
		t.Errorf("sent %v, want %v", got, want)
	}
	if _, err := trace.Datagrams(nil); err == nil {
		t.Error("no error for empty speech")
	}
}

func TestRecorderTellsLossFromReorderingAndSilence(t *testing.T) {
	var r Recorder
	if _, err := r.Trace(0); err == nil {
		t.Error("no error for an empty stream")
	}
	for _, a := range []playout.Arrival{
		{At: 0, MediaTime: 0},
		{At: 70 * ms, MediaTime: 80 * ms, Missing: 3}, // the fastest
		{At: 75 * ms, MediaTime: 40 * ms, Reordered: true},
		{At: 76 * ms, MediaTime: 60 * ms, Recovered: true},
		{At: 500 * ms, MediaTime: 500 * ms, Missing: 1, Talkspurt: true},
	} {
		a.Duration = 20 * ms
		r.Arrived(a)
	}
	got, err := r.Trace(20 * ms)
	if err != nil {
		t.Fatal(err)
	}
	want := &Trace{Origin: -30 * ms, Packets: []Packet{
		{0, 20 * ms, 30 * ms, false}, {20 * ms, 20 * ms, 0, true}, {40 * ms, 20 * ms, 65 * ms, false}, {60 * ms, 20 * ms, 0, true},
		{80 * ms, 20 * ms, 20 * ms, false}, {100 * ms, 20 * ms, 0, true}, {500 * ms, 20 * ms, 30 * ms, false},
	}}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("trace = %v, want %v", got, want)
	}
}

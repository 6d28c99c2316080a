package streams

import (
	"fmt"
	"testing"
	"time"

	ct "github.com/voxkeel/voxkeel/internal/testutil/capturetest"
)

func TestWhichStreamsAreOneCall(t *testing.T) {
	const elsewhere = "192.0.2.1:4002"
	for name, c := range map[string]struct {
		change func(*ct.Sender)
		calls  int
	}{
		"new SSRC":                    {func(s *ct.Sender) { s.SSRC++ }, 1},
		"new SSRC, the old trailing":  {func(s *ct.Sender) { s.SSRC++; s.At -= 100 * time.Millisecond }, 1},
		"new SSRC after a hold":       {func(s *ct.Sender) { s.SSRC++; s.At += 15 * time.Minute }, 1},
		"new SSRC and codec":          {func(s *ct.Sender) { s.SSRC++; s.PayloadType = 8 }, 1},
		"new source port":             {func(s *ct.Sender) { s.From = elsewhere }, 1},
		"two speakers at once":        {func(s *ct.Sender) { s.SSRC++; s.At = 0 }, 2},
		"new SSRC the next day":       {func(s *ct.Sender) { s.SSRC++; s.At += 24 * time.Hour }, 2},
		"new SSRC and source port":    {func(s *ct.Sender) { s.SSRC++; s.From = elsewhere }, 2},
		"same SSRC to someone else":   {func(s *ct.Sender) { s.To = elsewhere }, 2},
		"video between the same ends": {func(s *ct.Sender) { s.SSRC++; s.PayloadType = 34 }, 2},
	} {
		sender := ct.NewSender(0)
		first := sender.Send(speech[:100]...)
		c.change(sender)
		if s := survey(Options{}, first, sender.Send(speech[:100]...)); len(s.Streams) != 2 || len(s.Calls) != c.calls {
			t.Errorf("%s: %d streams in %d calls", name, len(s.Streams), len(s.Calls))
		}
	}
}

func TestMusicOnHoldInTheMiddleIsPartOfTheCall(t *testing.T) {
	voice, music := ct.NewSender(0), ct.NewSender(0)
	before := voice.Send(speech...)
	music.SSRC, music.At = 7, voice.At
	hold := music.Send(speech...)
	voice.At = music.At
	file := ct.Pcap(before, hold, voice.Send(speech...))
	if s := ct.Must(Find(reader(file), Options{})); len(s.Calls) != 1 || len(extract(file, s.Calls...)) != 3*len(speech) {
		t.Errorf("%d calls", len(s.Calls))
	}
}

func TestSIPTellsCallsOnTheSamePortsApart(t *testing.T) {
	var packets [][]ct.Packet
	sender := ct.NewSender(0)
	for i := range 2 {
		packets = append(packets, ct.Signal(sender.At, ct.Invite(fmt.Sprint(i), ct.Bob, "RTP/AVP")), sender.Send(speech[:50]...))
		sender.SSRC++
	}
	if s := survey(Options{}, packets...); len(s.Calls) != 2 {
		t.Errorf("%d calls", len(s.Calls))
	}
}

func TestBatchesBoundTheCallsAtOnce(t *testing.T) {
	var calls []*Call
	for _, frames := range [][2]int64{{1, 10}, {2, 5}, {3, 20}, {6, 8}, {11, 12}} {
		calls = append(calls, &Call{Streams: []*Stream{{firstFrame: frames[0], lastFrame: frames[1]}}})
	}
	if batches := Batches(calls, 2); len(batches) != 2 || len(batches[0]) != 4 || batches[1][0] != calls[2] {
		t.Errorf("got %v", batches)
	}
}

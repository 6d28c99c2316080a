package replay

import (
	"testing"
	"time"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/internal/analysis/trace"
	"github.com/voxkeel/voxkeel/internal/audio/speech"
	"github.com/voxkeel/voxkeel/playout"
)

func TestATraceIsPlayedFromItsFirstArrival(t *testing.T) {
	const step = 20 * time.Millisecond
	network := &trace.Trace{Events: []trace.Event{{At: time.Second, Kind: playout.LinkDown, Value: step}}}
	for i := range time.Duration(100) {
		network.Packets = append(network.Packets, trace.Packet{Send: i * step, Length: step, Delay: 30 * time.Millisecond, Lost: i%10 == 5})
	}
	config := TraceConfig(network, voxkeel.ReceiverConfig{})
	if len(config.Hints) != 1 || config.Hints[0] != (Hint{At: 970 * time.Millisecond, Hint: voxkeel.LinkDown{Expected: step}}) {
		t.Errorf("the hints are %v", config.Hints)
	}
	player, err := New(config)
	if err != nil {
		t.Fatal(err)
	}
	if s, err := Trace(t.Context(), network, speech.Sample(), player); err != nil || s.Stats.PacketsReceived != 90 || s.Loss != 0.1 {
		t.Errorf("got %+v and %v", s, err)
	}
}

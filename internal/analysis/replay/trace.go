package replay

import (
	"cmp"
	"context"
	"time"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/internal/analysis/trace"
	"github.com/voxkeel/voxkeel/internal/call/hints"
)

// A Sink is a [Player], or the recorder of a report.
type Sink interface {
	AddFormats([]voxkeel.Format) error
	Push(ctx context.Context, at time.Duration, datagram []byte) error
	Finish(ctx context.Context) (Summary, error)
}

// Hints returns events as hints, with their times counted from start.
func Hints(events []trace.Event, start time.Duration) (timed []Hint) {
	for _, e := range events {
		timed = append(timed, Hint{At: e.At - start, Hint: hints.New(e.Kind, e.Value)})
	}
	return timed
}

// TraceConfig returns the settings of a player for a trace and its events.
func TraceConfig(t *trace.Trace, receiver voxkeel.ReceiverConfig) Config {
	receiver.SampleRate = cmp.Or(receiver.SampleRate, trace.Rate)
	return Config{Receiver: receiver, Hints: Hints(t.Events, t.Packets[t.Arrivals()[0]].Arrival())}
}

// Trace sends speech at [trace.Rate] through a trace to a player, as PCMU, and sums up the call.
func Trace(ctx context.Context, t *trace.Trace, speech []int16, player Sink) (Summary, error) {
	datagrams, err := t.Datagrams(speech)
	if err != nil {
		return Summary{}, err
	}
	for at, datagram := range datagrams {
		if err := player.Push(ctx, at, datagram); err != nil {
			return Summary{}, err
		}
	}
	return player.Finish(ctx)
}

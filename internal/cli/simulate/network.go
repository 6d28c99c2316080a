package simulate

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/voxkeel/voxkeel/internal/analysis/sim"
	"github.com/voxkeel/voxkeel/internal/analysis/trace"
	"github.com/voxkeel/voxkeel/internal/cli/command"
	"github.com/voxkeel/voxkeel/internal/cli/flags"
	"github.com/voxkeel/voxkeel/internal/util/format"
)

// channelFlags describe a made-up path.
type channelFlags struct {
	model     sim.Model
	loss      flags.Percentage
	bandwidth flags.BitRate
	seed      uint64
}

var channelFlagNames = []string{"delay", "jitter", "loss", "burst", "bandwidth", "queue", "handover", "handover-every"}

func (f *channelFlags) register(cmd *cobra.Command) {
	set := cmd.Flags()
	set.DurationVar(&f.model.Delay, "delay", 40*time.Millisecond, "the channel's one-way delay")
	set.DurationVar(&f.model.Jitter, "jitter", 0, "mean of a random wait on top of it, such as 10ms")
	set.Var(&f.loss, "loss", "`PERCENT` of packets that it loses")
	set.Float64Var(&f.model.Burst, "burst", 0, "mean length of a run of losses, in `PACKETS` (default independent losses)")
	set.Var(&f.bandwidth, "bandwidth", "its `RATE` in bits a second, such as 64k (default no limit)")
	set.IntVar(&f.model.Queue, "queue", 10, "`PACKETS` that can wait for that bandwidth")
	set.DurationVar(&f.model.Handover, "handover", 0, "length of each handover, through which packets are held, such as 200ms")
	set.DurationVar(&f.model.HandoverEvery, "handover-every", 8*time.Second, "time from one handover to the next")
	set.Uint64Var(&f.seed, "seed", 1, "`NUMBER` that fixes all that is random")
}

// config returns the channel, or a wrong call.
func (f *channelFlags) config() (sim.Model, error) {
	const longest, longestQueue = time.Minute, 10_000
	m := f.model
	m.Loss, m.Bandwidth = float64(f.loss), int(f.bandwidth)
	for i, d := range []time.Duration{m.Delay, m.Jitter, m.Handover} {
		if d < 0 || d > longest {
			return m, command.WrongCall("--%s must be from 0 to %v, not %v", []string{"delay", "jitter", "handover"}[i], longest, d)
		}
	}
	least := max(1, m.Loss/(1-m.Loss))
	switch possible := m.Burst == 0 || m.Burst >= least && !math.IsInf(m.Burst, 0); {
	case !possible:
		return m, command.WrongCall("--burst must be at least %.3g packets at that loss, not %v", least, m.Burst)
	case m.Queue < 0 || m.Queue > longestQueue:
		return m, command.WrongCall("--queue must be from 0 to %d packets, not %d", longestQueue, m.Queue)
	case m.HandoverEvery <= m.Handover:
		return m, command.WrongCall("--handover-every must be longer than --handover of %v, not %v", m.Handover, m.HandoverEvery)
	}
	return m, nil
}

func describeChannel(m sim.Model) string {
	parts := []string{fmt.Sprintf("%v of delay", m.Delay)}
	if m.Jitter > 0 {
		parts = append(parts, fmt.Sprintf("%v of jitter", m.Jitter))
	}
	if m.Loss > 0 {
		parts = append(parts, fmt.Sprintf("%g%% loss", format.Percent(m.Loss)))
		if m.Burst > 0 {
			parts[len(parts)-1] += fmt.Sprintf(" in runs of %g", m.Burst)
		}
	}
	if m.Bandwidth > 0 {
		parts = append(parts, fmt.Sprintf("%g kb/s", float64(m.Bandwidth)/1000))
	}
	if m.Handover > 0 {
		parts = append(parts, fmt.Sprintf("a handover of %v every %v", m.Handover, m.HandoverEvery))
	}
	return strings.Join(parts, ", ")
}

// outages is a flag that is repeated, each time with START+LENGTH.
type outages []sim.Outage

func (o *outages) Type() string { return "outage" }

func (o *outages) String() string {
	var all []string
	for _, outage := range *o {
		all = append(all, fmt.Sprintf("%v+%v", outage.Start, outage.Length))
	}
	return strings.Join(all, ",")
}

func (o *outages) Set(text string) error {
	const most = 1000
	for one := range strings.SplitSeq(text, ",") {
		from, lasting, _ := strings.Cut(one, "+")
		start, startErr := time.ParseDuration(from)
		length, lengthErr := time.ParseDuration(lasting)
		switch {
		case startErr != nil || lengthErr != nil || start < 0 || length <= 0:
			return errors.New("want a start and a length, such as 20s+30s")
		case start > trace.MaxDuration || length > trace.MaxDuration-start:
			return fmt.Errorf("it ends after the limit of %v", trace.MaxDuration)
		case len(*o) == most:
			return fmt.Errorf("there are more than %d", most)
		}
		*o = append(*o, sim.Outage{Start: start, Length: length})
	}
	return nil
}

// extent returns when the last is over, and how long they last in all.
func (o *outages) extent() (end, total time.Duration) {
	for _, outage := range *o {
		end, total = max(end, outage.End()), total+outage.Length
	}
	return end, total
}

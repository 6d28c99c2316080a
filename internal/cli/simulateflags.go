package cli

import (
	"errors"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/internal/analysis/sim"
	"github.com/voxkeel/voxkeel/quality"
)

// A bitRate is a flag in bits a second, such as 160k.
type bitRate int

func (r *bitRate) Type() string { return "rate" }

func (r *bitRate) String() string { return strconv.Itoa(int(*r)) }

func (r *bitRate) Set(text string) error {
	scale := 1.0
	number := strings.ToLower(text)
	if rest, ok := strings.CutSuffix(number, "k"); ok {
		number, scale = rest, 1e3
	} else if rest, ok := strings.CutSuffix(number, "m"); ok {
		number, scale = rest, 1e6
	}
	value, err := strconv.ParseFloat(number, 64)
	if value *= scale; err != nil || value != 0 && !(value >= 1e3 && value <= 1e9) {
		return errors.New("want bits a second from 1k to 1000M, such as 160k")
	}
	*r = bitRate(math.Round(value))
	return nil
}

// A percentage is a flag such as 5% or 5, kept as a share.
type percentage float64

func (p *percentage) Type() string { return "percent" }

func (p *percentage) String() string { return strconv.FormatFloat(100*float64(*p), 'g', -1, 64) }

func (p *percentage) Set(text string) error {
	value, err := strconv.ParseFloat(strings.TrimSuffix(text, "%"), 64)
	if inRange := value >= 0 && value < 100; err != nil || !inRange {
		return errors.New("want a percentage from 0 to under 100, such as 5%")
	}
	*p = percentage(value / 100)
	return nil
}

var utilityNames = []string{quality.Interactive: "f1", quality.Echoing: "f2", quality.EchoFree: "f3"}

// senderFlags set up a Sender, in any command that has one.
type senderFlags struct {
	fec, method, utility string
	minRate, maxRate     bitRate
	sendSilence          bool
}

func (f *senderFlags) register(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&f.fec, "fec", voxkeel.FECAuto.String(), "the `KIND` of redundancy that loss may call for: auto, off, red or rs")
	flags.StringVar(&f.method, "method", voxkeel.MethodN2.String(), "how redundancy and delay are chosen, by `NAME`: n2 (together), n1, o1 or o2")
	flags.StringVar(&f.utility, "utility", utilityNames[0], "what delay costs in that choice, by `NAME`: f1 (quick turns), f2 (some echo) or f3 (no echo)")
	flags.Var(&f.maxRate, "max-rate", "greatest `RATE` in bits a second, with headers (default 160k)")
	flags.Var(&f.minRate, "min-rate", "`RATE` to keep whatever the loss, for a link whose loss is not congestion")
	flags.BoolVar(&f.sendSilence, "send-silence", false, "send pauses as audio, not as comfort noise")
	complete(cmd, "fec", "auto", "off", "red", "rs")
	complete(cmd, "method", "n2", "n1", "o1", "o2")
	complete(cmd, "utility", utilityNames...)
	complete(cmd, "max-rate")
	complete(cmd, "min-rate")
}

// config returns the settings for a call with that media, or a wrong call.
func (f *senderFlags) config(media voxkeel.Media) (voxkeel.SenderConfig, error) {
	config := voxkeel.SenderConfig{Media: media, MinRate: int(f.minRate), MaxRate: int(f.maxRate), SendSilence: f.sendSilence}
	if err := config.FEC.UnmarshalText([]byte(f.fec)); err != nil {
		return config, wrongCall("--fec: %w", err)
	}
	if err := config.Method.UnmarshalText([]byte(f.method)); err != nil {
		return config, wrongCall("--method: %w", err)
	}
	if config.Utility = quality.Utility(slices.Index(utilityNames, f.utility)); config.Utility < 0 {
		return config, wrongCall("--utility: unknown utility %q: want f1, f2 or f3", f.utility)
	}
	if _, err := voxkeel.NewSender(config); err != nil {
		asFlags := strings.NewReplacer("voxkeel: ", "", "MaxRate", "--max-rate", "MinRate", "--min-rate")
		return config, wrongCall("%s", asFlags.Replace(err.Error()))
	}
	return config, nil
}

// channelFlags describe a made-up path.
type channelFlags struct {
	model     sim.Model
	loss      percentage
	bandwidth bitRate
	seed      uint64
}

var channelFlagNames = []string{"delay", "jitter", "loss", "burst", "bandwidth", "queue", "handover", "handover-every"}

func (f *channelFlags) register(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.DurationVar(&f.model.Delay, "delay", 40*time.Millisecond, "the channel's one-way delay")
	flags.DurationVar(&f.model.Jitter, "jitter", 0, "mean of a random wait on top of it, such as 10ms")
	flags.Var(&f.loss, "loss", "`PERCENT` of packets that it loses")
	flags.Float64Var(&f.model.Burst, "burst", 0, "mean length of a run of losses, in `PACKETS` (default independent losses)")
	flags.Var(&f.bandwidth, "bandwidth", "its `RATE` in bits a second, such as 64k (default no limit)")
	flags.IntVar(&f.model.Queue, "queue", 10, "`PACKETS` that can wait for that bandwidth")
	flags.DurationVar(&f.model.Handover, "handover", 0, "length of each handover, through which packets are held, such as 200ms")
	flags.DurationVar(&f.model.HandoverEvery, "handover-every", 8*time.Second, "time from one handover to the next")
	flags.Uint64Var(&f.seed, "seed", 1, "`NUMBER` that fixes all that is random")
	for _, name := range append(channelFlagNames, "seed") {
		complete(cmd, name)
	}
}

// config returns the channel, or a wrong call.
func (f *channelFlags) config() (sim.Model, error) {
	const longest, longestQueue = time.Minute, 10_000
	m := f.model
	m.Loss, m.Bandwidth = float64(f.loss), int(f.bandwidth)
	for i, d := range []time.Duration{m.Delay, m.Jitter, m.Handover} {
		if d < 0 || d > longest {
			return m, wrongCall("--%s must be from 0 to %v, not %v", []string{"delay", "jitter", "handover"}[i], longest, d)
		}
	}
	least := max(1, m.Loss/(1-m.Loss))
	switch possible := m.Burst == 0 || m.Burst >= least && !math.IsInf(m.Burst, 0); {
	case !possible:
		return m, wrongCall("--burst must be at least %.3g packets at that loss, not %v", least, m.Burst)
	case m.Queue < 0 || m.Queue > longestQueue:
		return m, wrongCall("--queue must be from 0 to %d packets, not %d", longestQueue, m.Queue)
	case m.HandoverEvery <= m.Handover:
		return m, wrongCall("--handover-every must be longer than --handover of %v, not %v", m.Handover, m.HandoverEvery)
	}
	return m, nil
}

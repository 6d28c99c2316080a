package cli

import (
	"fmt"
	"io/fs"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/internal/analysis/replay"
	"github.com/voxkeel/voxkeel/internal/analysis/trace"
	"github.com/voxkeel/voxkeel/internal/call/hints"
	"github.com/voxkeel/voxkeel/playout"
)

// receiverFlags set up a Receiver, in any command that has one.
type receiverFlags struct {
	policy, profile, conceal string
	base                     voxkeel.ReceiverConfig
}

func (f *receiverFlags) register(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&f.policy, "policy", playout.Names()[0],
		"playout policy, as `NAME[:KEY=VALUE]...`, such as fixed:delay=120ms; one of "+strings.Join(playout.Names(), ", "))
	flags.StringVar(&f.profile, "profile", f.base.Profile.String(), "what delay costs, by `NAME`: conversation, low-latency or clear")
	flags.StringVar(&f.conceal, "conceal", f.base.Concealment.String(), "what fills a gap, by `NAME`: auto, silence, waveform or wsola")
	flags.DurationVar(&f.base.MinDelay, "min-delay", 0, "least playout delay, such as 40ms")
	flags.DurationVar(&f.base.MaxDelay, "max-delay", 0, "greatest playout delay; speech that is later is dropped (default none)")
	flags.DurationVar(&f.base.NetworkDelay, "network-delay", replay.DefaultNetworkDelay, "one-way delay of the fastest packet")
	flags.IntVar(&f.base.SampleRate, "rate", 0, "sample rate of the audio, from 8000 to 48000 `HZ` (default the codec's)")
	complete(cmd, "policy", playout.Names()...)
	complete(cmd, "profile", "conversation", "low-latency", "clear")
	complete(cmd, "conceal", "auto", "silence", "waveform", "wsola")
	complete(cmd, "rate", "8000", "16000", "44100", "48000")
	for _, flag := range []string{"min-delay", "max-delay", "network-delay"} {
		complete(cmd, flag)
	}
}

// config returns the settings with a policy of their own, or a wrong call.
func (f *receiverFlags) config() (voxkeel.ReceiverConfig, error) {
	config := f.base
	if err := config.Profile.UnmarshalText([]byte(f.profile)); err != nil {
		return config, wrongCall("--profile: %w", err)
	}
	if err := config.Concealment.UnmarshalText([]byte(f.conceal)); err != nil {
		return config, wrongCall("--conceal: %w", err)
	}
	if config.NetworkDelay == 0 {
		config.NetworkDelay = time.Nanosecond // to the receiver, zero means the default
	}
	if _, err := voxkeel.NewReceiver(config); err != nil {
		asFlags := strings.NewReplacer("voxkeel: ", "",
			"SampleRate", "--rate", "MinDelay", "--min-delay", "MaxDelay", "--max-delay", "NetworkDelay", "--network-delay")
		return config, wrongCall("%s", asFlags.Replace(err.Error()))
	}
	var err error
	if config.Policy, err = playout.Parse(f.policy, config.Profile); err != nil {
		return config, wrongCall("--policy: %w", err)
	}
	return config, nil
}

// readHints reads an events file, and says which file that was.
func readHints(path string) ([]replay.Hint, fs.FileInfo, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, nil, fmt.Errorf("cannot read %s: %w", path, withoutPath(err))
	}
	defer func() { _ = file.Close() }()
	events, err := trace.ReadEvents(file)
	if err != nil {
		return nil, nil, fmt.Errorf("%s: %w", path, err)
	}
	timed := make([]replay.Hint, len(events))
	for i, e := range events {
		timed[i] = replay.Hint{At: e.At, Hint: hints.New(e.Kind, e.Value)}
	}
	info, err := file.Stat()
	return timed, info, err
}

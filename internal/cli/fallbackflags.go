package cli

import (
	"strings"

	"github.com/spf13/cobra"

	"github.com/voxkeel/voxkeel/internal/dtn/fallback"
)

// fallbackFlags choose how a call falls back on bundles, in any command that has one.
type fallbackFlags struct {
	mode, backlog string
	base          fallback.Config
	loss          percentage
}

func (f *fallbackFlags) register(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&f.mode, "dtn", "on", "send speech in bundles through an outage, by `MODE`: on, off, or paper for the published algorithm alone")
	flags.StringVar(&f.backlog, "backlog", "play", "`WHAT` to do with speech that an outage held up: play it and catch up, or skip to live and save it")
	flags.Var(&f.loss, "dtn-loss", "`PERCENT` of loss past which bundles take over (default 10)")
	flags.IntVar(&f.base.MissedReports, "dtn-reports", 0, "`NUMBER` of missing reports after which they do (default 3)")
	flags.DurationVar(&f.base.ReportInterval, "dtn-interval", 0, "time between those reports (default 1s, and 2s for paper)")
	flags.IntVar(&f.base.Probes, "dtn-probes", 0, "`NUMBER` of probes in a row that show the path is back (default 5)")
	flags.DurationVar(&f.base.MaxDelay, "dtn-delay", 0, "delay of bundles under which the call may return to live (default 500ms)")
	flags.IntVar(&f.base.BundlePackets, "dtn-packets", 0, "`NUMBER` of packets in a bundle (default as the path calls for, and 40 for paper)")
	flags.DurationVar(&f.base.Lifetime, "dtn-lifetime", 0, "how long a bundle is carried (default 24h)")
	complete(cmd, "dtn", "on", "off", "paper")
	complete(cmd, "backlog", "play", "skip")
	for _, name := range []string{"loss", "reports", "interval", "probes", "delay", "packets", "lifetime"} {
		complete(cmd, "dtn-"+name)
	}
}

// config returns the settings, nil for --dtn off, or a wrong call.
func (f *fallbackFlags) config() (*fallback.Config, error) {
	config := f.base
	config.Paper, config.Skip, config.LossThreshold = f.mode == "paper", f.backlog == "skip", float64(f.loss)
	_, err := config.WithDefaults()
	switch {
	case f.mode != "on" && f.mode != "off" && !config.Paper:
		return nil, wrongCall("--dtn: unknown mode %q: want on, off or paper", f.mode)
	case f.backlog != "play" && !config.Skip:
		return nil, wrongCall("--backlog: unknown choice %q: want play or skip", f.backlog)
	case err != nil:
		asFlags := strings.NewReplacer("LossThreshold must be from 0.01 to 1", "--dtn-loss must be 1% or more", "MissedReports", "--dtn-reports",
			"ReportInterval", "--dtn-interval", "Probes", "--dtn-probes", "MaxDelay", "--dtn-delay", "BundlePackets", "--dtn-packets", "Lifetime", "--dtn-lifetime")
		return nil, wrongCall("%s", asFlags.Replace(err.Error()))
	case f.mode == "off":
		return nil, nil //nolint:nilnil // no fallback is no error
	}
	return &config, nil
}

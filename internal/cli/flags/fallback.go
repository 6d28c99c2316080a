package flags

import (
	"github.com/spf13/cobra"

	"github.com/voxkeel/voxkeel/internal/cli/command"
	"github.com/voxkeel/voxkeel/internal/dtn/fallback"
	"github.com/voxkeel/voxkeel/internal/util/problem"
)

// Fallback chooses how a call falls back on bundles.
type Fallback struct {
	Mode, backlog string
	base          fallback.Config
	loss          Percentage
}

// Register adds the flags to a command.
func (f *Fallback) Register(cmd *cobra.Command) {
	set := cmd.Flags()
	set.StringVar(&f.Mode, "dtn", "on", "send speech in bundles through an outage, by `MODE`: on, off, or paper for the published algorithm alone")
	set.StringVar(&f.backlog, "backlog", "play", "`WHAT` to do with speech that an outage held up: play it and catch up, or skip to live and save it")
	set.Var(&f.loss, "dtn-loss", "`PERCENT` of loss past which bundles take over (default 10)")
	set.IntVar(&f.base.MissedReports, "dtn-reports", 0, "`NUMBER` of missing reports after which they do (default 3)")
	set.DurationVar(&f.base.ReportInterval, "dtn-interval", 0, "time between those reports (default 1s, and 2s for paper)")
	set.IntVar(&f.base.Probes, "dtn-probes", 0, "`NUMBER` of probes in a row that show the path is back (default 5)")
	set.DurationVar(&f.base.MaxDelay, "dtn-delay", 0, "delay of bundles under which the call may return to live (default 500ms)")
	set.IntVar(&f.base.BundlePackets, "dtn-packets", 0, "`NUMBER` of packets in a bundle (default as the path calls for, and 40 for paper)")
	set.DurationVar(&f.base.Lifetime, "dtn-lifetime", 0, "how long a bundle is carried (default 24h)")
	Complete(cmd, "dtn", "on", "off", "paper")
	Complete(cmd, "backlog", "play", "skip")
}

// Skips reports whether speech that an outage held up is passed over.
func (f *Fallback) Skips() bool { return f.backlog == "skip" }

// Config returns the settings, nil for --dtn off, or a wrong call.
func (f *Fallback) Config() (*fallback.Config, error) {
	config := f.base
	config.Paper, config.Skip, config.LossThreshold = f.Mode == "paper", f.Skips(), float64(f.loss)
	_, err := config.WithDefaults()
	switch {
	case f.Mode != "on" && f.Mode != "off" && !config.Paper:
		return nil, command.WrongCall("--dtn: unknown mode %q: want on, off or paper", f.Mode)
	case f.backlog != "play" && !config.Skip:
		return nil, command.WrongCall("--backlog: unknown choice %q: want play or skip", f.backlog)
	case f.loss > 0 && f.loss < 0.01:
		return nil, command.WrongCall("--dtn-loss must be 1%% or more, not %v", config.LossThreshold)
	case err != nil:
		return nil, command.WrongCall("%s", problem.Describe(err, map[problem.Setting]string{
			"MissedReports": "--dtn-reports", "ReportInterval": "--dtn-interval", "Probes": "--dtn-probes",
			"MaxDelay": "--dtn-delay", "BundlePackets": "--dtn-packets", "Lifetime": "--dtn-lifetime",
		}))
	case f.Mode == "off":
		return nil, nil //nolint:nilnil // no fallback is no error
	}
	return &config, nil
}

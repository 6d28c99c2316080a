package cli

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/internal/analysis/capture"
	"github.com/voxkeel/voxkeel/internal/analysis/capture/streams"
	"github.com/voxkeel/voxkeel/internal/analysis/compare"
	"github.com/voxkeel/voxkeel/internal/analysis/replay"
	"github.com/voxkeel/voxkeel/internal/analysis/trace"
	"github.com/voxkeel/voxkeel/playout"
)

// A compareRun is one run of the compare command.
type compareRun struct {
	capture       captureFlags
	profile       string
	report        string
	stream        int
	asJSON, asCSV bool

	options        compare.Options
	captureOptions streams.Options
	inputs         []fs.FileInfo // no output may replace these
}

func newCompare() *cobra.Command {
	c := &compareRun{}
	cmd := &cobra.Command{
		Use:   "compare FILE...",
		Short: "Rate playout policies side by side on traces or captures",
		Long: `Play each file under each policy, and print the mean playout delay, the late
loss, the instability, Benaissa's Q and Salehi's R. The highest R wins.

FILE is a trace (a CSV of seq,send_ms,arrive_ms), a capture, or - for standard
input. Hints are read from NAME.events.csv beside it. A stream with no silences
is given talkspurts, the same for every policy.

The policies are ` + strings.Join(playout.Names(), ", ") + ".",
		Example: `  voxkeel compare trace.csv --report policies.html
  voxkeel compare call.pcap --policy auto,fixed:delay=120ms,moon:percentile=99%
  voxkeel compare traces/*.csv --csv > results.csv`,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) == 0 {
				return errors.New("compare needs a trace or a capture")
			}
			return nil
		},
		RunE: c.run,
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringSliceVar(&c.options.Policies, "policy", nil, "the policies, as `NAME[:KEY=VALUE]...`, with commas between (default all)")
	flags.StringVar(&c.profile, "profile", playout.Conversation.String(), "what delay costs to auto, by `NAME`: conversation, low-latency or clear")
	flags.BoolVar(&c.asJSON, "json", false, "print JSON in place of the tables")
	flags.BoolVar(&c.asCSV, "csv", false, "print CSV in place of the tables")
	flags.StringVar(&c.report, "report", "", "write a page with charts of each policy to `FILE`")
	flags.IntVar(&c.stream, "stream", 0, "take stream `N` of each capture (default the longest voice stream)")
	c.capture.register(cmd)
	complete(cmd, "policy", playout.Names()...)
	complete(cmd, "profile", "conversation", "low-latency", "clear")
	complete(cmd, "stream")
	cmd.MarkFlagsMutuallyExclusive("json", "csv")
	return cmd
}

func (c *compareRun) run(cmd *cobra.Command, paths []string) error {
	if err := c.checkFlags(cmd); err != nil {
		return err
	}
	var inputs []compare.Input
	var failures []error
	for _, path := range paths {
		// A pattern such as *.csv also matches the events, which are read with their traces.
		if trace.IsEventsFile(path) {
			continue
		}
		input, err := c.read(cmd, path)
		if err != nil {
			failures = append(failures, err)
			continue
		}
		inputs = append(inputs, input)
	}
	if len(inputs) == 0 && len(failures) == 0 {
		return wrongCall("%s holds events: name the trace that it is beside", paths[0])
	}
	if len(inputs) > 0 {
		contests, err := compare.Run(cmd.Context(), inputs, c.options)
		if err != nil {
			return err
		}
		failures = append(failures, c.print(cmd.OutOrStdout(), contests), c.writeReport(cmd.OutOrStdout(), contests))
	}
	return errors.Join(failures...)
}

// checkFlags finds a wrong call before any file is touched.
func (c *compareRun) checkFlags(cmd *cobra.Command) (err error) {
	switch {
	case cmd.Flags().Changed("stream") && c.stream < 1:
		return wrongCall("--stream counts from 1, not %d", c.stream)
	case cmd.Flags().Changed("policy") && len(c.options.Policies) == 0:
		return wrongCall("--policy needs the name of a policy")
	}
	if err := c.options.Profile.UnmarshalText([]byte(c.profile)); err != nil {
		return wrongCall("--profile: %w", err)
	}
	if err := checkReportFlag(cmd, c.report, ""); err != nil {
		return err
	}
	c.options.KeepPlayout = c.report != ""
	var policies []string
	for _, spec := range c.options.Policies {
		if _, err := playout.Parse(spec, c.options.Profile); err != nil {
			return wrongCall("--policy: %w", err)
		}
		if spec = strings.Join(strings.Fields(spec), ""); !slices.Contains(policies, spec) {
			policies = append(policies, spec)
		}
	}
	c.options.Policies = policies
	c.captureOptions, err = c.capture.options()
	return err
}

func (c *compareRun) read(cmd *cobra.Command, path string) (compare.Input, error) {
	in, err := openInput(cmd, path)
	if err != nil {
		return compare.Input{}, err
	}
	defer in.close()
	var t *trace.Trace
	if in.isTrace() {
		t, err = in.readTrace()
	} else {
		t, err = c.traceOfCapture(cmd, in)
	}
	if err != nil {
		return compare.Input{}, err
	}
	events, err := addEventsBeside(t, path)
	c.inputs = append(c.inputs, in.info, events)
	return compare.Input{Name: in.name, Trace: t}, err
}

// traceOfCapture takes down the timing of the call that replay would play.
func (c *compareRun) traceOfCapture(cmd *cobra.Command, in *input) (*trace.Trace, error) {
	ctx := cmd.Context()
	if err := in.spool(); err != nil {
		return nil, err
	}
	survey, err := in.survey(ctx, c.captureOptions)
	if err != nil {
		return nil, err
	}
	calls, err := (&replayRun{stream: c.stream, options: c.captureOptions, stderr: io.Discard}).choose(in, survey)
	if err != nil {
		return nil, err
	}
	number := calls[0].Streams[0].Number
	if c.stream == 0 && len(survey.Calls) > 1 {
		note(cmd.ErrOrStderr(), "%s: taking stream %d of %d, the longest voice stream; --stream N picks another", in.name, number, len(survey.Streams))
	}
	var recorder trace.Recorder
	player, err := replay.New(replay.Config{Receiver: calls[0].Configure(voxkeel.ReceiverConfig{Policy: &recorder, Concealment: voxkeel.ConcealSilence})})
	if err != nil {
		return nil, err
	}
	if err := in.pass(ctx, "reading", func(r *capture.Reader) error {
		return streams.Extract(r, calls, func(d streams.Datagram) error { return player.Push(ctx, d.At, d.Bytes) })
	}); err != nil {
		return nil, err
	}
	t, err := recorder.Trace(replay.DefaultNetworkDelay)
	if err != nil {
		return nil, fmt.Errorf("%s: stream %d: %w", in.name, number, err)
	}
	return t, nil
}

package captures

import (
	"cmp"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/internal/analysis/capture/streams"
	"github.com/voxkeel/voxkeel/internal/analysis/compare"
	"github.com/voxkeel/voxkeel/internal/analysis/replay"
	"github.com/voxkeel/voxkeel/internal/analysis/report/comparison"
	"github.com/voxkeel/voxkeel/internal/analysis/trace"
	"github.com/voxkeel/voxkeel/internal/cli/command"
	"github.com/voxkeel/voxkeel/internal/cli/flags"
	"github.com/voxkeel/voxkeel/internal/util/format"
	"github.com/voxkeel/voxkeel/playout"
)

// A compareRun is one run of the compare command.
type compareRun struct {
	captureRun
	profile, report string
	asCSV           bool
	compare         compare.Options
}

// NewCompare returns the compare command.
func NewCompare() *cobra.Command {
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
		RunE: c.RunE(c.run),
	}
	set := cmd.Flags()
	set.SortFlags = false
	set.StringSliceVar(&c.compare.Policies, "policy", nil, "the policies, as `NAME[:KEY=VALUE]...`, with commas between (default all)")
	set.StringVar(&c.profile, "profile", playout.Conversation.String(), "what delay costs to auto, by `NAME`: conversation, low-latency or clear")
	set.BoolVar(&c.JSON, "json", false, "print JSON in place of the tables")
	set.BoolVar(&c.asCSV, "csv", false, "print CSV in place of the tables")
	set.StringVar(&c.report, "report", "", "write a page with charts of each policy to `FILE`")
	set.IntVar(&c.stream, "stream", 0, "take stream `N` of each capture (default the longest voice stream)")
	c.register(cmd)
	flags.Complete(cmd, "policy", playout.Names()...)
	flags.Complete(cmd, "profile", "conversation", "low-latency", "clear")
	cmd.MarkFlagsMutuallyExclusive("json", "csv")
	return flags.CompleteRest(cmd)
}

func (c *compareRun) run(paths []string) error {
	if err := c.checkFlags(); err != nil {
		return err
	}
	var inputs []compare.Input
	var failures []error // one for each file, which is nil if it was read
	for _, path := range paths {
		// A pattern such as *.csv also matches the events, which are read with their traces.
		if trace.IsEventsFile(path) {
			continue
		}
		failures = append(failures, c.WithInput(path, func(in *command.Input) error {
			t, err := c.read(in)
			if err == nil {
				inputs = append(inputs, compare.Input{Name: in.Name, Trace: t})
			}
			return err
		}))
	}
	if len(failures) == 0 {
		return command.WrongCall("%s holds events: name the trace that it is beside", paths[0])
	}
	if len(inputs) == 0 {
		return errors.Join(failures...)
	}
	comparisons, err := compare.Run(c.Cmd.Context(), inputs, c.compare)
	if err != nil {
		return err
	}
	page := func(w io.Writer) error { return comparison.Page(comparisons).Write(w) }
	return errors.Join(append(failures, c.print(comparisons), c.WriteFile(c.report, page))...)
}

// checkFlags finds a wrong call before any file is touched.
func (c *compareRun) checkFlags() error {
	if c.Given("policy") && len(c.compare.Policies) == 0 {
		return command.WrongCall("--policy needs the name of a policy")
	}
	if err := c.compare.Profile.UnmarshalText([]byte(c.profile)); err != nil {
		return command.WrongCall("--profile: %w", err)
	}
	c.compare.KeepPlayout = c.report != ""
	var policies []string
	for _, spec := range c.compare.Policies {
		if _, err := playout.Parse(spec, c.compare.Profile); err != nil {
			return command.WrongCall("--policy: %w", err)
		}
		if spec = strings.Join(strings.Fields(spec), ""); !slices.Contains(policies, spec) {
			policies = append(policies, spec)
		}
	}
	c.compare.Policies = policies
	return cmp.Or(c.CheckReport(c.report), c.check())
}

// read reads a trace, or takes down the timing of the call that replay would play from a capture.
func (c *compareRun) read(in *command.Input) (*trace.Trace, error) {
	if isTrace(in) {
		return in.ReadTrace("")
	}
	survey, calls, err := c.findCalls(in)
	if err != nil {
		return nil, err
	}
	ctx, call := c.Cmd.Context(), longest(calls)
	if c.stream == 0 && len(survey.Calls) > 1 {
		c.Note("%s: taking stream %d of %d, the longest voice stream; --stream N picks another", in.Name, numberOf(call), len(survey.Streams))
	}
	var recorder trace.Recorder
	player, err := replay.New(replay.Config{Receiver: call.Configure(voxkeel.ReceiverConfig{Policy: &recorder, Concealment: voxkeel.ConcealSilence})})
	if err != nil {
		return nil, err
	}
	if err := extract(ctx, in, "reading", []*streams.Call{call}, func(d streams.Datagram) error { return d.Play(ctx, player) }); err != nil {
		return nil, err
	}
	t, err := recorder.Trace(replay.DefaultNetworkDelay)
	if err != nil {
		return nil, fmt.Errorf("%s: stream %d: %w", in.Name, numberOf(call), err)
	}
	return t, in.AddEvents(t, "")
}

type compareRecord struct {
	Trace       string  `json:"trace"`
	Policy      string  `json:"policy"`
	Delay       float64 `json:"delay_ms"`
	Late        float64 `json:"late_percent"`
	Instability float64 `json:"instability_ms"`
	Q           float64 `json:"q"`
	R           float64 `json:"r"`
	Lost        float64 `json:"loss_percent"`
	Stalled     float64 `json:"stalled_percent"`
	Winner      bool    `json:"winner"`
}

func compareRecordOf(name string, r compare.Result) compareRecord {
	return compareRecord{
		Trace: name, Policy: r.Policy, Delay: format.Milliseconds(r.Delay), Late: format.Percent(r.Late), Instability: format.Milliseconds(r.Instability),
		Q: format.Round(r.Q), R: format.Round(r.R), Lost: format.Percent(r.Lost), Stalled: format.Percent(r.Stalled), Winner: r.Winner,
	}
}

func (c *compareRun) print(comparisons []compare.Comparison) error {
	var records []compareRecord
	for _, comparison := range comparisons {
		for _, r := range comparison.Results {
			records = append(records, compareRecordOf(comparison.Name, r))
		}
	}
	if c.asCSV {
		return printCompareCSV(c.Stdout, records)
	}
	return c.Print(records, func(w io.Writer) {
		for i, comparison := range comparisons {
			if i > 0 {
				fmt.Fprintln(w)
			}
			fmt.Fprintf(w, "%s: %s, %.1f%% lost in the network\n",
				format.Printable(comparison.Name), format.Count(len(comparison.Trace.Packets), "packet"), 100*comparison.Results[0].Lost)
			printRanking(w, comparison.Results)
		}
		if len(comparisons) > 1 {
			fmt.Fprintf(w, "\nmean of %d files\n", len(comparisons))
			printRanking(w, compare.Means(comparisons))
		}
	})
}

// printRanking writes a table with the best policy first.
func printRanking(w io.Writer, results []compare.Result) {
	var winners []string
	fmt.Fprintln(w, "policy\tdelay ms\tlate %\tstalled %\tinstability ms\t   Q\t    R")
	for _, r := range slices.SortedStableFunc(slices.Values(results), func(a, b compare.Result) int { return cmp.Compare(b.R, a.R) }) {
		fmt.Fprintf(w, "%s\t%8.1f\t%6.2f\t%9.2f\t%14.2f\t%4.1f\t%5.2f\n",
			r.Policy, format.Milliseconds(r.Delay), 100*r.Late, 100*r.Stalled, format.Milliseconds(r.Instability), r.Q, r.R)
		if r.Winner {
			winners = append(winners, r.Policy)
		}
	}
	if len(winners) > 1 {
		fmt.Fprintf(w, "winners, tied: %s\n", strings.Join(winners, ", "))
	} else {
		fmt.Fprintf(w, "winner: %s\n", winners[0])
	}
}

func printCompareCSV(stdout io.Writer, records []compareRecord) error {
	rows := [][]string{{"trace", "policy", "delay_ms", "late_percent", "instability_ms", "q", "r", "loss_percent", "stalled_percent", "winner"}}
	for _, r := range records {
		row := []string{inertCell(r.Trace), r.Policy}
		for _, x := range []float64{r.Delay, r.Late, r.Instability, r.Q, r.R, r.Lost, r.Stalled} {
			row = append(row, strconv.FormatFloat(x, 'f', -1, 64))
		}
		rows = append(rows, append(row, strconv.FormatBool(r.Winner)))
	}
	return csv.NewWriter(stdout).WriteAll(rows)
}

// inertCell keeps a spreadsheet from taking text for a formula.
func inertCell(text string) string {
	if text = format.Printable(text); strings.IndexAny(strings.TrimSpace(text), "=+-@") == 0 {
		return "'" + text
	}
	return text
}

package cli

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/voxkeel/voxkeel/internal/analysis/capture/payload"
	"github.com/voxkeel/voxkeel/internal/analysis/capture/streams"
	"github.com/voxkeel/voxkeel/internal/analysis/replay"
)

// A replayRun is one run of the replay command.
type replayRun struct {
	capture     captureFlags
	receiver    receiverFlags
	wav, events string
	speech      string
	report      string
	stream      int
	all, asJSON bool

	stdout, stderr io.Writer
	name           string // of the input
	options        streams.Options
	hints          []replay.Hint
	inputs         []fs.FileInfo // no output may replace these
}

func newReplay() *cobra.Command {
	r := &replayRun{}
	cmd := &cobra.Command{
		Use:   "replay CAPTURE|TRACE",
		Short: "Play a captured call, and say how it sounded",
		Long: `Play a captured call through the receiver, in virtual time, and print its loss,
late packets, jitter, delay, concealment and E-model rating.

CAPTURE is a pcap, pcapng or rtpdump file, gzipped or not, or - for standard
input. Without --stream or --all, the longest voice stream is played. The WAV is
what a sound card would have played from the first packet's arrival on.

TRACE is a CSV of seq,send_ms,arrive_ms, through which speech is sent as PCMU.`,
		Example: `  voxkeel replay call.pcap --wav call.wav
  voxkeel replay call.pcap --report call.html
  voxkeel replay call.pcap --stream 2 --policy fixed:delay=60ms --json
  voxkeel replay calls.pcapng.gz --all --wav call.wav
  voxkeel replay trace.csv --speech me.wav --wav heard.wav
  tcpdump -r big.pcap -w - host 192.0.2.7 | voxkeel replay - --payload 111=opus`,
		Args: oneArgument(aCapture),
		RunE: func(cmd *cobra.Command, args []string) error { return r.run(cmd, args[0]) },
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVar(&r.wav, "wav", "", "write the audio to `FILE`, or to standard output for -")
	flags.StringVar(&r.report, "report", "", "write a page with a verdict, charts and players to `FILE`")
	flags.BoolVar(&r.asJSON, "json", false, "print JSON in place of the table")
	flags.IntVar(&r.stream, "stream", 0, "play stream `N`, as the streams command numbers them")
	flags.BoolVar(&r.all, "all", false, "play every voice stream; each file has the stream's number in its name")
	r.capture.register(cmd)
	r.receiver.register(cmd)
	flags.StringVar(&r.events, "events", "", "give the receiver the hints in a CSV `FILE` of at_ms,event,value_ms")
	flags.StringVar(&r.speech, "speech", "", "send the speech in a WAV `FILE` through a trace, looped (default a built-in reading)")
	complete(cmd, "stream")
	cmd.MarkFlagsMutuallyExclusive("stream", "all")
	return cmd
}

func (r *replayRun) run(cmd *cobra.Command, path string) error {
	r.stdout, r.stderr = cmd.OutOrStdout(), cmd.ErrOrStderr()
	if err := r.checkFlags(cmd); err != nil {
		return err
	}
	in, err := openInput(cmd, path)
	if err != nil {
		return err
	}
	defer in.close()
	r.name = in.name
	if in.isTrace() {
		return r.runTrace(cmd, in, path)
	}
	if r.speech != "" {
		return wrongCall("--speech is for a trace, and %s is not one", in.name)
	}
	if err := r.prepare(in); err != nil {
		return err
	}
	survey, err := in.survey(cmd.Context(), r.options)
	if err != nil {
		return err
	}
	calls, err := r.choose(in, survey)
	if err != nil {
		return err
	}
	for _, c := range calls {
		for _, s := range c.Streams {
			caveats(r.stderr, s, r.options)
		}
	}
	if r.all {
		defer limitMemory()()
	}
	ctx, stop := interruptible(cmd)
	defer stop()
	results, err := r.play(ctx, in, calls)
	if err != nil {
		return err
	}
	if err := r.print(results); err != nil {
		return err
	}
	return r.explainSilence(calls, survey)
}

// checkFlags finds a wrong call before any file is touched.
func (r *replayRun) checkFlags(cmd *cobra.Command) (err error) {
	toStdout := r.wav != "" && isStdout(r.wav, r.stdout)
	switch {
	case cmd.Flags().Changed("stream") && r.stream < 1:
		return wrongCall("--stream counts from 1, not %d", r.stream)
	case cmd.Flags().Changed("wav") && r.wav == "":
		return wrongCall("--wav needs the name of a file")
	case toStdout && r.all:
		return wrongCall("--all writes a WAV for each stream, so --wav cannot be standard output")
	case toStdout && r.asJSON:
		return wrongCall("--wav and --json cannot both go to standard output")
	case toStdout && isTerminal(r.stdout):
		return wrongCall("standard output is a terminal: pipe the WAV to a player, or name a file")
	}
	if err := checkReportFlag(cmd, r.reportPath(1), r.wavPath(1)); err != nil {
		return err
	}
	if r.options, err = r.capture.options(); err != nil {
		return err
	}
	_, err = r.receiver.config()
	return err
}

// prepare finds a bad events file or output before a long capture is read.
func (r *replayRun) prepare(in *input) error {
	r.inputs = []fs.FileInfo{in.info}
	if r.events != "" {
		hints, info, err := readHints(r.events)
		if err != nil {
			return err
		}
		r.hints, r.inputs = hints, append(r.inputs, info)
	}
	if r.wav != "" {
		trial, err := createOutput(r.wavPath(1), r.stdout, r.inputs...)
		if err != nil {
			return err
		}
		trial.Discard()
	}
	if err := tryReport(r.reportPath(1), r.stdout, r.inputs...); err != nil {
		return err
	}
	return in.spool()
}

// choose returns the calls to play.
func (r *replayRun) choose(in *input, survey *streams.Survey) ([]*streams.Call, error) {
	total := int64(len(survey.Streams))
	switch {
	case total == 0:
		return nil, in.noStreams(survey)
	case int64(r.stream) > total:
		return nil, fmt.Errorf("there is no stream %d: %s has %s", r.stream, in.name, count(total, "stream"))
	case r.stream > 0:
		s := survey.Streams[r.stream-1]
		if !playable(s.Call) {
			return nil, fmt.Errorf("cannot play stream %d: %s", s.Number, r.inaudible(s.Call))
		}
		return []*streams.Call{s.Call}, nil
	}
	calls := slices.DeleteFunc(slices.Clone(survey.Calls), func(c *streams.Call) bool { return !playable(c) })
	switch {
	case len(calls) == 0:
		return nil, fmt.Errorf("%s has no voice stream: as for stream 1, %s", in.name, r.inaudible(survey.Calls[0]))
	case r.all:
		return calls, nil
	}
	longest := slices.MaxFunc(calls, func(a, b *streams.Call) int { return cmp.Compare(a.Speech(), b.Speech()) })
	if len(survey.Calls) > 1 {
		note(r.stderr, "playing stream %d of %d, the longest voice stream; --stream N picks another, and --all plays each",
			longest.Streams[0].Number, total)
	}
	return []*streams.Call{longest}, nil
}

// playable reports whether a receiver has anything to say of a call, if only its timing.
func playable(c *streams.Call) bool {
	kind := c.Main().Kind()
	return kind == payload.Voice || kind == payload.Digits
}

// inaudible says why a call has no audio for us, or nothing if it has.
func (r *replayRun) inaudible(c *streams.Call) string {
	if c.Audible() {
		return ""
	}
	return inaudible(c.Main(), len(r.options.Keys) > 0)
}

// explainSilence fails if audio was asked for and there was none to write.
func (r *replayRun) explainSilence(calls []*streams.Call, survey *streams.Survey) error {
	switch {
	case r.wav == "" || slices.ContainsFunc(calls, (*streams.Call).Audible):
		return nil
	case len(calls) > 1:
		return errors.New("no WAV was written: none of the streams has audio that Voxkeel can decode")
	}
	err := fmt.Errorf("no WAV was written for stream %d: %s", calls[0].Streams[0].Number, r.inaudible(calls[0]))
	if i := slices.IndexFunc(survey.Calls, func(c *streams.Call) bool { return c.Audible() && c.Speech() >= time.Second }); i >= 0 {
		err = fmt.Errorf("%w (--stream %d has audio)", err, survey.Calls[i].Streams[0].Number)
	}
	return err
}

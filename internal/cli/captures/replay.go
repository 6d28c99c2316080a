package captures

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/voxkeel/voxkeel/internal/analysis/capture/streams"
	"github.com/voxkeel/voxkeel/internal/analysis/playback"
	"github.com/voxkeel/voxkeel/internal/analysis/trace"
	"github.com/voxkeel/voxkeel/internal/audio/resample"
	"github.com/voxkeel/voxkeel/internal/cli/command"
	"github.com/voxkeel/voxkeel/internal/cli/flags"
)

// A replayRun is one run of the replay command.
type replayRun struct {
	captureRun
	receiver       flags.Receiver
	wav, report    string
	events, speech string
	all            bool
}

// NewReplay returns the replay command.
func NewReplay() *cobra.Command {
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
		Args: command.OneArgument(aCapture),
		RunE: r.RunE(r.run),
	}
	set := cmd.Flags()
	set.SortFlags = false
	set.StringVar(&r.wav, "wav", "", "write the audio to `FILE`, or to standard output for -")
	set.StringVar(&r.report, "report", "", "write a page with a verdict, charts and players to `FILE`")
	set.BoolVar(&r.JSON, "json", false, "print JSON in place of the table")
	set.IntVar(&r.stream, "stream", 0, "play stream `N`, as the streams command numbers them")
	set.BoolVar(&r.all, "all", false, "play every voice stream; each file has the stream's number in its name")
	r.register(cmd)
	r.receiver.Register(cmd)
	set.StringVar(&r.events, "events", "", "give the receiver the hints in a CSV `FILE` of at_ms,event,value_ms")
	set.StringVar(&r.speech, "speech", "", "send the speech in a WAV `FILE` through a trace, looped (default a built-in reading)")
	cmd.MarkFlagsMutuallyExclusive("stream", "all")
	return flags.CompleteRest(cmd)
}

func (r *replayRun) run(args []string) error {
	if err := r.checkFlags(); err != nil {
		return err
	}
	return r.WithInput(args[0], func(in *command.Input) error {
		if isTrace(in) {
			return r.runTrace(in)
		}
		return r.runCapture(in)
	})
}

// checkFlags finds a wrong call before any file is touched.
func (r *replayRun) checkFlags() error {
	switch toStdout := r.IsStdout(r.wav); {
	case r.Given("wav") && r.wav == "":
		return command.WrongCall("--wav needs the name of a file")
	case toStdout && r.all:
		return command.WrongCall("--all writes a WAV for each stream, so --wav cannot be standard output")
	case toStdout && r.JSON:
		return command.WrongCall("--wav and --json cannot both go to standard output")
	case toStdout && command.IsTerminal(r.Stdout):
		return command.WrongCall("standard output is a terminal: pipe the WAV to a player, or name a file")
	case !toStdout && r.wav != "" && r.report != "" && filepath.Clean(r.reportPath(1)) == filepath.Clean(r.wavPath(1)):
		return command.WrongCall("--wav and --report cannot both be %s", r.reportPath(1))
	}
	_, err := r.receiver.Config()
	return cmp.Or(r.CheckReport(r.reportPath(1)), r.check(), err)
}

func (r *replayRun) runCapture(in *command.Input) (err error) {
	if r.speech != "" {
		return command.WrongCall("--speech is for a trace, and %s is not one", in.Name)
	}
	// A bad events file or output is found before a long capture is read.
	var events []trace.Event
	if r.events != "" {
		events, err = r.ReadEvents(r.events)
	}
	if err := cmp.Or(err, r.CheckWritable(r.wavPath(1), r.reportPath(1))); err != nil {
		return err
	}
	survey, calls, err := r.findCalls(in)
	if err != nil {
		return err
	}
	if r.all {
		defer limitMemory()()
	} else if calls = []*streams.Call{longest(calls)}; r.stream == 0 && len(survey.Calls) > 1 {
		r.Note("playing stream %d of %d, the longest voice stream; --stream N picks another, and --all plays each", numberOf(calls[0]), len(survey.Streams))
	}
	for _, c := range calls {
		for _, s := range c.Streams {
			r.caveats(s)
		}
	}
	results, err := r.playCalls(in, calls, playback.Hints(events, 0))
	if err != nil {
		return err
	}
	return cmp.Or(r.printCalls(results), r.explainSilence(calls, survey))
}

// runTrace sends speech through a trace as PCMU.
func (r *replayRun) runTrace(in *command.Input) error {
	for _, flag := range []string{"stream", "all", "payload", "srtp-key"} {
		if r.Given(flag) {
			return command.WrongCall("--%s is for captures, and %s is a trace", flag, in.Name)
		}
	}
	t, err := in.ReadTrace(r.events)
	if err != nil {
		return err
	}
	speech, rate, err := r.ReadSpeech(r.speech)
	if err != nil {
		return err
	}
	if !r.Given("network-delay") {
		const most = 10 * time.Second // that a receiver takes
		r.receiver.Base.NetworkDelay = min(t.LeastDelay(), most)
	}
	summary, err := r.playTrace(in, t, resample.New(rate, trace.Rate).Append(nil, speech))
	if err != nil {
		return err
	}
	return r.printTrace(in.Name, summary)
}

// explainSilence fails if audio was asked for and there was none to write.
func (r *replayRun) explainSilence(calls []*streams.Call, survey *streams.Survey) error {
	switch {
	case r.wav == "" || slices.ContainsFunc(calls, (*streams.Call).Audible):
		return nil
	case len(calls) > 1:
		return errors.New("no WAV was written: none of the streams has audio that Voxkeel can decode")
	}
	err := fmt.Errorf("no WAV was written for stream %d: %s", numberOf(calls[0]), r.inaudible(calls[0]))
	if i := slices.IndexFunc(survey.Calls, func(c *streams.Call) bool { return c.Audible() && c.Speech() >= time.Second }); i >= 0 {
		err = fmt.Errorf("%w (--stream %d has audio)", err, numberOf(survey.Calls[i]))
	}
	return err
}

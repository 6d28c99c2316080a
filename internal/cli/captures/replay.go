package captures

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/voxkeel/voxkeel/internal/analysis/capture/streams"
	"github.com/voxkeel/voxkeel/internal/analysis/replay"
	"github.com/voxkeel/voxkeel/internal/analysis/trace"
	"github.com/voxkeel/voxkeel/internal/audio/resample"
	"github.com/voxkeel/voxkeel/internal/cli/command"
	"github.com/voxkeel/voxkeel/internal/cli/flags"
	"github.com/voxkeel/voxkeel/internal/util/format"
	"github.com/voxkeel/voxkeel/internal/util/problem"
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
	results, err := r.playCalls(in, calls, replay.Hints(events, 0))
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

// A playedRecord is the JSON that a capture and a trace have in common.
type playedRecord struct {
	Policy  string `json:"policy"`
	Profile string `json:"profile"`
	command.Figures
	WAV    string `json:"wav,omitempty"`
	Report string `json:"report,omitempty"`
}

type traceRecord struct {
	Trace string `json:"trace"`
	playedRecord
}

type replayRecord struct {
	streamName
	Streams []int `json:"streams"`
	playedRecord
	NoAudio string `json:"no_audio,omitempty"`
}

func (r *replayRun) played(s replay.Summary, wav, report string) playedRecord {
	return playedRecord{r.receiver.Policy, r.receiver.Profile, command.FiguresOf(s), wav, report}
}

func (r *replayRun) record(done result) replayRecord {
	number := numberOf(done.call)
	record := replayRecord{streamName: nameOf(done.call.Main()), playedRecord: r.played(done.summary, done.wav, r.reportPath(number))}
	record.Stream, record.NoAudio = number, r.inaudible(done.call)
	// The counts are those of the streams command, which has the packets that the receiver rejects too.
	record.Packets, record.Lost, record.Duplicates = 0, 0, 0
	for _, s := range done.call.Streams {
		record.Streams = append(record.Streams, s.Number)
		record.Packets += s.Packets
		record.Lost += s.Lost
		record.Duplicates += s.Duplicates
	}
	record.Loss = format.PercentOf(record.Lost, record.Packets-record.Duplicates+record.Lost)
	return record
}

func (r *replayRun) printTrace(name string, s replay.Summary) error {
	if s.Skipped > 0 {
		r.Warn("%s without packets are left out", roughly(s.Skipped))
	}
	record := traceRecord{name, r.played(s, r.wav, r.report)}
	return r.Print(record, func(w io.Writer) {
		fmt.Fprintf(w, "trace\t%s\n", format.Printable(name))
		record.printRows(w, "")
	}, r.wav)
}

func (r *replayRun) printCalls(results []result) error {
	for _, done := range results {
		if s := done.summary; s.Skipped > 0 {
			r.Warn("stream %d: the capture's time jumps; %s without packets are left out", numberOf(done.call), roughly(s.Skipped))
		}
		if s := done.summary; s.Rejection != nil {
			r.Warn("stream %d: the receiver rejected %s, the first with: %s",
				numberOf(done.call), format.Count(s.Stats.PacketsRejected, "packet"), problem.Describe(s.Rejection, nil))
		}
	}
	if r.JSON && r.all {
		return command.PrintJSONArray(r.Stdout, results, r.record)
	}
	return r.Print(r.record(results[0]), func(w io.Writer) {
		for i, done := range results {
			if i > 0 {
				fmt.Fprintln(w)
			}
			record := r.record(done)
			fmt.Fprintf(w, "stream\t%d, SSRC 0x%08X, %s to %s\n", record.Stream, record.SSRC, record.Source, record.Destination)
			var later []string
			for _, number := range record.Streams[1:] {
				later = append(later, strconv.Itoa(number))
			}
			if later != nil {
				fmt.Fprintf(w, "goes on as\tstream %s\n", strings.Join(later, ", "))
			}
			fmt.Fprintf(w, "codec\t%s\n", codecs(done.call.Streams...))
			record.printRows(w, record.NoAudio)
		}
	}, r.wav)
}

func (r playedRecord) printRows(w io.Writer, noAudio string) {
	r.PrintRows(w)
	switch {
	case noAudio != "":
		fmt.Fprintf(w, "no audio\t%s\n", noAudio)
	case r.WAV != "":
		fmt.Fprintf(w, "audio\t%.1f s at %d Hz, in %s\n", r.Duration, r.SampleRate, r.WAV)
	default:
		fmt.Fprintf(w, "audio\t%.1f s at %d Hz; --wav FILE saves it\n", r.Duration, r.SampleRate)
	}
	command.PrintFileRow(w, "report", r.Report)
}

// roughly writes a long time in the largest unit that it has two of.
func roughly(d time.Duration) string {
	const day = 24 * time.Hour
	for _, unit := range []struct {
		length time.Duration
		name   string
	}{{365 * day, "years"}, {day, "days"}, {time.Hour, "hours"}, {time.Minute, "minutes"}} {
		if d >= 2*unit.length {
			return fmt.Sprintf("%.0f %s", float64(d)/float64(unit.length), unit.name)
		}
	}
	return fmt.Sprintf("%.0f seconds", d.Seconds())
}

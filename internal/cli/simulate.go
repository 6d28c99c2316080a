package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/internal/analysis/sim"
	"github.com/voxkeel/voxkeel/internal/analysis/trace"
	"github.com/voxkeel/voxkeel/internal/audio/resample"
	"github.com/voxkeel/voxkeel/internal/audio/speech"
	"github.com/voxkeel/voxkeel/internal/audio/wav"
	"github.com/voxkeel/voxkeel/internal/call/hints"
)

// Long enough for the estimates to settle.
const defaultSimulation = time.Minute

type simulateRun struct {
	sender   senderFlags
	receiver receiverFlags
	channel  channelFlags
	fallback fallbackFlags
	outages  outages

	speech, trace, codec string
	wav, report, missed  string
	duration             time.Duration
	playBest, asJSON     bool

	stdout, stderr io.Writer
	inputs         []fs.FileInfo // no output may replace these
	network        string        // describes it
}

func newSimulate() *cobra.Command {
	r := &simulateRun{}
	cmd := &cobra.Command{
		Use:   "simulate",
		Short: "Run a whole call, sender included, through a bad network",
		Long: `Run a call between two real sessions in virtual time. One talks, and chooses its
rate, redundancy and playout delay from the reports of the other, which listens.

The network is a trace of seq,send_ms,arrive_ms, in which a packet meets the fate
of the 20 ms slot in which it is sent, or else a seeded channel. Both directions
suffer. The WAV is what the listener hears, from the instant that the speech starts.

Through an --outage, speech goes in bundles and is played when the path is back.
The call then lasts until all of it has been heard.`,
		Example: `  voxkeel simulate --loss 5% --burst 2 --jitter 10ms
  voxkeel simulate --speech me.wav --trace trace.csv --wav heard.wav
  voxkeel simulate --codec opus --bandwidth 40k --report call.html
  voxkeel simulate --outage 20s+30s --wav heard.wav`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return r.run(cmd) },
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVar(&r.speech, "speech", "", "send the speech in a WAV `FILE` (default a built-in reading)")
	flags.StringVar(&r.trace, "trace", "", "use the network in a CSV `FILE`, and its hints in NAME.events.csv")
	flags.DurationVar(&r.duration, "duration", 0, "length of the call; speech and trace repeat (default that of --speech, else of --trace, else 1m)")
	flags.StringVar(&r.wav, "wav", "", "write what is heard to `FILE`, or to standard output for -")
	flags.BoolVar(&r.asJSON, "json", false, "print JSON in place of the table")
	flags.StringVar(&r.report, "report", "", "write an HTML page with the scheme and the rate over time to `FILE`")
	flags.StringVar(&r.codec, "codec", sim.CodecNames[0], "codec, by `NAME`: "+strings.Join(sim.CodecNames, ", "))
	r.sender.register(cmd)
	r.channel.register(cmd)
	flags.Var(&r.outages, "outage", "cut the network at `START+LENGTH`, such as 20s+30s; may be repeated")
	r.fallback.register(cmd)
	flags.StringVar(&r.missed, "missed", "", "save what --backlog skip passes over to `FILE` (default NAME.missed.wav beside --wav, else missed.wav)")
	flags.BoolVar(&r.playBest, "play-best", false, "play the best copy of a lost packet, not the first")
	r.receiver.register(cmd)
	flags.Lookup("network-delay").Hidden = true // the sessions measure it
	flags.Lookup("rate").Usage = "sample rate of the audio, from 8000 to 48000 `HZ` (default the speech's)"
	complete(cmd, "codec", sim.CodecNames...)
	complete(cmd, "duration")
	complete(cmd, "outage")
	return cmd
}

func (r *simulateRun) run(cmd *cobra.Command) error {
	r.stdout, r.stderr = cmd.OutOrStdout(), cmd.ErrOrStderr()
	if err := r.checkFlags(cmd); err != nil {
		return err
	}
	config, codecRate, err := r.ends(cmd)
	if err != nil {
		return err
	}
	traced, err := r.addNetwork(cmd, &config)
	if err != nil {
		return err
	}
	spoken, err := r.addSpeech(&config, codecRate)
	if err != nil {
		return err
	}
	if config.Duration = cmp.Or(r.duration, spoken, traced, max(defaultSimulation, r.outages.catchUp())); config.Duration > trace.MaxDuration {
		return fmt.Errorf("%s: it is longer than the limit of %v; give --duration", r.speech, trace.MaxDuration)
	}
	if err := r.addOutages(&config); err != nil {
		return err
	}
	ctx, stop := interruptible(cmd)
	defer stop()
	record, err := r.play(ctx, config)
	if err != nil {
		return err
	}
	if r.asJSON {
		return printJSON(r.stdout, record)
	}
	if r.takesStdout(r.wav) || r.takesStdout(r.report) {
		return printTable(r.stderr, record.printRows)
	}
	return printTable(r.stdout, record.printRows)
}

func (r *simulateRun) takesStdout(path string) bool { return path != "" && isStdout(path, r.stdout) }

func (r *simulateRun) checkFlags(cmd *cobra.Command) error {
	for _, name := range channelFlagNames {
		if r.trace != "" && cmd.Flags().Changed(name) {
			return wrongCall("--%s describes a channel, and --trace takes the channel's place", name)
		}
	}
	switch {
	case cmd.Flags().Changed("duration") && (r.duration <= 0 || r.duration > trace.MaxDuration):
		return wrongCall("--duration must be above 0 and at most %v, not %v", trace.MaxDuration, r.duration)
	case r.asJSON && (r.takesStdout(r.wav) || r.takesStdout(r.report)):
		return wrongCall("--json and a file cannot both go to standard output")
	case r.wav != "" && r.wav == r.report:
		return wrongCall("--wav and --report cannot both be %s", r.wav)
	case r.missed != "" && (r.fallback.backlog != "skip" || r.takesStdout(r.missed) || r.missed == r.wav || r.missed == r.report):
		return wrongCall("--missed needs --backlog skip, and a file of its own")
	case r.receiver.base.SampleRate%100 != 0:
		return wrongCall("--rate must be a multiple of 100 Hz, not %d", r.receiver.base.SampleRate)
	}
	return nil
}

// ends sets up the two sessions, and returns the codec's sample rate.
func (r *simulateRun) ends(cmd *cobra.Command) (config sim.Config, codecRate int, err error) {
	media, codecRate, err := sim.Media(r.codec)
	if err != nil {
		return config, 0, wrongCall("--codec: %w", err)
	}
	sender, err := r.sender.config(media)
	if err != nil {
		return config, 0, err
	}
	receiver, err := r.receiver.config()
	if err != nil {
		return config, 0, err
	}
	if receiver.PlayBest = r.playBest; sender.Method != voxkeel.MethodN2 && !cmd.Flags().Changed("policy") {
		receiver.Policy = sim.PaperPolicy(sender.Method)
	}
	config.Talker.Sender, config.Listener = sender, voxkeel.SessionConfig{Sender: sender, Receiver: receiver}
	config.Talker.Sender.Seed, config.Listener.Sender.Seed = 2*r.channel.seed+1, 2*r.channel.seed+2
	config.Listener.Sender.SendSilence = false
	return config, codecRate, nil
}

// addNetwork sets the paths, and returns the trace's length if there is one.
func (r *simulateRun) addNetwork(cmd *cobra.Command, config *sim.Config) (time.Duration, error) {
	if r.trace == "" {
		model, err := r.channel.config()
		config.Forward, config.Back = model.Paths(r.channel.seed)
		r.network = describeChannel(model)
		return 0, err
	}
	in, err := openInput(cmd, r.trace)
	if err != nil {
		return 0, err
	}
	defer in.close()
	t, err := in.readTrace()
	if err != nil {
		return 0, err
	}
	events, err := addEventsBeside(t, r.trace)
	r.inputs, r.network = append(r.inputs, in.info, events), in.name
	for _, e := range t.Events {
		config.Hints = append(config.Hints, sim.Hint{At: e.At, Hint: hints.New(e.Kind, e.Value)})
	}
	config.Forward, config.Back = sim.Traced(t), sim.Traced(t)
	return t.Packets[len(t.Packets)-1].End(), err
}

// addSpeech sets the speech and the sample rates, and returns the length of the user's speech if there is any.
func (r *simulateRun) addSpeech(config *sim.Config, codecRate int) (length time.Duration, err error) {
	rate := speech.Rate
	if config.Speech = speech.Sample(); r.speech != "" {
		var info fs.FileInfo
		config.Speech, info, err = readFile(r.speech, func(file io.Reader) (pcm []int16, err error) {
			if pcm, rate, err = wav.Decode(file); err == nil && len(pcm) == 0 {
				err = errors.New("it has no audio")
			}
			return pcm, err
		})
		if err != nil {
			return 0, err
		}
		r.inputs, length = append(r.inputs, info), time.Duration(len(config.Speech))*time.Second/time.Duration(rate)
	}
	// What is heard is at the speech's rate, so that the two can be compared.
	if rate%100 != 0 || rate < 8000 || rate > 48000 {
		config.Speech, rate = resample.New(rate, codecRate).Append(nil, config.Speech), codecRate
	}
	config.Talker.Sender.SampleRate, config.Listener.Sender.SampleRate = rate, rate
	return length, nil
}

// play runs the call and writes its files.
func (r *simulateRun) play(ctx context.Context, config sim.Config) (record simulateRecord, err error) {
	var audioFile, pageFile *output
	var audio *wav.Writer
	rate := cmp.Or(config.Listener.Receiver.SampleRate, config.Listener.Sender.SampleRate)
	if r.wav != "" {
		if audioFile, err = createOutput(r.wav, r.stdout, r.inputs...); err != nil {
			return record, err
		}
		defer audioFile.Discard()
		audio = wav.NewWriter(audioFile, rate)
		config.OnFrame = func(_ time.Duration, _ voxkeel.Frame, pcm []int16) error { return audioFile.explain(audio.Write(pcm)) }
	}
	if r.report != "" {
		if pageFile, err = createOutput(r.report, r.stdout, r.inputs...); err != nil {
			return record, err
		}
		defer pageFile.Discard()
	}
	charts := newSimulateCharts()
	call, err := sim.New(config)
	if err != nil {
		return record, err
	}
	summary, err := call.Run(ctx, charts.add)
	if err != nil {
		return record, err
	}
	record = r.record(config, summary)
	record.Bundles = append(record.Bundles, charts.bundles.all...)
	if err := r.saveMissed(call, rate, &record); err != nil {
		return record, err
	}
	if audio != nil {
		if err := audio.Close(); err != nil {
			return record, audioFile.explain(err)
		}
		if err := audioFile.Commit(); err != nil {
			return record, err
		}
	}
	if pageFile == nil {
		return record, nil
	}
	if err := charts.page(record, summary.Spells).Write(pageFile); err != nil {
		return record, pageFile.explain(err)
	}
	return record, pageFile.Commit()
}

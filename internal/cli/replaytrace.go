package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"time"

	"github.com/spf13/cobra"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/internal/analysis/replay"
	"github.com/voxkeel/voxkeel/internal/analysis/trace"
	"github.com/voxkeel/voxkeel/internal/audio/resample"
	"github.com/voxkeel/voxkeel/internal/audio/speech"
	"github.com/voxkeel/voxkeel/internal/audio/wav"
	"github.com/voxkeel/voxkeel/internal/call/hints"
)

type traceRecord struct {
	Trace   string `json:"trace"`
	Policy  string `json:"policy"`
	Profile string `json:"profile"`
	figures
	WAV    string `json:"wav,omitempty"`
	Report string `json:"report,omitempty"`
}

// runTrace is replay for a trace: it sends speech through the trace as PCMU.
func (r *replayRun) runTrace(cmd *cobra.Command, in *input, path string) error {
	for _, flag := range []string{"stream", "all", "payload", "srtp-key"} {
		if cmd.Flags().Changed(flag) {
			return wrongCall("--%s is for captures, and %s is a trace", flag, in.name)
		}
	}
	t, pcm, err := r.readTraceInputs(in, path)
	if err != nil {
		return err
	}
	if !cmd.Flags().Changed("network-delay") {
		const longest = 10 * time.Second // that a receiver takes
		r.receiver.base.NetworkDelay = min(t.LeastDelay(), longest)
	}
	ctx, stop := interruptible(cmd)
	defer stop()
	done, err := r.playTrace(ctx, t, pcm)
	if err != nil {
		return err
	}
	if done.summary.Skipped > 0 {
		warn(r.stderr, "%s without packets are left out", roughly(done.summary.Skipped))
	}
	record := traceRecord{Trace: in.name, Policy: r.receiver.policy, Profile: r.receiver.profile, figures: figuresOf(done.summary), WAV: done.wav}
	record.Report = r.report
	if r.asJSON {
		return printJSON(r.stdout, record)
	}
	out := r.stdout
	if r.wav != "" && isStdout(r.wav, r.stdout) {
		out = r.stderr
	}
	return printTable(out, func(w io.Writer) {
		fmt.Fprintf(w, "trace\t%s\n", printable(record.Trace))
		record.printRows(w)
		saved := "; --wav FILE saves it"
		if record.WAV != "" {
			saved = ", in " + record.WAV
		}
		fmt.Fprintf(w, "audio\t%.1f s at %d Hz%s\n", record.Duration, record.SampleRate, saved)
		printReportRow(w, record.Report)
	})
}

// readTraceInputs returns the trace with its events, and the speech.
func (r *replayRun) readTraceInputs(in *input, path string) (t *trace.Trace, pcm []int16, err error) {
	if t, err = in.readTrace(); err != nil {
		return nil, nil, err
	}
	var eventsInfo, speechInfo fs.FileInfo
	if r.events == "" {
		eventsInfo, err = addEventsBeside(t, path)
	} else {
		var events []trace.Event
		events, eventsInfo, err = readFile(r.events, trace.ReadEvents)
		t.SetEvents(events)
	}
	if pcm = speech.Sample(); err == nil && r.speech != "" {
		pcm, speechInfo, err = readFile(r.speech, readSpeech)
	}
	r.inputs = []fs.FileInfo{in.info, eventsInfo, speechInfo}
	return t, pcm, err
}

// readSpeech reads a WAV file at a trace's rate.
func readSpeech(file io.Reader) ([]int16, error) {
	pcm, rate, err := wav.Decode(file)
	if err != nil {
		return nil, err
	}
	if len(pcm) == 0 {
		return nil, errors.New("it has no audio")
	}
	return resample.New(rate, trace.Rate).Append(nil, pcm), nil
}

func (r *replayRun) playTrace(ctx context.Context, t *trace.Trace, pcm []int16) (result, error) {
	datagrams, err := t.Datagrams(pcm)
	if err != nil {
		return result{}, err
	}
	var config replay.Config
	if config.Receiver, err = r.receiver.config(); err != nil {
		return result{}, err
	}
	if config.Receiver.SampleRate == 0 {
		config.Receiver.SampleRate = trace.Rate
	}
	first := t.Packets[t.Arrivals()[0]].Arrival()
	for _, e := range t.Events {
		config.Hints = append(config.Hints, replay.Hint{At: e.At - first, Hint: hints.New(e.Kind, e.Value)})
	}
	playing := &take{}
	defer playing.discard()
	if r.wav != "" {
		if playing.file, err = createOutput(r.wav, r.stdout, r.inputs...); err != nil {
			return result{}, err
		}
		playing.audio = wav.NewWriter(playing.file, config.Receiver.SampleRate)
		config.OnFrame = func(_ time.Duration, _ voxkeel.Frame, pcm []int16) error {
			return playing.file.explain(playing.audio.Write(pcm))
		}
	}
	if playing.player, err = r.newPlayer(config, nil); err != nil {
		return result{}, err
	}
	for at, datagram := range datagrams {
		if err := playing.player.Push(ctx, at, datagram); err != nil {
			return result{}, err
		}
	}
	return playing.finish(ctx, nil)
}

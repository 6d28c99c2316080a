// Referee sends real speech through network traces, lets each receiver play the
// resulting capture, and rates the audio that comes out. See README.md.
package main

import (
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"text/tabwriter"
	"time"

	"github.com/voxkeel/voxkeel/bench/internal/judge"
	"github.com/voxkeel/voxkeel/internal/analysis/trace"
	"github.com/voxkeel/voxkeel/internal/audio/wav"
)

type options struct {
	speech, keep    string
	heard           string
	seconds, repeat int
	asJSON, cpuOnly bool
	receivers       []receiver
}

type result struct {
	Trace    string `json:"trace"`
	Receiver string `json:"receiver"`
	judge.Verdict
	CPU float64 `json:"cpu_us_per_s"` // whole process, per second of the call
}

func main() {
	var o options
	flag.StringVar(&o.speech, "speech", "", "16-bit mono 8 kHz WAV to send")
	flag.StringVar(&o.heard, "heard", "", "only rate this WAV against -speech; both start at the same instant")
	flag.StringVar(&o.keep, "keep", "", "keep captures and audio in this folder")
	flag.IntVar(&o.seconds, "seconds", 120, "use this much of each trace")
	flag.IntVar(&o.repeat, "repeat", 1, "play each trace this many times in a row")
	flag.BoolVar(&o.asJSON, "json", false, "print JSON Lines")
	flag.BoolVar(&o.cpuOnly, "cpu-only", false, "time the receivers without rating them")
	flag.Func("r", "a receiver, as NAME=COMMAND with {pcap}, {wav} and {events} (repeatable)", func(arg string) error {
		name, command, ok := strings.Cut(arg, "=")
		if !ok {
			return errors.New("want NAME=COMMAND")
		}
		o.receivers = append(o.receivers, receiver{name, command})
		return nil
	})
	flag.Parse()
	if err := run(o, flag.Args()); err != nil {
		fmt.Fprintln(os.Stderr, "referee:", err)
		os.Exit(1)
	}
}

func run(o options, tracePaths []string) error {
	speech, err := judge.ReadWAV(o.speech)
	if err != nil {
		return err
	}
	if o.heard != "" {
		heard, err := judge.ReadWAV(o.heard)
		if err != nil {
			return err
		}
		return report(o, []result{{Trace: o.heard, Verdict: judge.Rate(speech, heard)}})
	}
	if len(tracePaths) == 0 || len(o.receivers) == 0 {
		return errors.New("name at least one trace and one receiver (-r)")
	}
	dir := o.keep
	if dir == "" {
		dir, err = os.MkdirTemp("", "referee")
		defer func() { _ = os.RemoveAll(dir) }()
	} else {
		err = os.MkdirAll(dir, 0o755)
	}
	if err != nil {
		return err
	}
	var results []result
	for _, path := range tracePaths {
		if strings.HasSuffix(path, ".events.csv") {
			continue
		}
		t, err := readTrace(path, time.Duration(max(1, o.seconds))*time.Second)
		if err != nil {
			return err
		}
		name := strings.TrimSuffix(filepath.Base(path), ".csv")
		rows, err := contest(o, speech, repeated(t, o.repeat), filepath.Join(dir, name))
		if err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		results = append(results, rows...)
	}
	return report(o, append(results, means(o.receivers, results)...))
}

func means(receivers []receiver, results []result) (rows []result) {
	n := float64(len(results) / len(receivers))
	for _, r := range receivers {
		m := result{Trace: "MEAN", Receiver: r.name}
		for _, one := range results {
			if one.Receiver == r.name {
				m.Listening += one.Listening / n
				m.Silenced += one.Silenced / n
				m.DelayMs += one.DelayMs / n
				m.R += one.R / n
				m.CPU += one.CPU / n
			}
		}
		rows = append(rows, m)
	}
	return rows
}

func report(o options, results []result) error {
	if o.asJSON {
		encoder := json.NewEncoder(os.Stdout)
		for _, r := range results {
			if err := encoder.Encode(r); err != nil {
				return err
			}
		}
		return nil
	}
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "trace\treceiver\tlistening\tsilenced %\tdelay ms\tR\tCPU µs/s")
	for _, r := range results {
		fmt.Fprintf(table, "%s\t%s\t%.2f\t%.1f\t%.0f\t%.1f\t%.0f\n", r.Trace, r.Receiver, r.Listening, r.Silenced, r.DelayMs, r.R, r.CPU)
	}
	return table.Flush()
}

// A receiver is a command that turns a capture into the audio a listener would hear.
type receiver struct{ name, command string }

// contest plays one trace through every receiver. The names of its files start with stem.
func contest(o options, speech []int16, t *trace.Trace, stem string) ([]result, error) {
	c := newCall(speech, t)
	if len(c.arrivals) == 0 {
		return nil, errors.New("no packet arrives")
	}
	if err := os.WriteFile(stem+".spoken.wav", wav.Encode(c.spoken, judge.SampleRate), 0o644); err != nil {
		return nil, err
	}
	rows := make([]result, len(o.receivers))
	var judging sync.WaitGroup
	defer judging.Wait()
	for i, r := range o.receivers {
		output, cpu, err := r.play(c, stem)
		if err != nil {
			return nil, err
		}
		seconds := float64(len(c.spoken)) / judge.SampleRate
		rows[i] = result{Trace: filepath.Base(stem), Receiver: r.name, CPU: float64(cpu.Microseconds()) / seconds}
		if o.cpuOnly {
			continue
		}
		if err := r.checkCausal(c, output, stem+".cut"); err != nil {
			return nil, err
		}
		judging.Go(func() { rows[i].Verdict = judge.Rate(c.spoken, c.onSpeakersClock(output)) })
	}
	return rows, nil
}

func (r receiver) play(c call, stem string) (output []int16, cpu time.Duration, err error) {
	capture, events, audio := stem+".pcap", stem+".events.csv", stem+"."+r.name+".wav"
	if err := c.writeCapture(capture); err != nil {
		return nil, 0, err
	}
	if err := c.writeEvents(events); err != nil {
		return nil, 0, err
	}
	line := strings.NewReplacer("{pcap}", `"$1"`, "{wav}", `"$2"`, "{events}", `"$3"`).Replace(r.command)
	cmd := exec.Command("sh", "-c", line, "sh", capture, audio, events)
	if said, err := cmd.CombinedOutput(); err != nil {
		return nil, 0, fmt.Errorf("%s: %w: %s", r.name, err, said)
	}
	output, err = judge.ReadWAV(audio)
	return output, cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime(), err
}

// checkCausal cuts the capture short: what was played before the cut must not change.
func (r receiver) checkCausal(c call, whole []int16, stem string) error {
	cut := c.arrivals[len(c.arrivals)*2/5].at
	part, _, err := r.play(c.until(cut), stem)
	if err != nil {
		return err
	}
	n := trace.Samples(cut - c.arrivals[0].at)
	if len(part) < n || len(whole) < n || !slices.Equal(part[:n], whole[:n]) {
		return fmt.Errorf("%s: its first %d samples depend on packets that arrive later, or differ between runs", r.name, n)
	}
	return nil
}

// Referee sends real speech through network traces, lets each receiver play the
// resulting capture, and rates the audio that comes out. See README.md.
package main

import (
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/voxkeel/voxkeel/bench/internal/judge"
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

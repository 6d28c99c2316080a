// Outages repeats the first evaluation of Panchakarla and Ott: a call in one
// direction through recorded traces, as plain RTP, by their algorithm and by
// ours. docs/results/outages.md has the method.
//
//	go run ./outages -hold 2s FOLDER
package main

import (
	"flag"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/voxkeel/voxkeel/bench/internal/trial"
	"github.com/voxkeel/voxkeel/internal/analysis/sim"
	"github.com/voxkeel/voxkeel/internal/analysis/trace"
)

// grace is enough to play what the longest outage of our traces, 78 s, has held up.
const grace = 3 * time.Minute

var contenders = []trial.Variant{trial.Plain(), trial.Paper("paper", 0), trial.Ours()}

func main() {
	log.SetFlags(0)
	hold := flag.Duration("hold", 2*time.Second, "the network drops a packet rather than hold it for longer than this")
	series := flag.Bool("series", false, "print every second as CSV, in place of the table")
	flag.Usage = func() {
		log.Print("usage: outages [-hold 2s] [-series] FOLDER\nFOLDER holds traces of seq,send_ms,arrive_ms as NAME.csv.")
		flag.PrintDefaults()
	}
	if flag.Parse(); flag.NArg() != 1 || *hold <= 0 {
		flag.Usage()
		os.Exit(2)
	}
	cases, err := run(flag.Arg(0), *hold)
	if err != nil {
		log.Fatal(err)
	}
	if !*series {
		fmt.Printf("The network holds a packet for at most %v.\n\n", *hold)
		trial.Table(os.Stdout, "trace", contenders, append(cases, together(cases)))
	} else if err := trial.Series(os.Stdout, "trace", contenders, cases); err != nil {
		log.Fatal(err)
	}
}

func run(folder string, hold time.Duration) ([]trial.Case, error) {
	files, err := os.ReadDir(folder)
	if err != nil {
		return nil, err
	}
	var cases []trial.Case
	for _, file := range files {
		name, isCSV := strings.CutSuffix(file.Name(), ".csv")
		if !isCSV || trace.IsEventsFile(file.Name()) {
			continue
		}
		t, err := read(filepath.Join(folder, file.Name()))
		if err != nil {
			return nil, fmt.Errorf("%s: %w", file.Name(), err)
		}
		scores, err := trial.All(len(contenders), func(i int) (trial.Score, error) { return contenders[i].Play(setting(t, hold)) })
		if err != nil {
			return nil, err
		}
		cases = append(cases, trial.Case{Name: name, Scores: scores})
	}
	if len(cases) == 0 {
		return nil, fmt.Errorf("%s has no traces: want files named NAME.csv", folder)
	}
	return cases, nil
}

func read(path string) (*trace.Trace, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	return trace.Read(file)
}

// setting puts the trace in both directions, under UDP and under the bundles' TCP alike.
func setting(t *trace.Trace, hold time.Duration) trial.Setting {
	return trial.Setting{
		Forward: sim.Holding(sim.Traced(t), hold), Back: sim.Holding(sim.Traced(t), hold),
		Length: t.Packets[len(t.Packets)-1].End(), Grace: grace,
	}
}

// together returns the traces end to end.
func together(cases []trial.Case) trial.Case {
	all := trial.Case{Name: "all", Scores: slices.Clone(cases[0].Scores)}
	for _, c := range cases[1:] {
		for i, s := range c.Scores {
			all.Scores[i] = trial.Join(all.Scores[i], s)
		}
	}
	return all
}

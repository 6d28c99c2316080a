// Manet repeats the second evaluation of Panchakarla and Ott: a call between two
// of 40 nodes that move by random waypoint, as plain RTP, by their algorithm
// with bundles of 1 s and 5 s, and by ours. docs/results/outages.md has the method.
//
//	go run ./manet -sides 500,750 -runs 10
package main

import (
	"cmp"
	"flag"
	"fmt"
	"log"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/voxkeel/voxkeel/bench/internal/trial"
)

const packetsPerSecond = 50

var contenders = []trial.Variant{
	trial.Plain(), trial.Paper("paper, 1 s", packetsPerSecond), trial.Paper("paper, 5 s", 5*packetsPerSecond), trial.Ours(),
}

type experiment struct {
	radio         radio
	length, grace time.Duration
	seed          uint64
	runs          int
}

func main() {
	log.SetFlags(0)
	var e experiment
	list := flag.String("sides", "50,150,250,500,750,1000,2000", "the sides of the areas, in metres")
	flag.Float64Var(&e.radio.reach, "range", 100, "of a radio, in metres")
	flag.IntVar(&e.radio.bandwidth, "bandwidth", 2_000_000, "of each contact, in bits a second each way")
	flag.DurationVar(&e.radio.setUp, "setup", 200*time.Millisecond, "time to find a route, or to open a contact")
	flag.DurationVar(&e.length, "length", 2*time.Minute, "score this much of each call")
	flag.DurationVar(&e.grace, "grace", 2*time.Minute, "how much longer that speech may take to be heard")
	flag.IntVar(&e.runs, "runs", 2, "calls in each area, each with other movements")
	flag.Uint64Var(&e.seed, "seed", 1, "of the first run's movements")
	series := flag.Bool("series", false, "print every second as CSV, with the runs end to end, in place of the table")
	flag.Parse()
	sides, ok := parseSides(*list)
	if !ok || flag.NArg() > 0 || !(e.radio.reach > 0) || e.radio.bandwidth < 1000 || e.radio.setUp < 0 || e.length < time.Second || e.grace < 0 || e.runs < 1 {
		log.Print("want -sides from 1 to 100000, -range above 0, -bandwidth of at least 1000, -length of at least 1s, -runs of at least 1, no negative time and no arguments")
		os.Exit(2)
	}
	var cases []trial.Case
	for _, side := range sides {
		c, err := e.area(side)
		if err != nil {
			log.Fatal(err)
		}
		cases = append(cases, c)
	}
	if !*series {
		trial.Table(os.Stdout, "side", contenders, cases)
	} else if err := trial.Series(os.Stdout, "side", contenders, cases); err != nil {
		log.Fatal(err)
	}
}

func parseSides(list string) (sides []float64, ok bool) {
	for text := range strings.SplitSeq(list, ",") {
		side, err := strconv.Atoi(text)
		if err != nil || side < 1 || side > 100_000 {
			return nil, false
		}
		sides = append(sides, float64(side))
	}
	return sides, true
}

// area gives each contender the same movements, and joins its runs.
func (e experiment) area(side float64) (trial.Case, error) {
	scores, err := trial.All(len(contenders)*e.runs, func(i int) (trial.Score, error) {
		return e.play(contenders[i/e.runs], randomWaypoint(side, e.seed+uint64(i%e.runs)))
	})
	c := trial.Case{Name: fmt.Sprintf("%.0f m", side)}
	for i := range contenders {
		c.Scores = append(c.Scores, trial.Join(scores[i*e.runs:][:e.runs]...))
	}
	return c, err
}

func (e experiment) play(c trial.Variant, walkers []*walker) (trial.Score, error) {
	f := newField(walkers, e.radio.reach)
	carrier, err := newEpidemic(f, e.radio)
	if err != nil {
		return trial.Score{}, err
	}
	path := &multihop{field: f, radio: e.radio}
	score, err := c.Play(trial.Setting{Forward: path, Back: path, Carrier: carrier, Length: e.length, Grace: e.grace, BothWays: true})
	return score, cmp.Or(err, carrier.err)
}

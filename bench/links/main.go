// Links draws a map of links: loss and bursts, delay, bandwidth and codec. It
// plays a call on each with Voxkeel's defaults, with everything off, and with
// the paper's rule of keeping to the TCP equation everywhere. The judge rates
// each call from its audio. It prints a table in Markdown.
//
//	go run ./links -svg ../docs/results/links.svg
//	go run ./links -sample 20 -seed 7 -detail
package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"log"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/voxkeel/voxkeel/bench/internal/judge"
	"github.com/voxkeel/voxkeel/internal/audio/speech"
	"github.com/voxkeel/voxkeel/internal/util/atomicfile"
)

const (
	// The judge rates 8 s at a time, and its memory grows with the call.
	shortest, longest = 8 * time.Second, 10 * time.Minute

	largestSample = 10_000

	// A difference in R is clear from half of one of G.109's categories.
	clearly = 5
)

type options struct {
	seed        uint64
	length      time.Duration
	sample      int
	speech, svg string
	detail      bool
}

func main() {
	log.SetFlags(0)
	var o options
	flag.Uint64Var(&o.seed, "seed", 1, "fixes all that is random")
	flag.DurationVar(&o.length, "length", 32*time.Second, "length of each call; the speech repeats")
	flag.StringVar(&o.speech, "speech", "", "send a 16-bit mono WAV `FILE` at 8 kHz (default a built-in reading)")
	flag.IntVar(&o.sample, "sample", 0, "draw `N` links at random, in place of the grid")
	flag.StringVar(&o.svg, "svg", "", "write a picture of the grid to `FILE`")
	flag.BoolVar(&o.detail, "detail", false, "add each call's delay, its rate and its own rating")
	flag.Usage = func() {
		log.Print("usage: links [flags]\nexample: links -sample 20 -seed 7 -detail")
		flag.PrintDefaults()
	}
	flag.Parse()
	if err := o.check(flag.Args()); err != nil {
		log.Print(err)
		os.Exit(2)
	}
	if err := o.run(os.Stdout); err != nil {
		log.Fatal(err)
	}
}

func (o options) check(args []string) error {
	switch {
	case len(args) > 0:
		return fmt.Errorf("links takes only flags, not %q", args[0])
	case o.length < shortest || o.length > longest:
		return fmt.Errorf("-length must be from %v to %v, not %v", shortest, longest, o.length)
	case o.sample < 0 || o.sample > largestSample:
		return fmt.Errorf("-sample must be from 0 to %d, not %d", largestSample, o.sample)
	case o.sample > 0 && o.svg != "":
		return errors.New("-svg draws the grid, and -sample takes the grid's place")
	}
	return nil
}

func (o options) run(w io.Writer) (err error) {
	pcm := speech.Sample()
	if o.speech != "" {
		if pcm, err = judge.ReadWAV(o.speech); err != nil {
			return err
		} else if len(pcm) == 0 {
			return errNoSpeech
		}
	}
	var picture *atomicfile.File
	if o.svg != "" { // first, so that a wrong path does not cost the whole run
		if picture, err = atomicfile.Create(o.svg, 0o644); err != nil {
			return err
		}
		defer picture.Discard()
	}
	links := grid(o.seed)
	if o.sample > 0 {
		links = sample(o.sample, o.seed)
	}
	log.Printf("playing %d calls of %v", len(links)*len(variants), o.length)
	results, err := measure(links, variants, repeat(pcm, o.length))
	if errors.Is(err, errNoSpeech) { // every call says so
		return errNoSpeech
	} else if err != nil {
		return err
	}
	printTable(w, results, o.detail)
	printMeans(w, results)
	if picture == nil {
		return nil
	}
	if _, err := io.WriteString(picture, draw(results, o.length)); err != nil {
		return err
	}
	return picture.Commit()
}

func printHeading(w io.Writer, first string, last ...string) {
	var names []string
	for _, v := range variants {
		names = append(names, v.name)
	}
	names = append(names, last...)
	fmt.Fprintf(w, "| %s | %s |\n|---|%s\n", first, strings.Join(names, " | "), strings.Repeat("--:|", len(names)))
}

func printTable(w io.Writer, results []result, detail bool) {
	printHeading(w, "R, by the flags of `voxkeel simulate`", "gain over off")
	for _, r := range results {
		fmt.Fprintf(w, "| `%v` |", r.link)
		for _, o := range r.outcomes {
			if fmt.Fprintf(w, " %.1f", o.R); detail {
				fmt.Fprintf(w, " (%.0f ms, %d kb/s, own %.0f)", o.DelayMs, o.rate/1000, o.ownRating)
			}
			fmt.Fprint(w, " |")
		}
		fmt.Fprintf(w, " %+.1f |\n", r.gain())
	}
}

func printMeans(w io.Writer, results []result) {
	fmt.Fprintln(w)
	printHeading(w, "mean R", "links", fmt.Sprintf("over %d below off", clearly), "least gain")
	for _, group := range []struct {
		name string
		has  func(link) bool
	}{
		{"all", func(link) bool { return true }},
		{codecs[0], func(l link) bool { return l.codec == codecs[0] }},
		{codecs[1], func(l link) bool { return l.codec == codecs[1] }},
		{"wide", func(l link) bool { return l.Bandwidth == 0 }},
		{"narrow", func(l link) bool { return l.Bandwidth > 0 }},
	} {
		members := slices.DeleteFunc(slices.Clone(results), func(r result) bool { return !group.has(r.link) })
		if len(members) == 0 {
			continue
		}
		fmt.Fprintf(w, "| %s |", group.name)
		for v := range variants {
			fmt.Fprintf(w, " %.1f |", mean(members, func(r result) float64 { return r.outcomes[v].R }))
		}
		worse, least := 0, members[0].gain()
		for _, r := range members {
			if least = min(least, r.gain()); r.gain() < -clearly {
				worse++
			}
		}
		fmt.Fprintf(w, " %d | %d | %+.1f |\n", len(members), worse, least)
	}
}

func mean(results []result, figure func(result) float64) (sum float64) {
	for _, r := range results {
		sum += figure(r)
	}
	return sum / float64(len(results))
}

// Handover repeats the experiment of Lykourgiotis, Kotsopoulos and Dagiuklas:
// breaks inside speech, bridged in four ways. The referee stands in for their
// listeners. Run it from bench/ with "go run ./handover".
package main

import (
	"flag"
	"fmt"
	"os"
	"text/tabwriter"
	"time"

	"github.com/voxkeel/voxkeel/bench/internal/judge"
)

func main() {
	speech := flag.String("speech", "speech/talk.wav", "an 8 kHz WAV to send")
	placements := flag.Int("placements", 1, "how many seeded placements of the breaks to average")
	flag.Parse()
	if err := run(*speech, max(1, *placements)); err != nil {
		fmt.Fprintln(os.Stderr, "handover:", err)
		os.Exit(1)
	}
}

func run(speechPath string, placements int) error {
	speech, err := judge.ReadWAV(speechPath)
	if err != nil {
		return err
	}
	if len(speech) < sentence {
		return fmt.Errorf("%s: want at least 8 s of speech, not %d samples", speechPath, len(speech))
	}
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	fmt.Fprint(table, "codec\tbuffer\tbreak")
	for _, s := range schemes {
		fmt.Fprintf(table, "\t%s", s.name)
	}
	for _, c := range conditions() {
		sent, err := encode(speech, c.payloadType)
		if err != nil {
			return err
		}
		fmt.Fprintf(table, "\n%s\t%v\t%v", sent.codec, c.buffer, c.length)
		for _, s := range schemes {
			sum := 0.0
			for seed := range placements {
				heard, err := s.play(sent, c, placeBreaks(sent.clean, uint64(seed)))
				if err != nil {
					return err
				}
				sum += judge.Rate(sent.clean, heard).Listening
			}
			fmt.Fprintf(table, "\t%.2f", sum/float64(placements))
		}
	}
	fmt.Fprintln(table)
	return table.Flush()
}

// A condition is one row of the paper's results.
type condition struct {
	payloadType    uint8
	buffer, length time.Duration
}

func conditions() (all []condition) {
	const pcma, gsm = 8, 3
	for _, c := range []condition{{pcma, 60 * time.Millisecond, 0}, {pcma, 80 * time.Millisecond, 0}, {gsm, 60 * time.Millisecond, 0}} {
		for _, ms := range []time.Duration{120, 160, 200} {
			c.length = ms * time.Millisecond
			all = append(all, c)
		}
	}
	return all
}

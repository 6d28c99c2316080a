// Handover repeats the experiment of Lykourgiotis, Kotsopoulos and Dagiuklas:
// breaks inside speech, bridged in four ways. The referee stands in for their
// listeners. Run it from bench/ with "go run ./handover".
package main

import (
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"text/tabwriter"
	"time"

	"github.com/voxkeel/voxkeel/internal/audio/wav"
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
	speech, err := readSpeech(speechPath)
	if err != nil {
		return err
	}
	dir, err := os.MkdirTemp("", "handover")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(dir) }()
	judge := referee{dir: dir}
	if said, err := exec.Command("go", "build", "-o", judge.path("referee"), "github.com/voxkeel/voxkeel/bench/referee").CombinedOutput(); err != nil {
		return fmt.Errorf("building the referee: %w: %s", err, said)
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
				listening, err := judge.rate(sent.clean, heard)
				if err != nil {
					return err
				}
				sum += listening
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

func readSpeech(path string) ([]int16, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	pcm, fileRate, err := wav.Decode(file)
	if err == nil && (fileRate != rate || len(pcm) < sentence) {
		err = fmt.Errorf("%s: want at least 8 s at %d Hz, not %d samples at %d Hz", path, rate, len(pcm), fileRate)
	}
	return pcm, err
}

type referee struct{ dir string }

func (r referee) path(name string) string { return filepath.Join(r.dir, name) }

// rate returns the listening quality of heard. Both start at the same instant.
func (r referee) rate(spoken, heard []int16) (float64, error) {
	for name, pcm := range map[string][]int16{"spoken.wav": spoken, "heard.wav": heard} {
		if err := os.WriteFile(r.path(name), wav.Encode(pcm, rate), 0o600); err != nil {
			return 0, err
		}
	}
	out, err := exec.Command(r.path("referee"), "-json", "-speech", r.path("spoken.wav"), "-heard", r.path("heard.wav")).Output()
	if err != nil {
		return 0, fmt.Errorf("running the referee: %w", err)
	}
	var verdict struct{ Listening float64 }
	err = json.Unmarshal(out, &verdict)
	return verdict.Listening, err
}

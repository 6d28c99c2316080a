package captures

import (
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"

	"github.com/voxkeel/voxkeel/internal/analysis/replay"
	"github.com/voxkeel/voxkeel/internal/cli/command"
	"github.com/voxkeel/voxkeel/internal/util/format"
	"github.com/voxkeel/voxkeel/internal/util/problem"
)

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

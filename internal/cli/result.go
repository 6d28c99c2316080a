package cli

import (
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"

	"github.com/voxkeel/voxkeel/internal/analysis/replay"
)

// figures are a call's summary in JSON.
type figures struct {
	SampleRate     int           `json:"sample_rate"`
	Duration       float64       `json:"duration_s"`
	Packets        int64         `json:"packets"`
	Lost           int64         `json:"lost"`
	Loss           float64       `json:"loss_percent"`
	Late           int64         `json:"late"`
	LatePercent    float64       `json:"late_percent"`
	Discarded      int64         `json:"discarded"`
	Duplicates     int64         `json:"duplicates"`
	Recovered      int64         `json:"recovered"`
	Rejected       int64         `json:"rejected"`
	Jitter         float64       `json:"jitter_ms"`
	MaxJitter      float64       `json:"max_jitter_ms"`
	BufferDelay    float64       `json:"buffer_delay_ms"`
	MaxBufferDelay float64       `json:"max_buffer_delay_ms"`
	MouthToEar     float64       `json:"mouth_to_ear_ms"`
	Concealed      float64       `json:"concealed_ms"`
	Concealment    float64       `json:"concealed_percent"`
	Gaps           int64         `json:"concealment_events"`
	Inserted       float64       `json:"inserted_ms"`
	Removed        float64       `json:"removed_ms"`
	Skipped        float64       `json:"skipped_s"`
	R              *float64      `json:"r"` // null with no speech to rate
	MOS            *float64      `json:"mos"`
	Digits         []digitRecord `json:"digits"`
}

type digitRecord struct {
	Key      string  `json:"key"`
	At       float64 `json:"at_s"`
	Duration float64 `json:"duration_ms"`
}

func figuresOf(s replay.Summary) figures {
	stats := s.Stats
	f := figures{
		SampleRate: s.SampleRate, Duration: seconds(s.Duration),
		Packets: stats.PacketsReceived + stats.PacketsDuplicated, Lost: stats.PacketsLost, Loss: percent(s.Loss),
		Late: stats.PacketsLate, LatePercent: percent(s.Late), Discarded: stats.PacketsDiscarded - stats.PacketsLate,
		Duplicates: stats.PacketsDuplicated, Recovered: stats.PacketsRecovered, Rejected: stats.PacketsRejected + stats.PacketsIgnored,
		Jitter: milliseconds(s.MeanJitter), MaxJitter: milliseconds(s.MaxJitter),
		BufferDelay: milliseconds(s.BufferDelay), MaxBufferDelay: milliseconds(s.MaxBufferDelay), MouthToEar: milliseconds(s.MouthToEar),
		Concealed: milliseconds(s.Concealed), Concealment: percent(s.Concealment), Gaps: stats.ConcealmentEvents,
		Inserted: milliseconds(s.Inserted), Removed: milliseconds(s.Removed), Skipped: seconds(s.Skipped),
		Digits: []digitRecord{},
	}
	if len(s.Periods) > 0 {
		f.R, f.MOS = new(thousandths(s.R)), new(thousandths(s.MOS))
	}
	for _, d := range s.Digits {
		f.Digits = append(f.Digits, digitRecord{d.Key, seconds(d.At), milliseconds(d.Duration)})
	}
	return f
}

// printRows writes the rows of a table of two columns.
func (f figures) printRows(w io.Writer) {
	packets := strconv.FormatInt(f.Packets, 10)
	for _, other := range []struct {
		n    int64
		what string
	}{{f.Duplicates, "duplicated"}, {f.Discarded, "discarded"}, {f.Rejected, "rejected"}} {
		if other.n > 0 {
			packets += fmt.Sprintf(", %d %s", other.n, other.what)
		}
	}
	fmt.Fprintf(w, "packets\t%s\n", packets)
	fmt.Fprintf(w, "lost\t%d (%.1f%%)\n", f.Lost, f.Loss)
	if f.Recovered > 0 {
		fmt.Fprintf(w, "recovered\t%d, from redundancy\n", f.Recovered)
	}
	if f.R != nil {
		fmt.Fprintf(w, "late\t%d (%.1f%%)\n", f.Late, f.LatePercent)
		fmt.Fprintf(w, "jitter\t%.1f ms mean, %.1f ms max\n", f.Jitter, f.MaxJitter)
		fmt.Fprintf(w, "buffer delay\t%.0f ms mean, %.0f ms max\n", f.BufferDelay, f.MaxBufferDelay)
		fmt.Fprintf(w, "mouth to ear\t%.0f ms\n", f.MouthToEar)
		fmt.Fprintf(w, "concealed\t%.0f ms (%.1f%%) in %s\n", f.Concealed, f.Concealment, count(f.Gaps, "gap"))
		fmt.Fprintf(w, "time scaled\t%.0f ms added, %.0f ms removed\n", f.Inserted, f.Removed)
		fmt.Fprintf(w, "rating\tR %.1f, MOS %.2f\n", *f.R, *f.MOS)
	}
	if len(f.Digits) > 0 {
		keys := make([]string, len(f.Digits))
		for i, d := range f.Digits {
			keys[i] = d.Key
		}
		fmt.Fprintf(w, "digits\t%s\n", strings.Join(keys, " "))
	}
}

type replayRecord struct {
	streamName
	Streams []int  `json:"streams"`
	Policy  string `json:"policy"`
	Profile string `json:"profile"`
	figures
	WAV     string `json:"wav,omitempty"`
	Report  string `json:"report,omitempty"`
	NoAudio string `json:"no_audio,omitempty"`
}

func (r *replayRun) record(done result) replayRecord {
	record := replayRecord{
		streamName: nameOf(done.call.Main()), Policy: r.receiver.policy, Profile: r.receiver.profile,
		figures: figuresOf(done.summary), WAV: done.wav, NoAudio: r.inaudible(done.call),
	}
	record.Stream = done.call.Streams[0].Number
	record.Report = r.reportPath(record.Stream)
	// The counts are those of the streams command, which has the packets that the receiver rejects too.
	record.Packets, record.Lost, record.Duplicates = 0, 0, 0
	for _, s := range done.call.Streams {
		record.Streams = append(record.Streams, s.Number)
		record.Packets += s.Packets
		record.Lost += s.Lost
		record.Duplicates += s.Duplicates
	}
	record.Loss = lossPercent(record.Packets-record.Duplicates, record.Lost)
	return record
}

func (r *replayRun) print(results []result) error {
	records := make([]replayRecord, len(results))
	for i, done := range results {
		records[i] = r.record(done)
		r.warnOf(records[i], done.summary)
	}
	switch {
	case r.asJSON && r.all:
		return printJSONArray(r.stdout, results, r.record)
	case r.asJSON:
		return printJSON(r.stdout, records[0])
	}
	out := r.stdout
	if r.wav != "" && isStdout(r.wav, r.stdout) {
		out = r.stderr
	}
	return printTable(out, func(w io.Writer) {
		for i, record := range records {
			if i > 0 {
				fmt.Fprintln(w)
			}
			record.printRows(w, codecs(results[i].call.Streams...))
		}
	})
}

func (r *replayRun) warnOf(record replayRecord, s replay.Summary) {
	if s.Skipped > 0 {
		warn(r.stderr, "stream %d: the capture's time jumps; %s without packets are left out", record.Stream, roughly(s.Skipped))
	}
	if s.Rejection != nil {
		warn(r.stderr, "stream %d: the receiver rejected %s, the first with: %s", record.Stream,
			count(s.Stats.PacketsRejected, "packet"), strings.TrimPrefix(s.Rejection.Error(), "voxkeel: "))
	}
}

func (record replayRecord) printRows(w io.Writer, codecs string) {
	fmt.Fprintf(w, "stream\t%d, SSRC 0x%08X, %s to %s\n", record.Stream, record.SSRC, record.Source, record.Destination)
	if len(record.Streams) > 1 {
		fmt.Fprintf(w, "goes on as\tstream %s\n", strings.ReplaceAll(strings.Trim(fmt.Sprint(record.Streams[1:]), "[]"), " ", ", "))
	}
	fmt.Fprintf(w, "codec\t%s\n", codecs)
	record.figures.printRows(w)
	switch {
	case record.NoAudio != "":
		fmt.Fprintf(w, "no audio\t%s\n", record.NoAudio)
	case record.WAV != "":
		fmt.Fprintf(w, "audio\t%.1f s at %d Hz, in %s\n", record.Duration, record.SampleRate, record.WAV)
	default:
		fmt.Fprintf(w, "audio\t%.1f s at %d Hz; --wav FILE saves it\n", record.Duration, record.SampleRate)
	}
	printReportRow(w, record.Report)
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

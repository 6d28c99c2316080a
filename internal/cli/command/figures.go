package command

import (
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/voxkeel/voxkeel/internal/analysis/replay"
	"github.com/voxkeel/voxkeel/internal/util/format"
)

// Figures are a call's summary in JSON.
type Figures struct {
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

// FiguresOf returns the figures of a summary.
func FiguresOf(s replay.Summary) Figures {
	stats := s.Stats
	f := Figures{
		SampleRate: s.SampleRate, Duration: format.Seconds(s.Duration),
		Packets: stats.PacketsReceived + stats.PacketsDuplicated, Lost: stats.PacketsLost, Loss: format.Percent(s.Loss),
		Late: stats.PacketsLate, LatePercent: format.Percent(s.Late), Discarded: stats.PacketsDiscarded - stats.PacketsLate,
		Duplicates: stats.PacketsDuplicated, Recovered: stats.PacketsRecovered, Rejected: stats.PacketsRejected + stats.PacketsIgnored,
		Jitter: format.Milliseconds(s.MeanJitter), MaxJitter: format.Milliseconds(s.MaxJitter),
		BufferDelay: format.Milliseconds(s.BufferDelay), MaxBufferDelay: format.Milliseconds(s.MaxBufferDelay), MouthToEar: format.Milliseconds(s.MouthToEar),
		Concealed: format.Milliseconds(s.Concealed), Concealment: format.Percent(s.Concealment), Gaps: stats.ConcealmentEvents,
		Inserted: format.Milliseconds(s.Inserted), Removed: format.Milliseconds(s.Removed), Skipped: format.Seconds(s.Skipped),
		Digits: []digitRecord{},
	}
	if len(s.Periods) > 0 {
		f.R, f.MOS = new(format.Round(s.R)), new(format.Round(s.MOS))
	}
	for _, d := range s.Digits {
		f.Digits = append(f.Digits, digitRecord{d.Key, format.Seconds(d.At), format.Milliseconds(d.Duration)})
	}
	return f
}

// PrintRows writes the rows of a table of two columns.
func (f Figures) PrintRows(w io.Writer) {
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
		fmt.Fprintf(w, "concealed\t%.0f ms (%.1f%%) in %s\n", f.Concealed, f.Concealment, format.Count(f.Gaps, "gap"))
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

// PrintFileRow writes the row that names a file, if that was written.
func PrintFileRow(w io.Writer, name, path string) {
	if path != "" {
		fmt.Fprintf(w, "%s\t%s\n", name, format.Printable(path))
	}
}

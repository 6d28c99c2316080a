package cli

import (
	"fmt"
	"io"
	"strings"

	"github.com/voxkeel/voxkeel/internal/analysis/sim"
	"github.com/voxkeel/voxkeel/quality"
)

type simulateRecord struct {
	Network  string  `json:"network"`
	Codec    string  `json:"codec"`
	FEC      string  `json:"fec"`
	Method   string  `json:"method"`
	Utility  string  `json:"utility"`
	Duration float64 `json:"duration_s"`

	Packets     int64   `json:"packets"`
	Lost        int64   `json:"lost"`
	Loss        float64 `json:"loss_percent"`
	Recovered   int64   `json:"recovered"`
	Late        int64   `json:"late"`
	Concealment float64 `json:"concealed_percent"`

	MeanRate   int      `json:"mean_rate_bps"`
	Redundancy float64  `json:"redundancy_percent"`
	RoundTrip  float64  `json:"round_trip_ms"`
	MouthToEar float64  `json:"mouth_to_ear_ms"`
	R          *float64 `json:"r"` // null with no speech to rate
	MOS        *float64 `json:"mos"`

	DTN          string        `json:"dtn"`
	Speech       float64       `json:"speech_ms"`
	SpeechLost   float64       `json:"speech_lost_ms"`
	SpeechSaved  float64       `json:"speech_saved_ms"` // of that, in MissedWAV
	LongestDelay float64       `json:"longest_delay_ms"`
	FinalDelay   float64       `json:"final_delay_ms"`
	Switches     int           `json:"mode_switches"`
	Bundles      []bundleSpell `json:"bundles"`
	MissedWAV    string        `json:"missed_wav,omitempty"`

	Schemes []schemeRecord `json:"schemes"`
	WAV     string         `json:"wav,omitempty"`
	Report  string         `json:"report,omitempty"`
}

type schemeRecord struct {
	Start      float64 `json:"start_s"`
	End        float64 `json:"end_s"`
	Codec      string  `json:"codec"`
	Redundancy string  `json:"redundancy"`
}

func (s schemeRecord) name() string {
	if s.Redundancy == "none" {
		return s.Codec + " alone"
	}
	return s.Codec + " with " + s.Redundancy
}

func (r *simulateRun) record(config sim.Config, s sim.Summary) simulateRecord {
	heard := s.Listener.Receiver
	record := simulateRecord{
		Network: r.network, Codec: strings.ToLower(r.codec), FEC: r.sender.fec, Method: r.sender.method, Utility: r.sender.utility,
		Duration: seconds(config.Duration),
		Packets:  s.Talker.PacketsSent, Lost: heard.PacketsLost, Loss: lossPercent(max(1, heard.PacketsReceived), heard.PacketsLost),
		Recovered: heard.PacketsRecovered, Late: heard.PacketsLate, Concealment: percent(s.Concealed()),
		MeanRate: s.MeanRate, Redundancy: percent(float64(s.Talker.RedundancyBytesSent) / float64(max(1, s.Talker.BytesSent))),
		RoundTrip: milliseconds(s.Talker.RoundTrip), MouthToEar: milliseconds(s.MouthToEar),
		DTN: r.fallback.mode, Speech: milliseconds(s.Speech.Spoken), SpeechLost: milliseconds(s.Speech.Lost()),
		LongestDelay: milliseconds(s.Speech.LongestDelay), FinalDelay: milliseconds(s.FinalDelay),
		Switches: s.Sending.Switches, Bundles: []bundleSpell{},
		WAV: r.wav, Report: r.report,
	}
	if heard.JitterBufferEmittedCount > 0 {
		record.R, record.MOS = new(thousandths(s.Rating)), new(thousandths(quality.MOS(s.Rating)))
	}
	for _, spell := range s.Spells {
		record.Schemes = append(record.Schemes, schemeRecord{seconds(spell.Start), seconds(spell.End), spell.Codec, spell.Redundancy})
	}
	return record
}

// rows returns the figures as names and text, for the terminal and the page.
func (r simulateRecord) rows() [][2]string {
	rows := [][2]string{
		{"network", printable(r.Network)},
		{"sent", fmt.Sprintf("%s in %.1f s, at %.1f kb/s on average, %.0f%% of it redundancy", count(r.Packets, "packet"), r.Duration, float64(r.MeanRate)/1000, r.Redundancy)},
		{"scheme", r.usualScheme()},
	}
	if len(r.Bundles) > 0 {
		rows = append(rows, [2]string{"in bundles", r.describeBundles()})
	}
	if r.R == nil {
		return append(rows, [2]string{"heard", "nothing"})
	}
	return append(rows, [][2]string{
		{"lost", fmt.Sprintf("%d (%.1f%%)", r.Lost, r.Loss)},
		{"recovered", fmt.Sprintf("%d, from redundancy", r.Recovered)},
		{"late", fmt.Sprint(r.Late)},
		{"concealed", fmt.Sprintf("%.1f%% of the speech", r.Concealment)},
		{"speech lost", fmt.Sprintf("%.1f s of %.1f s", r.SpeechLost/1000, r.Speech/1000)},
		{"round trip", fmt.Sprintf("%.0f ms", r.RoundTrip)},
		{"mouth to ear", fmt.Sprintf("%s on average, %s at most, %s at the end", shortOrLong(r.MouthToEar), shortOrLong(r.LongestDelay), shortOrLong(r.FinalDelay))},
		{"rating", fmt.Sprintf("R %.1f, MOS %.2f", *r.R, *r.MOS)},
	}...)
}

// shortOrLong words a time in ms.
func shortOrLong(ms float64) string {
	if ms >= 2000 {
		return fmt.Sprintf("%.1f s", ms/1000)
	}
	return fmt.Sprintf("%.0f ms", ms)
}

func (r simulateRecord) describeBundles() string {
	if len(r.Bundles) == 1 {
		return fmt.Sprintf("from %.1f s to %.1f s (%s)", r.Bundles[0].Start, r.Bundles[0].End, r.Bundles[0].Cause)
	}
	total := 0.0
	for _, b := range r.Bundles {
		total += b.End - b.Start
	}
	return fmt.Sprintf("%d times, for %.1f s in all", len(r.Bundles), total)
}

// usualScheme names the scheme that was in use for longest.
func (r simulateRecord) usualScheme() string {
	lengths, usual := map[string]float64{}, ""
	for _, s := range r.Schemes {
		if lengths[s.name()] += s.End - s.Start; lengths[s.name()] > lengths[usual] {
			usual = s.name()
		}
	}
	changes := len(r.Schemes) - 1
	if changes == 0 {
		return usual + " throughout"
	}
	return fmt.Sprintf("%s for %.0f%% of the call; %s", usual, 100*lengths[usual]/r.Schemes[changes].End, count(int64(changes), "change"))
}

func (r simulateRecord) printRows(w io.Writer) {
	for _, row := range r.rows() {
		fmt.Fprintf(w, "%s\t%s\n", row[0], row[1])
	}
	if r.WAV == "" {
		fmt.Fprintln(w, "audio\t--wav FILE saves it")
	} else {
		fmt.Fprintf(w, "audio\tin %s\n", printable(r.WAV))
	}
	if r.MissedWAV != "" {
		fmt.Fprintf(w, "passed over\t%.1f s of speech, in %s\n", r.SpeechSaved/1000, printable(r.MissedWAV))
	}
	if r.Report != "" {
		fmt.Fprintf(w, "report\tin %s\n", printable(r.Report))
	}
}

func describeChannel(m sim.Model) string {
	parts := []string{fmt.Sprintf("%v of delay", m.Delay)}
	if m.Jitter > 0 {
		parts = append(parts, fmt.Sprintf("%v of jitter", m.Jitter))
	}
	if m.Loss > 0 {
		parts = append(parts, fmt.Sprintf("%g%% loss", percent(m.Loss)))
		if m.Burst > 0 {
			parts[len(parts)-1] += fmt.Sprintf(" in runs of %g", m.Burst)
		}
	}
	if m.Bandwidth > 0 {
		parts = append(parts, fmt.Sprintf("%g kb/s", float64(m.Bandwidth)/1000))
	}
	if m.Handover > 0 {
		parts = append(parts, fmt.Sprintf("a handover of %v every %v", m.Handover, m.HandoverEvery))
	}
	return strings.Join(parts, ", ")
}

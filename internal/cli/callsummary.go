package cli

import (
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/voxkeel/voxkeel/internal/analysis/report"
	reportcall "github.com/voxkeel/voxkeel/internal/analysis/report/call"
	"github.com/voxkeel/voxkeel/internal/call/phone"
	"github.com/voxkeel/voxkeel/internal/call/sip"
)

// A callRecord is a live call's summary. Its figures are of what this end heard.
type callRecord struct {
	Peer      string `json:"peer"`
	Transport string `json:"transport"`
	Codec     string `json:"codec"`
	SRTP      bool   `json:"srtp"`
	Suite     string `json:"srtp_suite,omitempty"`
	Ended     string `json:"ended"`
	figures
	bundleRecord
	Refused int64      `json:"refused"`
	Hints   int64      `json:"hints"`
	Moves   int64      `json:"address_changes"`
	Sent    sentRecord `json:"sent"`
	WAV     string     `json:"wav,omitempty"`
	Pcap    string     `json:"pcap,omitempty"`
	Report  string     `json:"report,omitempty"`
}

type sentRecord struct {
	Packets    int64    `json:"packets"`
	Bytes      int64    `json:"bytes"`
	Redundancy string   `json:"redundancy"` // at the end
	Used       []string `json:"redundancy_used"`
	Share      float64  `json:"redundancy_percent"`
	Loss       *float64 `json:"loss_percent"` // null if the peer has not said
	RoundTrip  *float64 `json:"round_trip_ms"`
	PeerRating *float64 `json:"peer_r"`
}

// finish completes the files and prints the summary of a call that ended for a cause.
func (c *conversation) finish(call *phone.Call, cause error) error {
	l, record := c.line, c.record(call, cause)
	about := reportcall.About{
		Title: "Call with " + printable(record.Peer), Subtitle: "What arrived, played again", Charts: c.meter.charts(),
		Facts: []report.Row{
			reportcall.Fact("codec", "%s, %s", record.Codec, encryptionOf(record.Suite)),
			reportcall.Fact("as heard live", "%.1f%% concealed, %.0f ms from mouth to ear", record.Concealment, record.MouthToEar),
			reportcall.Fact("sent", "%s", record.Sent.describe()),
		},
	}
	failure := c.files.commit(&record, about)
	if !errors.Is(cause, sip.ErrHungUp) && !errors.Is(cause, sip.ErrPeerHungUp) {
		failure = errors.Join(cause, failure)
	}
	if record.Packets == 0 && record.Refused > 0 {
		warn(l.console, "%s came, but not from the address that the peer gave or not under its key; "+
			"behind a NAT, a call needs SRTP or a relay", count(record.Refused, "packet"))
	} else if record.Packets == 0 {
		warn(l.console, "no audio came from the peer")
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.asJSON {
		return errors.Join(failure, printJSON(l.stdout, record))
	}
	out := l.stdout
	if l.audio.record != "" && isStdout(l.audio.record, l.stdout) {
		out = l.console
	}
	return errors.Join(failure, printTable(out, record.printRows))
}

func (c *conversation) record(call *phone.Call, cause error) callRecord {
	state, stats := c.current(), c.meter.last
	r := callRecord{
		Peer: call.Dialog().Peer(), Transport: strings.ToLower(call.Dialog().Transport()), Codec: codecOf(state).Name,
		SRTP: state.Peer.Suite != "", Suite: string(state.Peer.Suite), Ended: cause.Error(),
		figures: figuresOf(c.meter.summary(c.rate)), Refused: stats.Refused, Hints: c.meter.hints.Load(), Moves: c.meter.moves.Load(),
	}
	r.bundleRecord = bundleRecord{stats.Fallback.On, stats.Fallback.Switches, seconds(c.mostBehind), seconds(stats.Fallback.Undelivered)}
	sender := stats.Sender
	r.Sent = sentRecord{Packets: sender.PacketsSent, Bytes: sender.BytesSent, Redundancy: sender.Redundancy, Used: c.meter.redundancies}
	if sender.BytesSent > 0 {
		r.Sent.Share = percent(float64(sender.RedundancyBytesSent) / float64(sender.BytesSent))
	}
	if !sender.LastReport.IsZero() {
		r.Sent.Loss = new(percent(sender.Loss))
	}
	if sender.RoundTrip > 0 {
		r.Sent.RoundTrip = new(milliseconds(sender.RoundTrip))
	}
	if sender.PeerRating > 0 {
		r.Sent.PeerRating = &sender.PeerRating
	}
	return r
}

func (s sentRecord) describe() string {
	text := count(s.Packets, "packet")
	if s.Loss != nil {
		text += fmt.Sprintf(", %.1f%% lost", *s.Loss)
	}
	if s.RoundTrip != nil {
		text += fmt.Sprintf(", round trip %.0f ms", *s.RoundTrip)
	}
	if s.PeerRating != nil {
		text += fmt.Sprintf(", R %.0f at the peer", *s.PeerRating)
	}
	return text
}

func (r callRecord) printRows(w io.Writer) {
	fmt.Fprintf(w, "call\t%s over %s\n", printable(r.Peer), strings.ToUpper(r.Transport))
	fmt.Fprintf(w, "length\t%.1f s; %s\n", r.Duration, printable(r.Ended))
	fmt.Fprintf(w, "codec\t%s, %s\n", r.Codec, encryptionOf(r.Suite))
	r.figures.printRows(w)
	if r.Refused > 0 {
		fmt.Fprintf(w, "refused\t%s, not the peer's\n", count(r.Refused, "packet"))
	}
	fmt.Fprintf(w, "sent\t%s\n", r.Sent.describe())
	switch used := r.Sent.Used; {
	case len(used) == 0:
		fmt.Fprintf(w, "redundancy\tnone\n")
	case r.Sent.Share == 0:
		fmt.Fprintf(w, "redundancy\t%s\n", strings.Join(used, "; "))
	default:
		fmt.Fprintf(w, "redundancy\t%.0f%% of the bytes; %s at the end\n", r.Sent.Share, r.Sent.Redundancy)
	}
	if text := r.describeOutages(); text != "" {
		fmt.Fprintf(w, "outages\t%s\n", text)
	}
	if r.WAV != "" {
		fmt.Fprintf(w, "audio\t%d Hz, in %s\n", r.SampleRate, printable(r.WAV))
	}
	if r.Pcap != "" {
		fmt.Fprintf(w, "capture\t%s\n", printable(r.Pcap))
	}
	printReportRow(w, r.Report)
}

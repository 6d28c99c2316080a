package captures

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/voxkeel/voxkeel/internal/analysis/capture/payload"
	"github.com/voxkeel/voxkeel/internal/analysis/capture/streams"
	"github.com/voxkeel/voxkeel/internal/cli/command"
	"github.com/voxkeel/voxkeel/internal/cli/flags"
	"github.com/voxkeel/voxkeel/internal/util/format"
)

const aCapture = "a capture: a pcap, pcapng or rtpdump file, or - for standard input"

// NewStreams returns the streams command.
func NewStreams() *cobra.Command {
	r := &captureRun{}
	cmd := &cobra.Command{
		Use:   "streams CAPTURE",
		Short: "List the RTP streams in a capture",
		Long: `List the RTP streams in a capture, with their codecs, loss and jitter.

CAPTURE is a pcap, pcapng or rtpdump file, gzipped or not, or - for standard
input. A stream's number is what replay --stream takes.`,
		Example: `  voxkeel streams call.pcap
  voxkeel streams call.pcapng.gz --payload 111=opus --json`,
		Args: command.OneArgument(aCapture),
		RunE: r.RunE(func(args []string) error {
			if err := r.check(); err != nil {
				return err
			}
			return r.WithInput(args[0], r.listStreams)
		}),
	}
	r.register(cmd)
	cmd.Flags().BoolVar(&r.JSON, "json", false, "print JSON in place of the table")
	return flags.CompleteRest(cmd)
}

func (r *captureRun) listStreams(in *command.Input) error {
	survey, err := r.survey(in)
	if err != nil {
		return err
	}
	if len(survey.Streams) == 0 {
		r.Note("%v", noStreams(in, survey))
	}
	if r.JSON {
		return command.PrintJSONArray(r.Stdout, survey.Streams, recordOf)
	}
	return r.PrintTable(func(w io.Writer) { printStreams(w, survey.Streams) })
}

// A streamName is the fields that identify a stream in JSON.
type streamName struct {
	Stream      int            `json:"stream"`
	SSRC        uint32         `json:"ssrc"`
	Source      string         `json:"source"`
	Destination string         `json:"destination"`
	CallID      string         `json:"call_id,omitempty"`
	Kind        string         `json:"kind"`
	Codec       string         `json:"codec"`
	CodecSource streams.Origin `json:"codec_source"`
	PayloadType uint8          `json:"payload_type"`
	Encrypted   bool           `json:"encrypted"`
}

func nameOf(s *streams.Stream) streamName {
	main := s.Main()
	return streamName{
		Stream: s.Number, SSRC: s.SSRC, Source: s.Source.String(), Destination: s.Destination.String(), CallID: s.CallID,
		Kind: s.Kind().String(), Codec: main.Format.Name, CodecSource: main.Origin, PayloadType: main.PayloadType,
		Encrypted: s.Encrypted,
	}
}

type streamRecord struct {
	streamName
	Decrypted  bool            `json:"decrypted"`
	Playable   bool            `json:"playable"`
	Continues  int             `json:"continues,omitempty"`
	Start      float64         `json:"start_s"`
	Duration   float64         `json:"duration_s"`
	Packets    int64           `json:"packets"`
	Lost       int64           `json:"lost"`
	Loss       float64         `json:"loss_percent"`
	Duplicates int64           `json:"duplicates"`
	Jitter     float64         `json:"jitter_ms"`
	MaxJitter  float64         `json:"max_jitter_ms"`
	Payloads   []payloadRecord `json:"payloads"`
}

type payloadRecord struct {
	PayloadType uint8          `json:"payload_type"`
	Codec       string         `json:"codec"`
	CodecSource streams.Origin `json:"codec_source"`
	ClockRate   int            `json:"clock_rate,omitempty"`
	Packets     int64          `json:"packets"`
}

func recordOf(s *streams.Stream) streamRecord {
	r := streamRecord{
		streamName: nameOf(s), Decrypted: s.Decrypted > 0, Playable: s.Audible(),
		Start: format.Seconds(s.Start), Duration: format.Seconds(s.End - s.Start),
		Packets: s.Packets, Lost: s.Lost, Loss: lossOf(s), Duplicates: s.Duplicates,
		Jitter: format.Milliseconds(s.MeanJitter), MaxJitter: format.Milliseconds(s.MaxJitter),
	}
	if first := s.Call.Streams[0]; first != s {
		r.Continues = first.Number
	}
	for _, t := range s.Tracks {
		r.Payloads = append(r.Payloads, payloadRecord{t.PayloadType, t.Format.Name, t.Origin, t.Format.ClockRate, t.Packets})
	}
	return r
}

func lossOf(s *streams.Stream) float64 {
	return format.PercentOf(s.Lost, s.Packets-s.Duplicates+s.Lost)
}

func printStreams(w io.Writer, all []*streams.Stream) {
	if len(all) > 0 {
		fmt.Fprintln(w, "#\tSSRC\tFROM\tTO\tSTART\tLENGTH\tPACKETS\tLOST\tJITTER/MAX\tCODEC")
	}
	for _, s := range all {
		codec := codecs(s)
		if remarks := remarks(s); remarks != "" {
			codec += "; " + remarks
		}
		fmt.Fprintf(w, "%d\t0x%08X\t%v\t%v\t%.1f s\t%.1f s\t%d\t%d (%.1f%%)\t%.1f/%.1f ms\t%s\n",
			s.Number, s.SSRC, s.Source, s.Destination, s.Start.Seconds(), (s.End - s.Start).Seconds(),
			s.Packets, s.Lost, lossOf(s), format.Milliseconds(s.MeanJitter), format.Milliseconds(s.MaxJitter), codec)
	}
}

// codecs lists the formats of some streams, as in "opus (guess), telephone-event".
func codecs(all ...*streams.Stream) string {
	var names []string
	for _, s := range all {
		for _, t := range s.Tracks {
			name := t.Format.Name
			switch {
			case t.Format.Unknown():
				name = fmt.Sprintf("unknown type %d", t.PayloadType)
			case t.Origin == streams.Guessed:
				name += " (guess)"
			}
			if !slices.Contains(names, name) {
				names = append(names, name)
			}
		}
	}
	return strings.Join(names, ", ")
}

// inaudible says why a call has no audio for us, or nothing if it has.
func (r *captureRun) inaudible(c *streams.Call) string {
	s, main, keyGiven := c.Main(), c.Main().Main(), len(r.options.Keys) > 0
	switch {
	case c.Audible():
		return ""
	case s.Kind() == payload.Video:
		return "it is video"
	case s.Encrypted && s.KeyExchange != "" && !keyGiven:
		return fmt.Sprintf("it is encrypted (SRTP), and %s keeps the key out of the capture; give it with --srtp-key", s.KeyExchange)
	case s.Encrypted && keyGiven:
		return "it is encrypted (SRTP), and the key from --srtp-key does not fit"
	case s.Encrypted:
		return "it is encrypted (SRTP); give its key with --srtp-key"
	case s.Kind() == payload.Digits:
		return "it has only digits (telephone-event)"
	case s.Kind() == payload.ComfortNoise:
		return "it has only comfort noise"
	case s.MostlyTruncated():
		return "its packets were cut short by the capture's snapshot length; capture with tcpdump -s 0"
	case main.Format.Unknown():
		return fmt.Sprintf("payload type %d is unknown; name it with --payload %[1]d=CODEC", main.PayloadType)
	case main.Origin == streams.Guessed:
		return fmt.Sprintf("it looks like %s, which Voxkeel cannot decode", main.Format.Title())
	}
	return fmt.Sprintf("it is %s, which Voxkeel cannot decode", main.Format.Title())
}

// caveats tells what was guessed about a stream, and what of it will not be heard.
func (r *captureRun) caveats(s *streams.Stream) {
	for _, t := range s.Tracks {
		given, isGiven := r.options.Formats[t.PayloadType]
		_, decodable := t.Format.Codec()
		switch {
		case t.Origin == streams.Guessed && !t.Format.Unknown():
			r.Note("stream %d: no SDP names payload type %d, so %s is a guess; --payload %[2]d=CODEC overrides it",
				s.Number, t.PayloadType, t.Format.Name)
		case t.Origin == streams.FromSDP && isGiven && given.Name != t.Format.Name:
			r.Warn("stream %d: the SDP says that payload type %d is %s, so --payload is not used", s.Number, t.PayloadType, t.Format.Name)
		}
		if s.Audible() && t.Format.Kind == payload.Voice && !decodable {
			r.Warn("stream %d: silence stands for %s of type %d, %s, which Voxkeel cannot decode",
				s.Number, format.Count(t.Packets, "packet"), t.PayloadType, t.Format.Title())
		}
	}
	if s.Audible() && s.PartlyEncrypted() {
		r.Warn("stream %d: silence stands for the encrypted packets that no key opens", s.Number)
	}
	if s.Audible() && s.Truncated > 0 {
		r.Warn("stream %d: silence stands for %s that the capture cut short", s.Number, format.Count(s.Truncated, "packet"))
	}
}

// remarks are the last column of the table of streams.
func remarks(s *streams.Stream) string {
	var all []string
	add := func(applies bool, remark string) {
		if applies {
			all = append(all, remark)
		}
	}
	first := s.Call.Streams[0]
	add(first != s, fmt.Sprintf("goes on from %d", first.Number))
	add(s.Encrypted, "encrypted")
	add(!s.Encrypted && s.PartlyEncrypted(), "partly encrypted")
	add(s.Decrypted > 0, "decrypted")
	add(s.Truncated > 0, "cut short")
	add(s.Kind() == payload.Video && s.Main().Origin != streams.Guessed, "video")
	add(s.Kind() == payload.Voice && !s.Audible() && !s.Encrypted && !s.MostlyTruncated(), "no decoder")
	add(s.Duplicates > 0, format.Count(s.Duplicates, "duplicate"))
	return strings.Join(all, ", ")
}

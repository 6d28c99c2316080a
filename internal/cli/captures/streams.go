package captures

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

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

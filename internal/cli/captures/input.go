// Package captures has the commands that read captures and traces: streams, replay and compare.
package captures

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"io"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/voxkeel/voxkeel/internal/analysis/capture"
	"github.com/voxkeel/voxkeel/internal/analysis/capture/payload"
	"github.com/voxkeel/voxkeel/internal/analysis/capture/secure"
	"github.com/voxkeel/voxkeel/internal/analysis/capture/streams"
	"github.com/voxkeel/voxkeel/internal/analysis/trace"
	"github.com/voxkeel/voxkeel/internal/cli/command"
	"github.com/voxkeel/voxkeel/internal/util/format"
)

// sniffBytes holds a trace's header under any ordinary title, even in UTF-16.
const sniffBytes = 8 << 10

// A captureRun is what the commands that read captures share.
type captureRun struct {
	command.Env
	payloads, keys []string
	stream         int
	options        streams.Options
}

func (r *captureRun) register(cmd *cobra.Command) {
	cmd.Flags().StringSliceVar(&r.payloads, "payload", nil,
		"name a payload type that no SDP does, as `TYPE=CODEC[/RATE]`, such as 111=opus; may be repeated")
	cmd.Flags().StringArrayVar(&r.keys, "srtp-key", nil,
		"decrypt SRTP with this master `KEY` and salt, in base64 or hex; may be repeated")
}

// check finds a wrong call, and sets the options.
func (r *captureRun) check() error {
	if r.Given("stream") && r.stream < 1 {
		return command.WrongCall("--stream counts from 1, not %d", r.stream)
	}
	r.options.Formats = map[uint8]payload.Format{}
	for _, text := range r.payloads {
		payloadType, named, err := payload.ParseMapping(text)
		if err != nil {
			return command.WrongCall("--payload %q: %w", text, err)
		}
		if other, ok := r.options.Formats[payloadType]; ok && other != named {
			return command.WrongCall("--payload gives type %d twice", payloadType)
		}
		r.options.Formats[payloadType] = named
	}
	for _, text := range r.keys {
		key, err := secure.ParseKey(text)
		if err != nil {
			return command.WrongCall("--srtp-key: %w", err)
		}
		r.options.Keys = append(r.options.Keys, key)
	}
	return nil
}

// isTrace reports whether an input is meant as a trace rather than a capture.
func isTrace(in *command.Input) bool {
	head := in.Peek(sniffBytes)
	if _, err := capture.NewReader(bytes.NewReader(head)); err == nil {
		return false
	}
	return slices.Contains([]string{".csv", ".tsv", ".xls", ".xlsx", ".ods"}, strings.ToLower(filepath.Ext(in.Name))) || trace.Recognise(head)
}

// limitMemory makes the collector work harder near 64 MB, until restore is called.
// At its limits a survey holds some 50 MB, and the heap would grow to twice that.
func limitMemory() (restore func()) {
	const softLimit = 64 << 20
	before := debug.SetMemoryLimit(-1)
	debug.SetMemoryLimit(min(softLimit, before))
	return func() { debug.SetMemoryLimit(before) }
}

// survey is the first pass. It warns of what it had to leave out.
func (r *captureRun) survey(in *command.Input) (survey *streams.Survey, err error) {
	defer limitMemory()()
	err = in.Pass(r.Cmd.Context(), "finding streams", func(file io.Reader) error {
		reader, err := capture.NewReader(file)
		if err == nil {
			survey, err = streams.Find(reader, r.options)
		}
		return err
	})
	switch {
	case err != nil:
		return nil, fmt.Errorf("%s: %w", in.Name, err)
	case survey.Damage != nil && survey.Frames == 0:
		return nil, fmt.Errorf("%s: %w", in.Name, survey.Damage)
	case survey.Foreign > 0 && survey.Foreign == survey.Frames:
		return nil, fmt.Errorf("%s: link type %d is not one of Ethernet, Linux cooked, null and raw IP", in.Name, survey.ForeignLink)
	}
	if survey.Damage != nil {
		r.Warn("%s: %v; using the %s before that", in.Name, survey.Damage, format.Count(survey.Frames, "frame"))
	}
	if survey.Foreign > 0 {
		r.Warn("%s: skipped %s of link type %d", in.Name, format.Count(survey.Foreign, "frame"), survey.ForeignLink)
	}
	if survey.Overflow {
		r.Warn("%s: only the first %d streams are read; split the capture for the rest", in.Name, streams.MaxStreams)
	}
	return survey, nil
}

// noStreams says why a survey may have found nothing.
func noStreams(in *command.Input, survey *streams.Survey) error {
	switch {
	case survey.Frames == 0:
		return fmt.Errorf("%s: no RTP streams: the capture has no packets", in.Name)
	case survey.Datagrams == 0:
		return fmt.Errorf("%s: no RTP streams: there is no UDP in its %s", in.Name, format.Count(survey.Frames, "frame"))
	}
	return fmt.Errorf("%s: no RTP streams in its %s", in.Name, format.Count(survey.Datagrams, "UDP datagram"))
}

// extract is a later pass, which gives use the datagrams of some calls.
func extract(ctx context.Context, in *command.Input, label string, calls []*streams.Call, use func(streams.Datagram) error) error {
	return in.Pass(ctx, label, func(file io.Reader) error {
		reader, err := capture.NewReader(file)
		if err != nil {
			return fmt.Errorf("%s: %w", in.Name, err)
		}
		return streams.Extract(reader, calls, use)
	})
}

// findCalls surveys a capture for later passes. It returns the call of --stream, or else each call that has voice or digits.
func (r *captureRun) findCalls(in *command.Input) (survey *streams.Survey, calls []*streams.Call, err error) {
	if err := in.Spool(); err != nil {
		return nil, nil, err
	}
	if survey, err = r.survey(in); err != nil {
		return nil, nil, err
	}
	switch total := len(survey.Streams); {
	case total == 0:
		return nil, nil, noStreams(in, survey)
	case r.stream > total:
		return nil, nil, fmt.Errorf("there is no stream %d: %s has %s", r.stream, in.Name, format.Count(total, "stream"))
	case r.stream > 0:
		c := survey.Streams[r.stream-1].Call
		if unplayable(c) {
			return nil, nil, fmt.Errorf("cannot play stream %d: %s", r.stream, r.inaudible(c))
		}
		return survey, []*streams.Call{c}, nil
	}
	if calls = slices.DeleteFunc(slices.Clone(survey.Calls), unplayable); len(calls) == 0 {
		return nil, nil, fmt.Errorf("%s has no voice stream: as for stream 1, %s", in.Name, r.inaudible(survey.Calls[0]))
	}
	return survey, calls, nil
}

// unplayable reports whether a receiver has nothing to say of a call, not even its timing.
func unplayable(c *streams.Call) bool {
	kind := c.Main().Kind()
	return kind != payload.Voice && kind != payload.Digits
}

// longest returns the call that has the most speech.
func longest(calls []*streams.Call) *streams.Call {
	return slices.MaxFunc(calls, func(a, b *streams.Call) int { return cmp.Compare(a.Speech(), b.Speech()) })
}

// numberOf returns the number by which a call goes, which is its first stream's.
func numberOf(c *streams.Call) int { return c.Streams[0].Number }

package cli

import (
	"context"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	"github.com/voxkeel/voxkeel/internal/analysis/capture/streams"
	"github.com/voxkeel/voxkeel/internal/analysis/compare"
	"github.com/voxkeel/voxkeel/internal/analysis/replay"
	"github.com/voxkeel/voxkeel/internal/analysis/report"
	"github.com/voxkeel/voxkeel/internal/analysis/report/call"
	"github.com/voxkeel/voxkeel/internal/analysis/report/contest"
)

// maxReporting is how many calls are reported on at once. Each holds up to 25 MB.
const maxReporting = 4

// checkReportFlag finds a wrong call. wav is the command's other output, if it has one.
func checkReportFlag(cmd *cobra.Command, path, wav string) error {
	switch {
	case !cmd.Flags().Changed("report"):
		return nil
	case path == "":
		return wrongCall("--report needs the name of a file")
	case isStdout(path, cmd.OutOrStdout()):
		return wrongCall("the figures go to standard output, so --report needs the name of a file")
	case wav != "" && filepath.Clean(path) == filepath.Clean(wav):
		return wrongCall("--wav and --report cannot both be %s", path)
	}
	return nil
}

// tryReport fails if a report was asked for that cannot be written, before the work for it is done.
func tryReport(path string, stdout io.Writer, inputs ...fs.FileInfo) error {
	if path == "" {
		return nil
	}
	trial, err := createOutput(path, stdout, inputs...)
	if err == nil {
		trial.Discard()
	}
	return err
}

func writePage(path string, stdout io.Writer, page report.Page, inputs ...fs.FileInfo) error {
	return writeOutput(path, stdout, func(w io.WriteSeeker) error { return page.Write(w) }, inputs...)
}

func printReportRow(w io.Writer, path string) {
	if path != "" {
		fmt.Fprintf(w, "report\t%s\n", printable(path))
	}
}

// writeReport writes the page of the contests, if one was asked for.
func (c *compareRun) writeReport(stdout io.Writer, contests []compare.Contest) error {
	if c.report == "" {
		return nil
	}
	return writePage(c.report, stdout, contest.Page(contests), c.inputs...)
}

// A player is a [replay.Player], or one that also writes a report.
type player interface {
	Push(ctx context.Context, at time.Duration, datagram []byte) error
	Finish(ctx context.Context) (replay.Summary, error)
}

type reportingPlayer struct {
	*call.Recorder
	write func() error
}

func (p reportingPlayer) Finish(ctx context.Context) (replay.Summary, error) {
	summary, err := p.Recorder.Finish(ctx)
	if err != nil {
		return summary, err
	}
	return summary, p.write()
}

// newPlayer returns the player of a call, or of a trace for nil.
func (r *replayRun) newPlayer(config replay.Config, c *streams.Call) (player, error) {
	if r.report == "" {
		return replay.New(config)
	}
	path, about := r.report, call.About{Title: printable(filepath.Base(r.name)), Subtitle: "Speech sent through this trace as PCMU"}
	if c != nil {
		number, name := c.Streams[0].Number, nameOf(c.Main())
		path, about.NoAudio = r.reportPath(number), r.inaudible(c)
		about.Subtitle = fmt.Sprintf("Stream %d, from %s to %s", number, name.Source, name.Destination)
		about.Facts = []report.Row{call.Fact("SSRC", "0x%08X", name.SSRC), call.Fact("codec", "%s", codecs(c.Streams...))}
	}
	about.Facts = append(about.Facts,
		call.Fact("settings", "policy %s, profile %s, concealment %s", r.receiver.policy, r.receiver.profile, r.receiver.conceal))
	recorder, err := call.NewRecorder(config, nil)
	return reportingPlayer{recorder, func() error { return writePage(path, r.stdout, recorder.Page(about), r.inputs...) }}, err
}

// reportPath returns the file for a stream's report, or nothing if none was asked for.
func (r *replayRun) reportPath(stream int) string { return r.streamPath(r.report, ".html", stream) }

// atOnce returns how many calls may play at the same time.
func (r *replayRun) atOnce() int {
	if r.report != "" {
		return maxReporting
	}
	return maxPlaying
}

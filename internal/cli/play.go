package cli

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/internal/analysis/capture"
	"github.com/voxkeel/voxkeel/internal/analysis/capture/streams"
	"github.com/voxkeel/voxkeel/internal/analysis/replay"
	"github.com/voxkeel/voxkeel/internal/audio/wav"
)

// maxPlaying is how many calls play at once. Each has a receiver and an open
// file; a capture with more is read again for the rest.
const maxPlaying = 48

// A result is what came of playing a call.
type result struct {
	call    *streams.Call
	summary replay.Summary
	wav     string // the file that was written, if any
}

// A take is a call that is being played, and perhaps recorded.
type take struct {
	player player
	file   *output // nil if there is none
	audio  *wav.Writer
}

// play is the second pass. It returns the results in the order of the streams.
func (r *replayRun) play(ctx context.Context, in *input, calls []*streams.Call) ([]result, error) {
	var results []result
	takes := map[*streams.Call]*take{}
	defer func() {
		for _, t := range takes {
			t.discard()
		}
	}()
	deliver := func(d streams.Datagram) (err error) {
		t := takes[d.Call]
		if t == nil {
			if t, err = r.begin(d.Call); err != nil {
				return err
			}
			takes[d.Call] = t
		}
		if err := t.player.Push(ctx, d.At, d.Bytes); err != nil || !d.Last {
			return err
		}
		defer t.discard()
		delete(takes, d.Call)
		done, err := t.finish(ctx, d.Call)
		results = append(results, done)
		return err
	}
	batches := streams.Batches(calls, r.atOnce())
	for i, batch := range batches {
		label := "playing"
		if len(batches) > 1 {
			label = fmt.Sprintf("playing, pass %d of %d", i+1, len(batches))
		}
		if err := in.pass(ctx, label, func(c *capture.Reader) error { return streams.Extract(c, batch, deliver) }); err != nil {
			return nil, err
		}
	}
	slices.SortFunc(results, func(a, b result) int { return cmp.Compare(a.call.Streams[0].Number, b.call.Streams[0].Number) })
	return results, nil
}

// begin sets up the player and the file of a call.
func (r *replayRun) begin(c *streams.Call) (*take, error) {
	receiver, err := r.receiver.config()
	if err != nil {
		return nil, err
	}
	config := replay.Config{Receiver: c.Configure(receiver), Hints: r.hints, Codec: c.Main().Main().Format.Rating()}
	t := &take{}
	if r.wav != "" && c.Audible() {
		if t.file, err = createOutput(r.wavPath(c.Streams[0].Number), r.stdout, r.inputs...); err != nil {
			return nil, err
		}
		t.audio = wav.NewWriter(t.file, config.Receiver.SampleRate)
		config.OnFrame = func(_ time.Duration, _ voxkeel.Frame, pcm []int16) error { return t.file.explain(t.audio.Write(pcm)) }
	}
	if t.player, err = r.newPlayer(config, c); err != nil {
		t.discard()
		return nil, err
	}
	return t, nil
}

func (t *take) finish(ctx context.Context, c *streams.Call) (result, error) {
	summary, err := t.player.Finish(ctx)
	if err != nil || t.file == nil {
		return result{call: c, summary: summary}, err
	}
	if err := t.audio.Close(); err != nil {
		return result{}, t.file.explain(err)
	}
	return result{call: c, summary: summary, wav: t.file.path}, t.file.Commit()
}

func (t *take) discard() {
	if t.file != nil {
		t.file.Discard()
	}
}

func (r *replayRun) wavPath(stream int) string { return r.streamPath(r.wav, ".wav", stream) }

// streamPath returns the file for a stream. With --all, call.wav gives call-1.wav,
// and a directory gives stream-1.wav in it.
func (r *replayRun) streamPath(path, usualExtension string, stream int) string {
	if !r.all || path == "" || path == os.DevNull {
		return path
	}
	if info, err := os.Stat(path); err == nil && info.IsDir() || os.IsPathSeparator(path[len(path)-1]) {
		return filepath.Join(path, fmt.Sprintf("stream-%d%s", stream, usualExtension))
	}
	extension := filepath.Ext(path)
	return fmt.Sprintf("%s-%d%s", strings.TrimSuffix(path, extension), stream, cmp.Or(extension, usualExtension))
}

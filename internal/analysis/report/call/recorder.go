// Package call makes the report of one call. It plays the call twice, as asked
// and through a fixed buffer, and takes down what happens in bounded memory.
package call

import (
	"cmp"
	"context"
	"time"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/internal/analysis/replay"
	"github.com/voxkeel/voxkeel/internal/analysis/report"
	"github.com/voxkeel/voxkeel/playout"
)

// FixedDelay is the fixed buffer's: three packets of 20 ms, as in a desk phone.
const FixedDelay = 60 * time.Millisecond

// A Recorder takes the place of a [replay.Player]. It is not safe for concurrent use.
type Recorder struct {
	ours, fixed *playback
	network     network
	audio       *clipStore
}

// NewRecorder returns a recorder that plays as config says. onFixed, unless nil,
// is given the fixed buffer's audio, which is valid during the call.
func NewRecorder(config replay.Config, onFixed func(pcm []int16)) (*Recorder, error) {
	config.Receiver.SampleRate = cmp.Or(config.Receiver.SampleRate, replay.DefaultRate)
	config.Receiver.NetworkDelay = cmp.Or(config.Receiver.NetworkDelay, replay.DefaultNetworkDelay)
	r := &Recorder{network: network{delay: newPeaks()}, audio: newClipStore(config.Receiver.SampleRate)}

	fixed := fixedBuffer(config)
	if onFixed != nil {
		fixed.OnFrame = func(_ time.Duration, _ voxkeel.Frame, pcm []int16) error { onFixed(pcm); return nil }
	}
	var err error
	if r.ours, err = newPlayback(r.network.watch(config), r.audio, ourSide); err != nil {
		return nil, err
	}
	r.network.playing = &r.ours.latest
	if r.fixed, err = newPlayback(fixed, r.audio, fixedSide); err != nil {
		return nil, err
	}
	return r, nil
}

// fixedBuffer returns the same stream's settings for a plain reorder buffer: a
// constant wait, and silence for what misses it.
func fixedBuffer(config replay.Config) replay.Config {
	receiver := config.Receiver
	receiver.Policy, receiver.Concealment = playout.Fixed(FixedDelay), voxkeel.ConcealSilence
	receiver.MinDelay, receiver.MaxDelay, receiver.OnDigit, receiver.OnPacket = 0, 0, nil, nil
	return replay.Config{Receiver: receiver, Codec: config.Codec}
}

// Push is as in [replay.Player].
func (r *Recorder) Push(ctx context.Context, at time.Duration, datagram []byte) error {
	if err := r.ours.player.Push(ctx, at, datagram); err != nil {
		return err
	}
	return r.fixed.player.Push(ctx, at, datagram)
}

// AddFormats is as in [replay.Player].
func (r *Recorder) AddFormats(formats []voxkeel.Format) error {
	return cmp.Or(r.ours.player.AddFormats(formats), r.fixed.player.AddFormats(formats))
}

// Finish is as in [replay.Player].
func (r *Recorder) Finish(ctx context.Context) (replay.Summary, error) {
	r.network.settle(0)
	if err := r.ours.finish(ctx); err != nil {
		return replay.Summary{}, err
	}
	return r.ours.summary, r.fixed.finish(ctx)
}

// Fixed returns the fixed buffer's figures, after Finish.
func (r *Recorder) Fixed() replay.Summary { return r.fixed.summary }

func newPeaks() *report.Peaks {
	const (
		step  = 20 * time.Millisecond // the usual packet
		limit = 1 << 17               // 43 minutes at that step, in about half a megabyte of the page
	)
	return report.NewPeaks(step, limit)
}

func milliseconds(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }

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
	return replay.Config{Receiver: receiver}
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

// A playback is the call through one receiver, and what that did.
type playback struct {
	player     *replay.Player
	summary    replay.Summary
	config     voxkeel.ReceiverConfig
	audio      *clipStore
	latest     voxkeel.Frame
	stats      voxkeel.Stats // as of that frame
	lastSpeech time.Duration

	delay                           *report.Peaks
	concealed, stretched, shortened report.Marks

	// Concealed frames may turn out to be a silence of the sender's. The latest
	// run of them is marked only as far as the receiver's count has confirmed it.
	gap        report.Mark
	confirmed  time.Duration
	lateBefore int64 // PacketsLate when it began

	// cutOff is set if the call ended in a gap, through which packets came too late.
	cutOff bool
}

func newPlayback(config replay.Config, audio *clipStore, s side) (p *playback, err error) {
	p = &playback{config: config.Receiver, audio: audio, delay: newPeaks()}
	next := config.OnFrame
	config.OnFrame = func(at time.Duration, frame voxkeel.Frame, pcm []int16) error {
		if err := audio.record(s, pcm); err != nil {
			return err
		}
		p.frame(at, frame)
		if next == nil {
			return nil
		}
		return next(at, frame, pcm)
	}
	p.player, err = replay.New(config)
	return p, err
}

func (p *playback) frame(at time.Duration, f voxkeel.Frame) {
	p.latest = f
	span := report.Mark{Start: at, End: at + replay.FrameLength}
	switch f.Kind {
	case voxkeel.FrameSpeech:
		p.delay.Add(at, milliseconds(p.config.NetworkDelay+f.Delay))
		p.audio.addSpeech(at)
		p.lastSpeech = span.End
	case voxkeel.FrameConcealed:
		if p.gap.End != at {
			p.closeGap()
			p.gap.Start, p.lateBefore = at, p.stats.PacketsLate
		}
		p.gap.End = span.End
	case voxkeel.FrameSilence:
	}
	before := p.stats
	p.stats = p.player.Stats()
	// The counts include the changes to pauses, which a frame does not tell of.
	if f.Stretch > 0 || p.stats.InsertedSamplesForDeceleration > before.InsertedSamplesForDeceleration {
		p.stretched.Add(span)
	}
	if f.Stretch < 0 || p.stats.RemovedSamplesForAcceleration > before.RemovedSamplesForAcceleration {
		p.shortened.Add(span)
	}
	if samples := p.stats.ConcealedSamples - before.ConcealedSamples; samples > 0 {
		more := time.Duration(samples) * time.Second / time.Duration(p.config.SampleRate)
		p.confirmed += more
		// Both ends of a long gap are worth hearing.
		p.audio.addConcealed(at, more)
		p.audio.addConcealed(max(p.gap.Start, at-p.confirmed), more)
	}
}

// closeGap marks the end of the latest run: where a silence and a gap meet, the
// packets that were to end the silence are the ones that failed to come.
func (p *playback) closeGap() {
	if p.confirmed > 0 && p.gap.End > 0 {
		// A gap shares a frame with the speech at each of its ends.
		if length := p.confirmed; p.gap.End-p.gap.Start > length+2*replay.FrameLength {
			p.gap.Start = p.gap.End - length
		}
		p.concealed.Add(p.gap)
	}
	p.confirmed = 0
}

func (p *playback) finish(ctx context.Context) (err error) {
	p.summary, err = p.player.Finish(ctx)
	// A gap that never ends is never counted.
	if p.cutOff = p.gap.End > p.lastSpeech && p.stats.PacketsLate > p.lateBefore; p.cutOff {
		p.gap.End = p.summary.Duration
		p.confirmed = p.gap.End - p.gap.Start
	}
	p.closeGap()
	return err
}

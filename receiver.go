package voxkeel

import (
	"fmt"
	"time"

	"github.com/pion/rtp"

	"github.com/voxkeel/voxkeel/internal/audio/dsp"
	"github.com/voxkeel/voxkeel/internal/receive/digits"
	"github.com/voxkeel/voxkeel/internal/receive/engine"
	"github.com/voxkeel/voxkeel/internal/receive/timeline"
	"github.com/voxkeel/voxkeel/internal/rtp/fec"
	"github.com/voxkeel/voxkeel/playout"
)

// A Receiver turns one RTP stream into steady audio. Give it each packet as it
// arrives, and take audio from it at the pace of the sound card.
//
// Every call takes the time from one clock, real or virtual. A time before
// that of an earlier call counts as that earlier time.
//
// A Receiver is not safe for concurrent use. Once its buffers have grown to
// the stream's needs, Push and Pull allocate nothing.
type Receiver struct {
	engine    *engine.Engine
	rate      dsp.Rate
	formats   formats
	probation timeline.Probation
	digits    digits.Tracker
	onDigit   func(Digit)

	origin  time.Time // of the first call
	started bool
	now     time.Duration

	packet    rtp.Packet  // reused, for the sake of its slices
	blocks    []fec.Block // likewise
	clockRate int         // of the latest audio

	restorer *fec.Restorer // nil unless parity is expected

	received, duplicated, rejected int64
}

// NewReceiver returns a receiver, or an error that names the setting that is wrong.
func NewReceiver(config ReceiverConfig) (*Receiver, error) {
	config, err := config.withDefaults()
	if err != nil {
		return nil, fmt.Errorf("voxkeel: %w", err)
	}
	r := &Receiver{rate: dsp.Rate(config.SampleRate), onDigit: config.OnDigit, clockRate: minSampleRate}
	if r.formats, err = newFormats(config); err != nil {
		return nil, fmt.Errorf("voxkeel: %w", err)
	}
	r.digits.Report = r.reportDigit
	r.expectParity(len(config.ParityTypes) > 0)
	r.engine = engine.New(engine.Config{
		Rate:         r.rate,
		Policy:       config.Policy,
		MinDelay:     config.MinDelay,
		MaxDelay:     config.MaxDelay,
		NetworkDelay: config.NetworkDelay,
		Method:       dsp.Method(config.Concealment),
		PlayBest:     config.PlayBest,
		OnFate:       r.fateReporter(config.OnPacket),
	})
	return r, nil
}

// Pull fills pcm, which may have any length, with the audio that starts to
// play now. Audio that has waited over a second for a call to Pull is stale,
// and is discarded.
func (r *Receiver) Pull(now time.Time, pcm []int16) Frame {
	at := r.advance(now)
	r.digits.Expire(at)
	f := r.engine.Pull(at, pcm)
	return Frame{Kind: FrameKind(f.Kind), MediaTime: f.MediaTime, Delay: f.Delay, Stretch: f.Stretch, Buffered: r.engine.Buffered()}
}

// Hint passes on advice about the path. It ignores a nil hint.
func (r *Receiver) Hint(now time.Time, hint Hint) {
	if hint == nil {
		return
	}
	h := playout.Hint{Kind: hint.Kind(), At: r.advance(now)}
	switch hint := hint.(type) {
	case LinkGoingDown:
		h.Expected = hint.Expected
	case HandoverImminent:
		h.Expected = hint.Expected
	case LinkDown:
		h.Expected = hint.Expected
	case LinkParameters:
		h.Expected = hint.Handover
	case Route:
		h.Transit = min(max(0, hint.Delay), longestHint) - r.engine.NetworkDelay()
	case RouteProbe:
		var known bool
		if h.Transit, known = r.engine.Timeline().Transit(h.At, hint.Timestamp); !known {
			return
		}
	}
	h.Expected = min(max(0, h.Expected), longestHint)
	r.engine.Hint(h)
}

// longestHint keeps arithmetic on an absurd hint from overflowing.
const longestHint = time.Hour

// SetNetworkDelay corrects [ReceiverConfig.NetworkDelay], for example to half
// of the least round trip that RTCP has measured. It is held between 0 and 10 s.
func (r *Receiver) SetNetworkDelay(delay time.Duration) {
	r.engine.SetNetworkDelay(min(max(0, delay), longestDelay))
}

// longestStep bounds how far time moves between two calls, so that a clock
// that is set by decades cannot overflow the sums of durations.
const longestStep = 24 * time.Hour

// advance returns now on the receiver's own clock, which starts at zero and never goes back.
func (r *Receiver) advance(now time.Time) time.Duration {
	at := now.Sub(r.origin)
	if !r.started || at > r.now+longestStep || at < r.now-clockSetBack {
		at = r.now
		if r.started && now.After(r.origin.Add(r.now)) {
			at += longestStep
		}
		r.origin, r.started = now.Add(-at), true
	}
	r.now = max(r.now, at)
	return r.now
}

// A time this far back is a clock that was set, not two callers that raced.
const clockSetBack = time.Second

func (r *Receiver) reportDigit(d digits.Digit) {
	if r.onDigit != nil {
		r.onDigit(Digit{Event: d.Event, Began: r.origin.Add(d.Began), Duration: d.Duration})
	}
}

func (r *Receiver) fateReporter(onPacket func(PacketFate)) func(engine.Fate) {
	if onPacket == nil {
		return nil
	}
	return func(f engine.Fate) {
		onPacket(PacketFate{
			Outcome:   Outcome(f.Outcome),
			Timestamp: f.Timestamp,
			MediaTime: f.Start,
			Duration:  f.Duration,
			Arrived:   r.origin.Add(f.Arrival),
			Waited:    f.Waited,
			Recovered: f.Recovered,
		})
	}
}

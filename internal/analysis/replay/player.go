// Package replay plays timed RTP packets through a [voxkeel.Receiver] in
// virtual time, as a sound card would, and sums up the call.
//
// Time zero, and the first sample, is the first packet's arrival. Audio is
// pulled every 10 ms, and a packet is pushed before the first pull that is not
// earlier than it, so no audio depends on a packet that had yet to come.
package replay

import (
	"cmp"
	"context"
	"time"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/internal/receive"
	"github.com/voxkeel/voxkeel/playout"
)

const (
	// FrameLength is how much audio is pulled at a time.
	FrameLength = 10 * time.Millisecond

	framesPerSecond = int64(time.Second / FrameLength)

	// The receiver holds 2 minutes at most; a policy may stretch that to twice.
	longestDrain = 5 * time.Minute

	// DefaultNetworkDelay is the receiver's.
	DefaultNetworkDelay = 20 * time.Millisecond

	// DefaultRate is the receiver's, in Hz.
	DefaultRate = 8000
)

// Epoch is time zero as the receiver is told it, and so as it appears in a
// [voxkeel.PacketFate] or a [voxkeel.Digit].
var Epoch = time.Unix(0, 0)

// A Hint is a hint and its time, counted from the first packet's arrival.
type Hint struct {
	At   time.Duration
	Hint voxkeel.Hint
}

// Config sets up a [Player].
type Config struct {
	// Receiver is passed on, with its callbacks.
	Receiver voxkeel.ReceiverConfig

	// Hints are in the order of time. A hint goes before a packet of the same time.
	Hints []Hint

	// OnFrame, unless nil, is given each frame and its time. pcm is valid during
	// the call. An error ends the replay.
	OnFrame func(at time.Duration, frame voxkeel.Frame, pcm []int16) error

	// OnArrival and OnHint, unless nil, are given what the policy is told.
	// Their times are on the same clock as those of OnFrame.
	OnArrival func(playout.Arrival)
	OnHint    func(playout.Hint)
}

// A Player plays one call. It is not safe for concurrent use.
type Player struct {
	receiver *voxkeel.Receiver
	policy   watchedPolicy
	onFrame  func(time.Duration, voxkeel.Frame, []int16) error
	hints    []Hint // those still to come
	clock    clock
	tally    tally
	rate     int64
	frames   int64 // pulled so far
	pcm      []int16
}

// New returns a player, or an error that names the setting that is wrong.
func New(config Config) (*Player, error) {
	rc := config.Receiver
	rc.SampleRate = cmp.Or(rc.SampleRate, DefaultRate)
	rc.NetworkDelay = cmp.Or(rc.NetworkDelay, DefaultNetworkDelay)
	p := &Player{onFrame: config.OnFrame, hints: config.Hints, rate: int64(rc.SampleRate), tally: newTally(rc)}
	rc.OnDigit = Both(p.tally.digit, rc.OnDigit)
	rc.OnPacket = Both(p.tally.packet, rc.OnPacket)
	if rc.Policy == nil {
		rc.Policy = playout.Auto(rc.Profile)
	}
	p.policy = watchedPolicy{Policy: rc.Policy, onArrival: config.OnArrival, onHint: config.OnHint}
	rc.Policy = &p.policy
	var err error
	if p.receiver, err = voxkeel.NewReceiver(rc); err != nil {
		return nil, err
	}
	p.pcm = make([]int16, p.rate/framesPerSecond+1)
	return p, nil
}

// Both returns a callback that calls two, of which the second may be nil.
func Both[T any](ours, theirs func(T)) func(T) {
	if theirs == nil {
		return ours
	}
	return func(v T) { ours(v); theirs(v) }
}

// Push plays up to the time at, on a clock of any origin, and then gives the
// receiver the packet. A jump in that clock is taken out: see [Summary.Skipped].
//
// It fails only if OnFrame does or ctx ends. The summary counts the packets
// that the receiver rejects.
func (p *Player) Push(ctx context.Context, at time.Duration, datagram []byte) error {
	before := p.clock.now
	now, elapsed := p.clock.advance(at)
	if elapsed-now > p.tally.Skipped {
		// The hints of the time that was taken out come at once.
		p.hint(elapsed, before)
		p.tally.Skipped = elapsed - now
	}
	for p.nextPull() < now {
		if _, err := p.pull(ctx); err != nil {
			return err
		}
	}
	p.hint(elapsed, now)
	err := p.receiver.Push(Epoch.Add(now), datagram)
	p.tally.pushed(p.receiver, err)
	return nil
}

// AddFormats gives payload types a meaning for the packets that are pushed from now on, as a
// re-INVITE does. Other types, and the packets that wait to be played, keep theirs.
func (p *Player) AddFormats(formats []voxkeel.Format) error {
	// A receiver of their own completes and checks them.
	other, err := voxkeel.NewReceiver(voxkeel.ReceiverConfig{Formats: formats})
	if err != nil {
		return err
	}
	core(p.receiver).AddFormats(core(other).Config().Formats)
	return nil
}

func core(r *voxkeel.Receiver) *receive.Receiver { return (*receive.Handle)(r).Receiver() }

// Finish plays on until nothing is left, and sums up the call.
func (p *Player) Finish(ctx context.Context) (Summary, error) {
	p.policy.ended = true
	// The frame after the last sample lets out what a resampler holds.
	for drained := 0; p.clock.started && drained < 2 && p.nextPull() < p.clock.now+longestDrain; {
		frame, err := p.pull(ctx)
		if err != nil {
			return Summary{}, err
		}
		if frame.Buffered == 0 {
			drained++
		}
	}
	stats, coded := p.receiver.Stats(), core(p.receiver).Engine.Coded()
	// A digit whose end was lost is reported once it has timed out.
	p.receiver.Pull(Epoch.Add(p.nextPull()+time.Minute), nil)
	return p.tally.sum(p.nextPull(), stats, coded), nil
}

// Stats returns the receiver's figures so far. OnFrame may call it.
func (p *Player) Stats() voxkeel.Stats { return p.receiver.Stats() }

func (p *Player) nextPull() time.Duration { return time.Duration(p.frames) * FrameLength }

// hint gives the hints that are due by elapsed, none later than latest.
func (p *Player) hint(elapsed, latest time.Duration) {
	for ; len(p.hints) > 0 && p.hints[0].At <= elapsed; p.hints = p.hints[1:] {
		at := min(max(0, p.hints[0].At-p.tally.Skipped), latest)
		p.receiver.Hint(Epoch.Add(at), p.hints[0].Hint)
	}
}

func (p *Player) pull(ctx context.Context) (voxkeel.Frame, error) {
	now := p.nextPull()
	if p.frames%framesPerSecond == 0 {
		if err := context.Cause(ctx); err != nil {
			return voxkeel.Frame{}, err
		}
		p.tally.second(now, p.receiver)
	}
	p.hint(now+p.tally.Skipped, now)
	// At a rate such as 22,050 Hz, the frames differ by a sample.
	pcm := p.pcm[:(p.frames+1)*p.rate/framesPerSecond-p.frames*p.rate/framesPerSecond]
	frame := p.receiver.Pull(Epoch.Add(now), pcm)
	p.frames++
	p.tally.frame(frame)
	if p.onFrame == nil {
		return frame, nil
	}
	return frame, p.onFrame(now, frame, pcm)
}

// A watchedPolicy passes events on to a watcher, and tells the policy inside
// when the call is over. That would otherwise take the end for a stall, and
// hold back the last syllable for seconds.
type watchedPolicy struct {
	playout.Policy
	onArrival func(playout.Arrival) // may be nil
	onHint    func(playout.Hint)    // may be nil
	ended     bool
}

func (w *watchedPolicy) Arrived(a playout.Arrival) {
	if w.onArrival != nil {
		w.onArrival(a)
	}
	w.Policy.Arrived(a)
}

func (w *watchedPolicy) Hinted(h playout.Hint) {
	if w.onHint != nil {
		w.onHint(h)
	}
	w.Policy.Hinted(h)
}

func (w *watchedPolicy) Decide(s playout.Status) playout.Decision {
	if !w.ended {
		return w.Policy.Decide(s)
	}
	s.Silent = true
	d := w.Policy.Decide(s)
	d.Break = false
	return d
}

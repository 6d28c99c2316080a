// Package engine plays a stream of packets at the delay that a policy asks for.
//
// Packets wait in a store, in the order of media time. Just before their time
// they are decoded onto a tape, where gaps are filled and time is added or
// removed. Every 10 ms the engine asks the policy for a delay, and takes the
// least audible step towards it.
package engine

import (
	"cmp"
	"time"

	"github.com/voxkeel/voxkeel/internal/audio/dsp"
	"github.com/voxkeel/voxkeel/internal/receive/timeline"
	"github.com/voxkeel/voxkeel/playout"
)

// Config sets up an Engine.
type Config struct {
	Rate               dsp.Rate // of the output
	Policy             playout.Policy
	MinDelay, MaxDelay time.Duration // no maximum if zero
	NetworkDelay       time.Duration
	Method             dsp.Method
	PlayBest           bool       // a longer copy of a packet takes the place of a shorter
	OnFate             func(Fate) // may be nil
}

// A Kind says what audio was made from. A frame takes the greatest of its parts.
type Kind int

// The kinds of audio.
const (
	Silence Kind = iota
	Speech
	Concealed
)

// A Frame describes the audio of one Pull.
type Frame struct {
	Kind      Kind
	MediaTime time.Duration
	Delay     time.Duration
	Stretch   time.Duration

	// Packet is the one whose whole audio the frame is, unchanged. It is set only
	// after [Engine.KeepPayloads], and its bytes are valid until the next Pull.
	Packet Payload
}

// An Engine plays one stream. Times are counted from any origin, and must not
// decrease. It is not safe for concurrent use.
type Engine struct {
	config Config
	line   timeline.Timeline
	store  store
	clock  clock
	breaks breaks
	ledger ledger

	backlog  backlog
	verbatim *verbatim // nil unless payloads are kept

	*voice          // at the rate of the codec in use; nil until the first audio
	voices []*voice // one for each rate that has been used
	track  *Track   // of the last packet on the tape

	now      time.Duration // when the audio at the cursor will be played
	end      time.Duration // media time at the end of the tape
	ready    int           // samples at the cursor whose making is done
	kind     Kind          // of those
	plain    bool          // they are as they were decoded
	frame    Frame         // of the Pull in progress
	target   time.Duration
	decision playout.Decision

	holes       holes
	lossy       float64       // the share of recent blind gaps that was loss
	packet      time.Duration // the length of the last packet on the tape
	shown       time.Duration // the media time of the last frame
	repairUntil time.Duration // until when parity or a resent packet may fill part of a hole

	gap   gap
	pace  pace
	sent  Receipt       // the last packet placed; any copies are offered next
	ptime time.Duration // the length of the newest audio
	quiet bool          // the sender has said that it stopped
}

// New returns an engine that plays zeros until a packet comes.
func New(config Config) *Engine {
	return &Engine{
		config: config,
		clock:  newClock(config.Rate),
		ledger: ledger{report: config.OnFate},
		gap:    gap{open: true, silent: true, first: true},
	}
}

// Pull fills pcm with the audio that starts to play now.
func (e *Engine) Pull(now time.Duration, pcm []int16) Frame {
	start, resumed := e.clock.pull(now, len(pcm))
	if e.voice == nil {
		clear(pcm)
		return Frame{}
	}
	if resumed {
		e.dropStale(now, max(e.target, e.ptime))
	}
	// Slowing down repeats a period now and then, which is no step back for the caller.
	e.shown = max(e.shown, e.position())
	e.now, e.frame = start, Frame{MediaTime: e.shown, Delay: e.Delay()}
	e.ledger.Pulled += int64(len(pcm))
	for done := 0; done < len(pcm); {
		if n := e.output.drain(pcm[done:]); n > 0 {
			done += n
			continue
		}
		want := e.output.needed(len(pcm) - done)
		if e.ready == 0 {
			e.now = start + e.config.Rate.Duration(done)
			e.step(want)
			continue
		}
		n := min(want, e.ready)
		e.ready, e.frame.Kind = e.ready-n, max(e.frame.Kind, e.kind)
		done += e.output.convert(pcm[done:], e.tape.Advance(n))
	}
	if e.verbatim != nil {
		if p := e.verbatim.take(len(pcm), len(e.tape.Ahead())); e.rate == e.config.Rate {
			e.frame.Packet = p
		}
	}
	return e.frame
}

// step makes the next few milliseconds. The caller needs no more than want samples for now.
func (e *Engine) step(want int) {
	if !e.gap.open {
		e.keepWithinMaxDelay()
		e.load(e.block)
	}
	if !e.gap.open && len(e.tape.Ahead()) == 0 {
		e.openGap()
	}
	e.decide()
	if e.plain = false; e.gap.open {
		e.crossGap(min(want, e.block))
	} else {
		e.playOn()
	}
	if e.verbatim != nil && !e.plain {
		e.verbatim.edit(len(e.tape.Ahead()) - e.ready - e.pace.joining)
	}
	e.ledger.settle(e.now, e.position(), e.rate.Duration(e.ready))
}

// longestTarget keeps arithmetic on a policy's absurd answer from overflowing.
const longestTarget = 1000 * time.Hour

// decide asks the policy for the target.
func (e *Engine) decide() {
	position := e.end - e.rate.Duration(len(e.tape.Ahead()))
	status := playout.Status{
		Now:       e.now,
		Delay:     e.now - e.line.Fastest() - position,
		Buffered:  max(0, e.line.End()-position),
		Gap:       e.pace.waited,
		Lead:      e.clock.lead(),
		BaseDelay: e.config.NetworkDelay + cmp.Or(e.line.PacketDelay(), e.ptime),
		Talkspurt: e.pace.pause >= talkspurtPause,
		Silent:    e.quiet,
	}
	if e.gap.open {
		status.Gap, status.Talkspurt = e.gap.length, e.inSilence()
	}
	e.decision = e.config.Policy.Decide(status)
	if e.backlog.on {
		e.decision = e.backlog.overrule(status, e.decision)
	}
	if !e.decision.PerTalkspurt || status.Talkspurt {
		e.target = min(max(e.decision.Delay, e.config.MinDelay), cmp.Or(e.config.MaxDelay, longestTarget))
	}
	if !e.gap.open {
		e.pace.delay = status.Delay
	}
}

// position returns the media time that playout will have reached once the ready samples are out.
func (e *Engine) position() time.Duration {
	return e.end - e.rate.Duration(len(e.tape.Ahead())-e.ready)
}

// Delay returns the playout delay of the latest speech.
func (e *Engine) Delay() time.Duration { return max(0, e.pace.delay) }

// Target returns the playout delay that the policy wants.
func (e *Engine) Target() time.Duration { return max(0, e.target) }

// Buffered returns how much audio is waiting.
func (e *Engine) Buffered() time.Duration {
	if e.voice == nil || e.gap.open {
		return e.store.audio
	}
	return e.store.audio + e.rate.Duration(len(e.tape.Ahead()))
}

// Totals returns the counts so far.
func (e *Engine) Totals() *Totals { return &e.ledger.Totals }

// Timeline returns the stream's timeline.
func (e *Engine) Timeline() *timeline.Timeline { return &e.line }

// NetworkDelay returns the one-way delay of the fastest packet.
func (e *Engine) NetworkDelay() time.Duration { return e.config.NetworkDelay }

// SetNetworkDelay corrects it.
func (e *Engine) SetNetworkDelay(delay time.Duration) { e.config.NetworkDelay = delay }

// Hint passes a hint to the policy, with the expected break filled in.
func (e *Engine) Hint(h playout.Hint) { e.config.Policy.Hinted(e.breaks.complete(h)) }

package engine

import (
	"time"

	"github.com/voxkeel/voxkeel/internal/audio/dsp"
	"github.com/voxkeel/voxkeel/internal/receive/timeline"
)

const (
	// For holes up to this long, a decoder's own concealment is the near side of the join.
	longestDecoderGap = 60 * time.Millisecond

	// A decoder is told of no more loss than this: by then its state has faded.
	longestDecoderLoss = 120 * time.Millisecond
)

// A gap is a time with nothing on the tape: a loss, a stall or a silence.
// Which of them it was is known only from the packet that ends it.
type gap struct {
	open     bool
	first    bool          // no audio came before it
	silent   bool          // the sender has announced a silence
	blind    bool          // it began before the packet that ends it was here
	jumped   bool          // playout is skipping ahead
	length   time.Duration // so far
	schedule time.Duration // time of playout less media time, before it
	missing  int32         // packets known to be missing in it
}

func (e *Engine) openGap() {
	borrowed := e.pace.borrowed
	e.gap = gap{open: true, length: borrowed, schedule: e.now - borrowed - e.end, missing: e.gap.missing}
	e.pace = pace{delay: e.pace.delay}
}

// crossGap makes up to n samples of a gap, or else the passage out of it.
func (e *Engine) crossGap(n int) {
	p := e.nextAudio()
	if p == nil {
		e.gap.blind = true
		e.fill(n, e.lossy > lossyAbove && !e.decision.Break)
		return
	}
	wait, bridge := e.due(p)-e.now, longestBridge
	switch {
	case p.Track.rate != e.rate || !e.concealer.TwoSided():
		bridge = dsp.Join
	case e.free(p):
		bridge = min(max(e.lost(p), dsp.Join), longestLeadIn)
	case e.now < e.parityUntil:
		bridge = min(bridge, e.ptime) // the rest of the hole may yet be restored
	}
	if early := e.rate.Samples(wait - bridge); early > 0 {
		e.fill(min(n, early), e.lost(p) > 0)
		return
	}
	e.closeGap(p, wait)
}

func (e *Engine) fill(n int, lost bool) {
	e.kind = Concealed
	switch {
	case e.inSilence():
		e.kind = Silence
		e.concealer.Hush()
	case e.decision.Mute:
		e.concealer.Mute()
	case lost:
		e.concealer.Lost()
	}
	e.concealer.Fill(n, e.rate.Samples(e.ptime))
	e.ready = n
	e.gap.length += e.rate.Duration(n)
}

// closeGap leads into p, which is due after wait.
func (e *Engine) closeGap(p *packet, wait time.Duration) {
	next, hole, lost, silence := p.Receipt, p.Start-e.end, e.lost(p), e.inSilence()
	e.useRate(p.Track.rate)
	whole := e.gap.length == 0 && (wait-lost).Abs() <= timeline.Tolerance
	own := e.tellDecoder(p.Track, lost, whole && lost <= longestDecoderGap && e.concealer.TwoSided())
	if !e.decode(p) {
		e.tape.Truncate(own)
		return
	}
	g := e.gap
	e.gap = gap{}
	e.load(own + e.rate.Samples(dsp.FarSide))

	inserted := e.rate.Samples(max(0, wait))
	made := inserted
	switch {
	case own > 0:
		inserted, made = own, own
		e.concealer.Meet(own)
	case silence && lost == 0:
		e.concealer.Wake(inserted)
	case wait > -timeline.Tolerance && hole > timeline.Tolerance || e.decision.DropLate:
		e.concealer.Lost()
		made = e.concealer.Bridge(inserted)
	default:
		inserted, made = e.concealer.Resume()
	}
	e.ready, e.pace.joining, e.kind = inserted, made-inserted, Concealed
	if silence {
		e.kind = Silence
	}
	if !g.first {
		e.holes.add(next.Start, lost)
		e.account(g, inserted, lost, silence, next)
	}
}

// account records a gap that has ended with the given samples.
func (e *Engine) account(g gap, inserted int, lost time.Duration, silence bool, next Receipt) {
	length := g.length + e.rate.Duration(inserted)
	if lost = min(lost, length); e.backlog.on {
		length = min(length, lost+certainStall) // the rest was a wait, and nothing stood in for speech
	}
	switch {
	case silence:
		e.ledger.concealed(lost, 0, next)
	case g.length == 0 && lost == 0:
		e.kind = Speech // only a join, to another codec or past a jump
	default:
		e.ledger.concealed(lost, length-lost, next)
		e.pace.broken = true
		if g.blind && length > 0 {
			e.lossy += lossyGain * (float64(lost)/float64(length) - e.lossy)
		}
	}
}

// tellDecoder has a decoder conceal lost audio, so that its state is ready for
// the packet after. If keep is set, that audio stays on the tape, and
// tellDecoder returns its length.
func (e *Engine) tellDecoder(track *Track, lost time.Duration, keep bool) int {
	n := e.rate.Samples(min(lost, longestDecoderLoss).Round(dsp.Block))
	if track.concealer == nil || track != e.track || n == 0 {
		return 0
	}
	if err := track.concealer.Conceal(e.tape.Extend(n)); err != nil || !keep {
		e.tape.Truncate(n)
		return 0
	}
	return n
}

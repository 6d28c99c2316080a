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
	case e.now < e.repairUntil:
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

// holes are the last few stretches of media time whose packets were missing.
// A copy from redundancy that falls in one came too late, and the policy
// should know; any other copy of played audio was never needed.
type holes struct {
	spans [8]struct{ start, end time.Duration }
	next  int
}

func (h *holes) add(end, length time.Duration) {
	if length > 0 {
		h.spans[h.next].start, h.spans[h.next].end = end-length, end
		h.next = (h.next + 1) % len(h.spans)
	}
}

// claim reports whether a copy is the first for its part of a hole. Copies come in the order of time.
func (h *holes) claim(r Receipt) bool {
	middle := r.Start + r.Duration/2
	for i := range h.spans {
		if s := &h.spans[i]; s.start <= middle && middle < s.end {
			s.start = r.end()
			return true
		}
	}
	return false
}

// nextAudio returns the packet that will end the gap, or nil if none is here.
// It takes in the notices of silence before it, and gives up what is too late.
func (e *Engine) nextAudio() *packet {
	for p := e.store.next(); p != nil; p = e.store.next() {
		switch {
		case p.Duration == 0:
			if p.missing > 0 && !e.gap.silent && e.now < p.Start+e.gap.schedule && e.store.len() == 1 {
				return nil // the speech before it is lost, and is concealed first
			}
			if p.Track == nil {
				e.concealer.Comfort(p.Bytes)
			}
			if !e.gap.silent {
				e.gap.missing += p.missing
			}
			e.gap.silent = true
			e.store.drop()
		case e.passed(p):
			e.skip(p, Discarded)
		case e.tooFarBehind(p.end()):
			e.gap.jumped = true
			e.skip(p, Discarded)
		case e.decision.DropLate && !e.gap.first && p.Arrival > e.deadline(p):
			if e.inSilence() {
				// The talkspurt has begun, and keeps this delay.
				e.end, e.gap = p.Start, gap{open: true, schedule: e.line.Fastest() + e.target}
				e.gap.length = max(0, e.now-e.gap.schedule-p.Start)
			}
			e.gap.missing += 1 + p.missing
			e.ledger.missed(p.Duration)
			e.skip(p, Late)
		default:
			return p
		}
	}
	return nil
}

// lost returns how much of the media time before p belongs to missing packets.
func (e *Engine) lost(p *packet) time.Duration {
	hole, missing := max(0, p.Start-e.end), time.Duration(e.gap.missing+p.missing)
	most := missing * (max(p.Duration, e.packet) + timeline.Tolerance)
	if p.Recovered && !e.gap.silent {
		return hole
	}
	return min(hole, most)
}

// inSilence reports whether the sender is known to have sent nothing for this gap.
func (e *Engine) inSilence() bool {
	if p := e.store.next(); p != nil && p.Duration > 0 && !e.gap.silent {
		return p.Start-e.end-e.lost(p) > timeline.Tolerance
	}
	return e.gap.silent || e.quiet && e.store.len() == 0 && e.end >= e.line.End()
}

// free reports whether the length of the gap before p hardly matters to the listener.
func (e *Engine) free(p *packet) bool {
	return e.inSilence() || !e.decision.DropLate && max(e.gap.length, p.Start-e.end) >= freeAfter
}

// deadline returns when p would have to play for the delay not to grow.
func (e *Engine) deadline(p *packet) time.Duration {
	onTarget, asBefore := p.Start+e.line.Fastest()+e.target, p.Start+e.gap.schedule
	if e.gap.silent || p.Start-e.end-e.lost(p) > timeline.Tolerance {
		return onTarget
	}
	return max(onTarget, asBefore)
}

// due returns when p should start to play.
func (e *Engine) due(p *packet) time.Duration {
	onTarget, asBefore := p.Start+e.line.Fastest()+e.target, p.Start+e.gap.schedule
	switch {
	case e.gap.first:
		return onTarget
	case e.gap.jumped:
		return e.now
	case e.unhurried(p.Start):
		return max(onTarget, asBefore)
	case e.backlog.on && e.free(p):
		return max(onTarget, min(asBefore, e.now-e.gap.length+backlogPause))
	case e.free(p):
		return max(onTarget, min(asBefore, e.now-e.gap.length+shortestSilence))
	case e.decision.DropLate:
		return e.deadline(p)
	default:
		return asBefore
	}
}

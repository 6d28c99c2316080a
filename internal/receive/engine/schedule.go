package engine

import (
	"time"

	"github.com/voxkeel/voxkeel/internal/receive/timeline"
)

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

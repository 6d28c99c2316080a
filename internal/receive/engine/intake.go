package engine

import (
	"time"

	"github.com/voxkeel/voxkeel/internal/receive/timeline"
	"github.com/voxkeel/voxkeel/playout"
)

// The limits on waiting audio: room for a long answer that a speech
// synthesiser sends at once, and for 40 s of the heaviest codec.
const (
	maxBuffered = 2 * time.Minute
	maxBytes    = 8 << 20
)

// MakeRoom reports whether another packet may be added.
func (e *Engine) MakeRoom(now time.Duration) bool {
	if e.voice != nil && e.clock.stopped(now) {
		e.dropStale(now, stoppedAfter)
	}
	return e.store.audio < maxBuffered && e.store.bytes < maxBytes
}

// Add takes in a packet. One with no clock rate only takes its sequence number.
func (e *Engine) Add(at time.Duration, h timeline.Header, payload Payload) timeline.Verdict {
	place, verdict := e.line.Place(at, h)
	e.sent = Receipt{}
	if verdict != timeline.Placed || h.ClockRate == 0 {
		return verdict
	}
	p := packet{
		Receipt: Receipt{Start: place.Start, Duration: h.Duration, Arrival: at, Timestamp: h.Timestamp},
		Payload: payload,
		missing: int32(place.Missing),
	}
	e.sent = p.Receipt
	e.rebase(place.Rebase)
	if !place.Reordered {
		e.quiet = h.Duration == 0
		if e.backlog.arrived(at, place.Transit, h.Stored); !h.Stored && !h.Resent {
			e.ledger.arrived(at-place.Start, place.Rebase)
		}
		if h.Duration > 0 {
			e.ptime = h.Duration
		}
	}
	if e.voice == nil && h.Duration > 0 {
		e.useRate(payload.Track.rate)
	}
	late := e.passed(&p)
	e.announce(playout.Arrival{
		At:           at,
		MediaTime:    p.Start,
		Duration:     p.Duration,
		Transit:      place.Transit,
		Rebase:       place.Rebase,
		NetworkDelay: e.config.NetworkDelay,
		Missing:      place.Missing,
		Talkspurt:    place.Talkspurt,
		Reordered:    place.Reordered,
		Recovered:    h.Resent,
		Late:         late || e.overdue(&p),
	})
	switch {
	case late:
		e.ledger.close(p.Receipt, Late)
	case e.voice != nil:
		e.store.add(p)
	}
	if place.Missing > 0 && h.Duration > 0 {
		if duration := payload.Track.recoverable(payload.Bytes); duration > 0 {
			ticks := uint32((duration*time.Duration(h.ClockRate) + time.Second/2) / time.Second)
			e.addCopy(packet{Receipt: Receipt{p.Start - duration, duration, at, h.Timestamp - ticks, true}, Payload: payload, inBand: true})
		}
	}
	return verdict
}

// AddCopy offers redundant audio that came in the packet last added.
func (e *Engine) AddCopy(at time.Duration, timestamp uint32, duration time.Duration, payload Payload) {
	if e.sent == (Receipt{}) || e.voice == nil {
		return
	}
	age := time.Duration(int32(e.sent.Timestamp-timestamp)) * time.Second / time.Duration(payload.Track.clockRate)
	if e.sent.Start-age >= e.line.End() {
		return // a packet that was overtaken can restore a later one, but none past the newest
	}
	e.addCopy(packet{Receipt: Receipt{e.sent.Start - age, duration, at, timestamp, true}, Payload: payload})
}

func (e *Engine) addCopy(p packet) {
	if p.Duration <= 0 {
		return
	}
	if e.passed(&p) {
		if e.holes.claim(p.Receipt) {
			e.announceCopy(&p, true)
		}
		return
	}
	// Inside a packet, the codec's own copy is the rougher one.
	held := e.store.covering(p.Start + p.Duration/2)
	better := held != nil && e.config.PlayBest && held.Recovered && held.Duration == p.Duration && len(p.Bytes) > len(held.Bytes)
	if held != nil && (p.inBand || !held.inBand && !better) {
		return
	}
	if held == nil {
		e.announceCopy(&p, e.overdue(&p))
	}
	p.missing = 1 // whatever hole is left before it is loss too
	e.store.add(p)
}

func (e *Engine) announce(a playout.Arrival) {
	if !e.backlog.stored {
		e.config.Policy.Arrived(a)
	}
}

func (e *Engine) announceCopy(p *packet, late bool) {
	e.announce(playout.Arrival{
		At:           p.Arrival,
		MediaTime:    p.Start,
		Duration:     p.Duration,
		Transit:      max(0, p.Arrival-p.Start-e.line.Fastest()),
		NetworkDelay: e.config.NetworkDelay,
		Reordered:    true, // the packet that carried it is a later one
		Recovered:    true,
		Late:         late,
	})
}

// SenderPaused notes that the sender has put something else, such as a digit, in the place of audio.
func (e *Engine) SenderPaused() { e.quiet = true }

// passed reports whether later audio is on the tape already, or most of this packet's time is.
func (e *Engine) passed(p *packet) bool {
	return !e.gap.first && p.Start+p.Duration/2 < e.end-timeline.Tolerance
}

// overdue reports whether the listener was already missing a packet when it arrived.
func (e *Engine) overdue(p *packet) bool {
	return e.gap.open && !e.gap.first && p.Duration > 0 && p.Arrival > e.deadline(p)
}

// rebase keeps the delays that are counted from the fastest packet at the same times of day.
func (e *Engine) rebase(fall time.Duration) {
	if e.decision.PerTalkspurt {
		e.target += fall
	}
}

// dropStale discards what has waited longer than age for a caller that stopped
// pulling. A backlog does not go stale, nor audio that was sent ahead of its time.
func (e *Engine) dropStale(now, age time.Duration) {
	if e.backlog.on || e.line.Unhurried(e.end) {
		return
	}
	e.abandonTape()
	for p := e.store.next(); p != nil && now-p.Arrival > age; p = e.store.next() {
		e.skip(p, Discarded)
	}
	e.gap.silent, e.gap.first = true, true
}

// keepWithinMaxDelay jumps ahead if more is waiting than the user allows.
func (e *Engine) keepWithinMaxDelay() {
	if p := e.store.next(); p != nil && e.tooFarBehind(e.position()+e.ptime) {
		e.abandonTape()
	}
}

func (e *Engine) tooFarBehind(media time.Duration) bool {
	return e.config.MaxDelay > 0 && e.line.End()-media > e.config.MaxDelay+e.clock.lead() && !e.line.Unhurried(media)
}

// abandonTape gives up the audio that is decoded but not played.
func (e *Engine) abandonTape() {
	if e.gap.open {
		return
	}
	e.end = e.position()
	e.tape.Truncate(len(e.tape.Ahead()) - e.ready)
	if e.ledger.abandon(); e.verbatim != nil {
		e.verbatim.edit(0)
	}
	e.openGap()
	e.gap.jumped = true
}

// skip gives up the next packet.
func (e *Engine) skip(p *packet, outcome Outcome) {
	e.ledger.close(p.Receipt, outcome)
	e.store.drop()
}

// ExpectRepair notes that the sender uses parity or has been asked for a packet. Either
// can fill the end of a hole after its start has been missed. Neither takes a second.
func (e *Engine) ExpectRepair(at time.Duration) { e.repairUntil = at + time.Second }

// Placed returns the media time of the packet last added, and false if it has none.
func (e *Engine) Placed() (time.Duration, bool) { return e.sent.Start, e.sent != Receipt{} }

// Needs returns by when audio that is missing would have to arrive, and false if it is no longer missed.
func (e *Engine) Needs(start, length time.Duration) (deadline time.Duration, missed bool) {
	p := packet{Receipt: Receipt{Start: start, Duration: length}}
	missed = e.voice != nil && !e.passed(&p) && e.store.covering(start+length/2) == nil
	return start + e.line.Fastest() + max(e.target, e.pace.delay) - e.clock.lead(), missed
}

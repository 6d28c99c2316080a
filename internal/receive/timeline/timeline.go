// Package timeline turns RTP's counters into one continuous media time.
//
// Three things say where a packet belongs: its sequence number, its
// timestamp and its arrival time. While the two counters continue the stream,
// the timestamp places it. When one of them breaks, the other vouches for the
// packet and the broken one is tied to the timeline afresh. When both break,
// or the SSRC is new, the packet is foreign, and takes over only if more
// like it follow and the old stream stops.
package timeline

import "time"

// A Header is what the timeline needs to know of a packet.
type Header struct {
	SSRC      uint32
	Sequence  uint16
	Timestamp uint32
	Marker    bool

	// ClockRate is zero for a packet that takes a sequence number but has no
	// place in time, such as a digit or a keep-alive.
	ClockRate int

	// Duration is zero for a packet that announces silence.
	Duration time.Duration

	// Stored says that it was kept somewhere on its way, so that its arrival time says nothing.
	Stored bool

	// Resent says that it came because it was asked for, so that its delay is no jitter.
	Resent bool
}

// A Verdict says what to do with a packet.
type Verdict int

// The verdicts.
const (
	Placed    Verdict = iota // it belongs to the stream
	Duplicate                // it has been placed before
	Foreign                  // it fits nowhere
)

// A Placement is where a packet belongs.
type Placement struct {
	Start     time.Duration // media time
	Transit   time.Duration // above the fastest packet's
	Rebase    time.Duration // how far the fastest transit fell with this packet
	Missing   int           // packets just before it that have not arrived
	Talkspurt bool
	Reordered bool
}

// A Timeline places the packets of one call. The zero value is ready to use.
type Timeline struct {
	current, previous source
	handover          time.Duration // the media time at which current began
	started, timed    bool
	baseline          baseline
	end               time.Duration // of the newest audio
	lostBefore        int64         // by sources older than previous
	jitter            time.Duration
}

// Place finds where a packet belongs.
func (t *Timeline) Place(at time.Duration, h Header) (Placement, Verdict) {
	at = max(at, t.baseline.at) // a foreign packet is placed after packets that came later
	if !t.started {
		t.Restart(h)
	}
	if h.SSRC == t.current.ssrc {
		if p, verdict := t.placeCurrent(at, h); verdict != Foreign {
			return p, verdict
		}
	}
	return t.placeTrailing(at, h)
}

// Restart makes a foreign packet the start of the stream's next source.
func (t *Timeline) Restart(h Header) {
	if t.started {
		t.lostBefore += t.previous.numbers.lost()
		t.previous = t.current
	}
	t.current, t.started = newSource(h), true
	t.handover = t.end
}

func (t *Timeline) placeCurrent(at time.Duration, h Header) (Placement, Verdict) {
	s := &t.current
	number := s.numbers.extend(h.Sequence)
	if h.ClockRate == 0 {
		return Placement{}, s.count(number)
	}
	if s.newest.ClockRate == 0 {
		if verdict := s.count(number); verdict != Placed {
			return Placement{}, verdict
		}
		t.handover = t.byArrival(at, 0)
		return t.advance(at, h, number, t.handover, false), Placed
	}
	if number <= s.newest.number {
		if start, ok := s.behind(number, h); ok {
			return t.placeBehind(at, h, s, number, start)
		}
	}
	start, timely := t.byTimestamp(at, h, number)
	span := at - t.baseline.at
	if timely {
		span = start - s.newest.end()
	}
	switch numbered := s.continues(number, span); {
	case numbered:
		s.missing += s.numbers.add(number)
	case timely && start > s.newest.start && !t.trails(h):
		t.Restart(h)
		number = int64(h.Sequence)
		s.numbers.add(number)
	default:
		return Placement{}, Foreign
	}
	if !timely {
		start = t.byArrival(at, time.Duration(s.missing)*s.newest.Duration)
		s.former, s.broke = s.newest, number
	}
	return t.advance(at, h, number, start, timely), Placed
}

// byTimestamp returns where the timestamp puts a packet after the newest, and
// whether that can be believed.
func (t *Timeline) byTimestamp(at time.Duration, h Header, number int64) (time.Duration, bool) {
	last := &t.current.newest
	start := last.locate(h.Timestamp)
	gap, transit := start-last.end(), at-start-t.baseline.fastest
	if gap < -Tolerance {
		return 0, false
	}
	if h.Stored && gap > Tolerance {
		return start, gap <= longestStoredGap
	}
	// The sender says that it was silent, yet left no room for the silence.
	resumed := h.Marker && !last.Marker || last.Duration == 0 && h.Duration > 0
	if resumed && !h.Stored && gap <= h.Duration && transit-t.baseline.transit > levelChange {
		return 0, false
	}
	if gap <= Tolerance {
		return last.end(), true
	}
	// A gap that no lost packet explains needs the arrival time to bear it out.
	room := time.Duration(min(max(0, number-last.number-1), maxMisorder)) * (max(last.Duration, h.Duration) + Tolerance)
	early := levelNoise / 2
	if resumed {
		room, early = room+levelChange, levelChange // the path may have become faster in the silence
	}
	if t.baseline.ahead {
		room += longestBlindPause
	}
	return start, gap <= room || transit >= -early
}

// byArrival places a packet whose timestamp is no help: straight after the
// newest audio and the lost packets, unless it came too late for that.
func (t *Timeline) byArrival(at, lost time.Duration) time.Duration {
	if !t.timed {
		t.timed, t.baseline = true, baseline{fastest: at, at: at}
		return 0
	}
	next, usual := t.end+lost, at-t.baseline.fastest-t.baseline.transit
	if usual-next < levelNoise/2 {
		return next
	}
	return usual
}

// advance makes a packet the newest.
func (t *Timeline) advance(at time.Duration, h Header, number int64, start time.Duration, timely bool) Placement {
	s := &t.current
	p := Placement{Start: start, Missing: s.missing}
	silence := start - t.end - time.Duration(s.missing)*max(s.newest.Duration, h.Duration)
	p.Talkspurt = h.Duration > 0 && (t.end == 0 || silence > Tolerance)
	if before := t.baseline.transit; h.Stored {
		p.Transit = t.baseline.bound(at, start)
	} else if h.Resent {
		p.Transit = max(0, at-start-t.baseline.fastest)
	} else {
		p.Rebase = t.baseline.observe(at, start, start+h.Duration)
		if p.Transit = t.baseline.transit; timely {
			t.addJitter(p.Transit - p.Rebase - before)
		}
	}
	s.newest, s.missing = anchor{Header: h, number: number, start: start}, 0
	t.end = max(t.end, s.newest.end())
	return p
}

// placeBehind places a packet that a later one has overtaken.
func (t *Timeline) placeBehind(at time.Duration, h Header, s *source, number int64, start time.Duration) (Placement, Verdict) {
	if s.numbers.has(number) || number < s.numbers.lowest-maxMisorder {
		if s.numbers.highest-number > maxMisorder && !s.echoes(number) {
			return Placement{}, Foreign
		}
		return Placement{}, Duplicate
	}
	p := Placement{Start: start, Missing: s.numbers.add(number), Reordered: true, Talkspurt: h.Marker}
	p.Transit = max(0, at-start-t.baseline.fastest)
	if !h.Stored && !h.Resent {
		t.addJitter(p.Transit - t.baseline.transit)
	}
	return p, Placed
}

// trails reports whether a packet is a straggler of the previous source.
func (t *Timeline) trails(h Header) bool {
	s := &t.previous
	start, ok := s.newest.near(s.numbers.extend(h.Sequence), h)
	return ok && h.SSRC == s.ssrc && h.ClockRate != 0 && start < t.handover+levelChange &&
		s.numbers.extend(h.Sequence) > s.numbers.highest-maxMisorder
}

func (t *Timeline) placeTrailing(at time.Duration, h Header) (Placement, Verdict) {
	if !t.trails(h) {
		return Placement{}, Foreign
	}
	s := &t.previous
	return t.placeBehind(at, h, s, s.numbers.extend(h.Sequence), s.newest.locate(h.Timestamp))
}

// addJitter is the estimator of RFC 3550, section 6.4.1.
func (t *Timeline) addJitter(change time.Duration) { t.jitter += (change.Abs() - t.jitter) / 16 }

// Jitter returns the interarrival jitter.
func (t *Timeline) Jitter() time.Duration { return t.jitter }

// Lost returns how many packets are missing from the sequence.
func (t *Timeline) Lost() int64 {
	return t.lostBefore + t.previous.numbers.lost() + t.current.numbers.lost()
}

// Fastest returns the arrival time, less the media time, of the fastest packet.
func (t *Timeline) Fastest() time.Duration { return t.baseline.fastest }

// PacketDelay returns how long the fastest packet took to fill. For a while after
// packets have become longer, that is less than their length: the rest shows as transit.
func (t *Timeline) PacketDelay() time.Duration { return t.baseline.length - t.baseline.lengthened }

// End returns the media time at which the newest audio ends.
func (t *Timeline) End() time.Duration { return t.end }

// Unhurried reports whether the audio at a media time was sent ahead of its
// time, and so is no backlog to catch up with.
func (t *Timeline) Unhurried(media time.Duration) bool {
	return t.baseline.unhurried > 0 && media <= t.baseline.unhurried
}

// Transit returns that of a packet of the current source, if one with this timestamp arrived now.
func (t *Timeline) Transit(now time.Duration, timestamp uint32) (time.Duration, bool) {
	if t.current.newest.ClockRate == 0 {
		return 0, false
	}
	return now - t.current.newest.locate(timestamp) - t.baseline.fastest, true
}

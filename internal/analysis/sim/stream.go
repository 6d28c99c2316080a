package sim

import (
	"slices"
	"time"

	"github.com/voxkeel/voxkeel/internal/dtn/fallback"
)

// A Carrier takes bundles from one end of a call to the other.
type Carrier interface {
	// Send takes a bundle.
	Send(now time.Duration, fromTalker bool, bundle fallback.Bundle)

	// Step is called at every tick, and gives deliver what has arrived. What that does not take is given again.
	Step(now time.Duration, deliver func(toTalker bool, payload []byte) (taken bool))
}

const (
	segmentBytes = 1400
	tcpOverhead  = 52  // IPv4, and TCP with timestamps
	bundleBytes  = 160 // a bundle's blocks, and TCPCL's header

	firstWindow = 10 // RFC 6928
	noThreshold = 1 << 10
	leastWait   = 200 * time.Millisecond

	// A bundle node does not back off further: it dials afresh this often.
	redial = 500 * time.Millisecond
)

// A connection is two bundle nodes with TCP between them, on the call's own paths.
type connection struct{ streams [2]stream } // from the talker, and to it

func newConnection(forward, back Path) *connection {
	return &connection{[2]stream{newStream(forward, back), newStream(back, forward)}}
}

func (c *connection) Send(now time.Duration, fromTalker bool, b fallback.Bundle) {
	s := &c.streams[1]
	if fromTalker {
		s = &c.streams[0]
	}
	s.waiting = append(s.waiting, queuedBundle{b.Payload, now + b.Lifetime})
}

func (c *connection) Step(now time.Duration, deliver func(bool, []byte) bool) {
	for i := range c.streams {
		s := &c.streams[i]
		s.step(now)
		for len(s.arrived) > 0 && deliver(i == 1, s.arrived[0]) {
			s.arrived = s.arrived[1:]
		}
	}
}

// A stream is one direction of TCP, in outline: slow start, half the window
// for a loss, selective acknowledgements and a timeout.
type stream struct {
	path, back Path
	waiting    []queuedBundle
	segments   []segment // not yet delivered and acknowledged, in order
	arrived    [][]byte

	window, threshold float64 // in segments
	roundTrip         time.Duration
	heard, halved     time.Duration
	timeouts          int
	measured          bool // roundTrip has been
}

type queuedBundle struct {
	payload []byte
	expires time.Duration
}

type segment struct {
	bytes   int
	payload []byte // of the bundle that it completes

	sent, arrival, acknowledged time.Duration // never, or when
	echo                        time.Duration // when the copy that arrives first was sent, as TCP's timestamps tell
	flying, received, done      bool
}

const never = time.Duration(1<<63 - 1)

func newStream(path, back Path) stream {
	return stream{path: path, back: back, window: firstWindow, threshold: noThreshold, roundTrip: leastWait}
}

func (s *stream) step(now time.Duration) {
	s.receive(now)
	flying := s.account(now)
	for i := 0; flying < int(s.window) && (i < len(s.segments) || s.take(now)); i++ {
		g := &s.segments[i]
		if g.flying || g.done {
			continue
		}
		if flying++; flying == 1 {
			s.heard = now
		}
		g.flying, g.sent = true, now
		if at, delivered := s.path.Carry(now, g.bytes+tcpOverhead); delivered && at < g.arrival {
			if g.arrival = at; !g.received {
				g.echo = now
			}
		}
	}
}

// take cuts the next bundle into segments, and reports whether there is one.
func (s *stream) take(now time.Duration) bool {
	for len(s.waiting) > 0 && s.waiting[0].expires < now {
		s.waiting = s.waiting[1:]
	}
	if len(s.waiting) == 0 {
		return false
	}
	payload := s.waiting[0].payload
	for left := len(payload) + bundleBytes; left > 0; left -= segmentBytes {
		s.segments = append(s.segments, segment{bytes: min(left, segmentBytes), arrival: never, acknowledged: never})
	}
	s.segments[len(s.segments)-1].payload, s.waiting = payload, s.waiting[1:]
	return true
}

// receive is the far end: it acknowledges all that it has whenever a segment comes, and delivers in order.
func (s *stream) receive(now time.Duration) {
	news, inOrder := false, true
	for i := range s.segments {
		g := &s.segments[i]
		if g.arrival <= now {
			g.arrival, g.received, news = never, true, true
		}
		if inOrder = inOrder && g.received; inOrder && g.payload != nil {
			s.arrived, g.payload = append(s.arrived, g.payload), nil
		}
	}
	if !news {
		return
	}
	if at, delivered := s.back.Carry(now, tcpOverhead); delivered {
		for i := range s.segments {
			if g := &s.segments[i]; g.received {
				g.acknowledged = min(g.acknowledged, at)
			}
		}
	}
}

// account acts on acknowledgements and on their absence, and returns the segments in flight.
func (s *stream) account(now time.Duration) (flying int) {
	newest := time.Duration(-1) // when the latest segment that is acknowledged now was sent
	for i := range s.segments {
		if g := &s.segments[i]; !g.done && g.acknowledged <= now {
			g.done, g.flying, newest = true, false, max(newest, g.echo)
			if s.window < s.threshold {
				s.window++
			} else {
				s.window += 1 / s.window
			}
		}
	}
	if newest >= 0 {
		if !s.measured { // a handshake would have told it, and no timeout before it was real
			s.measured, s.roundTrip, s.threshold = true, now-newest, noThreshold
		}
		s.roundTrip, s.heard, s.timeouts = s.roundTrip+(now-newest-s.roundTrip)/8, now, 0
	}
	wait := 2*s.roundTrip + min(leastWait<<min(s.timeouts, 2), redial)
	timeout, lost := now-s.heard > wait, false
	for i := range s.segments {
		switch g := &s.segments[i]; {
		case g.flying && (timeout || g.sent < newest):
			g.flying, lost = false, lost || g.sent >= s.halved
		case g.flying:
			flying++
		}
	}
	if lost {
		s.threshold, s.halved = max(2, s.window/2), now
		if s.window = s.threshold; timeout {
			s.window, s.timeouts = 1, s.timeouts+1
		}
		const newConnectionAfter = 4
		if s.timeouts >= newConnectionAfter {
			s.threshold = noThreshold
		}
	}
	done := slices.IndexFunc(s.segments, func(g segment) bool { return !g.done || g.payload != nil })
	if done < 0 {
		done = len(s.segments)
	}
	s.segments = s.segments[done:]
	return flying
}

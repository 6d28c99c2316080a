package voxkeel

import (
	"fmt"
	"time"

	"github.com/voxkeel/voxkeel/internal/backstage"
	"github.com/voxkeel/voxkeel/internal/receive/digits"
	"github.com/voxkeel/voxkeel/internal/receive/timeline"
	"github.com/voxkeel/voxkeel/internal/rtp/feedback"
	"github.com/voxkeel/voxkeel/internal/send/transmit"
	"github.com/voxkeel/voxkeel/playout"
)

func init() {
	backstage.Of = func(session interface{ Leave() }) backstage.Session { return relayed{session.(*Session)} }
}

// relayed is a session as a relay uses it.
type relayed struct{ *Session }

func (s relayed) Tap(now time.Time, datagram []byte, pass func(transmit.Foreign)) error {
	if feedback.IsRTCP(datagram) {
		return s.Push(now, datagram)
	}
	r, at := s.receiver, s.receiver.advance(now)
	s.sender.clock.read(now)
	header, verdict, err := s.tap(at, datagram, pass)
	switch {
	case err != nil:
		r.rejected++
		return fmt.Errorf("%w: %w", ErrMalformed, err)
	case verdict == timeline.Placed:
		r.probation.StreamHeard(at)
	case verdict == timeline.Foreign:
		for i, held := range r.probation.Hold(at, header, datagram) {
			if i == 0 {
				r.engine.Timeline().Restart(held.Header)
			}
			if held.Header.ClockRate != 0 { // a digit has been passed on already
				_, _, _ = s.tap(held.At, held.Datagram, pass) // it has been read once without an error
			}
		}
	}
	return nil
}

// tap passes a packet on, if it belongs to the stream.
func (s relayed) tap(at time.Duration, datagram []byte, pass func(transmit.Foreign)) (timeline.Header, timeline.Verdict, error) {
	r := s.receiver
	if err := r.parse(datagram); err != nil {
		return timeline.Header{}, 0, err
	}
	primary, _, err := r.unwrap()
	if err != nil {
		return timeline.Header{}, 0, err
	}
	p := transmit.Foreign{Payload: primary.Payload}
	p.Header = timeline.Header{SSRC: r.packet.SSRC, Sequence: r.packet.SequenceNumber, Timestamp: r.packet.Timestamp, Marker: r.packet.Marker}
	f, known := r.formats.find(primary.PayloadType)
	if known && f.role <= roleDigit && len(p.Payload) > 0 {
		if _, err := r.read(at, &p.Header, f, p.Payload); err != nil {
			return p.Header, 0, err
		}
		p.Content = [...]transmit.Content{roleAudio: transmit.Audio, roleNoise: transmit.Noise, roleDigit: transmit.Digit}[f.role]
		if p.DigitClock = f.clockRate; f.track != nil {
			p.Codec = f.track.Info()
		}
	} else if r.received == 0 {
		return p.Header, timeline.Duplicate, nil // a keep-alive starts no stream
	}
	place, verdict := r.engine.Timeline().Place(at, p.Header)
	switch verdict {
	case timeline.Placed:
		r.received++
		p.Overtaken = place.Reordered
		s.reception.Arrived(s.sender.clock.elapsed, p.SSRC, p.Sequence)
		pass(p)
	case timeline.Duplicate:
		r.duplicated++
	case timeline.Foreign:
		if p.Aside = p.Content == transmit.Digit; p.Aside {
			pass(p)
		}
	}
	return p.Header, verdict, nil
}

func (s relayed) Forward(now time.Time, p transmit.Foreign) bool {
	tx := s.sender
	if !tx.stream.Carries(p) {
		return false
	}
	if s.leaving {
		return true
	}
	at := tx.clock.read(now)
	idle := at - tx.written
	if idle > sourceStopped {
		tx.control.Idle(idle)
	}
	tx.prepare(at, p.Duration)
	_ = tx.stream.Forward(p, idle) // only its redundancy can fail, and the packet does without
	return true
}

func (s relayed) Reuse(payload []byte) { s.sender.stream.Reuse(payload) }

func (s relayed) Pressed() (digits.Digit, bool) { return s.receiver.digits.Pressed() }

func (s relayed) Follow(d digits.Digit, up bool) { s.sender.stream.Follow(d.Event, d.Duration, up) }

func (s relayed) Wrap(wrap func(playout.Policy) playout.Policy) { s.final.Policy = wrap(s.policy) }

func (s relayed) Succeed(other backstage.Session) {
	before, config := other.(relayed), s.sender.config
	s.sender, s.reception, s.cname, s.reported = before.sender, before.reception, before.cname, before.reported
	_ = s.sender.configure(config) // a sender has been made with it
}

func (s relayed) Elapsed(now time.Time) time.Duration { return s.receiver.advance(now) }

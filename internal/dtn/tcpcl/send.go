package tcpcl

import (
	"cmp"
	"math"
	"time"
)

const (
	// Acknowledgements wait behind at most one segment, which is 2 s at 64 kb/s.
	segmentBytes = 16 << 10

	// With this many under way, bundles of 1 s catch up even when the round trip is seconds.
	window = 16
)

type outgoing struct {
	id   uint64
	data []byte
	done int
}

// writeAll is the only writer, so that reading never waits for a write.
// It ends once reading has, and the last replies have gone.
func (s *Session) writeAll(handler Handler, wake, readingEnded <-chan struct{}) error {
	current := outgoing{id: math.MaxUint64} // so that the first is 0
	interval := cmp.Or(s.keepalive, time.Second)
	quiet := time.NewTimer(interval)
	defer quiet.Stop()
	for {
		var message []byte
		select {
		case message = <-s.replies:
		default:
			message = s.nextSegment(&current, handler)
		}
		if message == nil {
			select {
			case message = <-s.replies:
			case <-wake:
			case <-s.answered:
			case <-quiet.C:
				if quiet.Reset(interval); s.keepalive > 0 {
					message = []byte{typeKeepalive}
				}
			case <-readingEnded:
				if len(s.replies) == 0 {
					return nil
				}
			}
		}
		if s.isStuck() {
			return errStuck
		}
		if message == nil {
			continue
		}
		_ = s.conn.SetWriteDeadline(time.Now().Add(stuck))
		if err := s.writeNow(message); err != nil {
			return err
		}
		quiet.Reset(interval)
	}
}

func (s *Session) isStuck() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.sent) > 0 && time.Since(s.progress) > stuck
}

// nextSegment goes on with the current transfer or starts another, or returns nil.
func (s *Session) nextSegment(current *outgoing, handler Handler) []byte {
	s.mu.Lock()
	_, unrefused := s.sent[current.id]
	mayStart := len(s.sent) < window && !s.ending
	s.mu.Unlock()
	if !unrefused || current.done == len(current.data) {
		if !mayStart {
			return nil
		}
		data, answered := handler.Next()
		if data == nil {
			return nil
		}
		*current = outgoing{id: current.id + 1, data: data}
		s.mu.Lock()
		if len(s.sent) == 0 {
			s.progress = time.Now()
		}
		s.sent[current.id] = transfer{uint64(len(data)), answered}
		s.mu.Unlock()
	}
	from := current.done
	current.done = min(len(current.data), from+min(segmentBytes, s.Peer.maxSegment))
	return segment(current.id, current.data, from, current.done)
}

// answer takes in an acknowledgement of so many bytes, or a refusal, and reports whether the transfer is known.
func (s *Session) answer(id, bytes uint64, answer Answer) bool {
	s.mu.Lock()
	t, known := s.sent[id]
	final := known && (answer != Accepted || bytes == t.bytes)
	if known {
		s.progress = time.Now()
	}
	if final {
		delete(s.sent, id)
	}
	s.mu.Unlock()
	if final {
		t.answered(answer)
		select {
		case s.answered <- struct{}{}:
		default:
		}
	}
	return known
}

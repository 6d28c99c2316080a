package congestion

import (
	"time"

	"github.com/voxkeel/voxkeel/internal/rtp/feedback"
)

// A tally follows ordinary reception reports, which tell only how many packets were lost, and the round trip.
type tally struct {
	begun         bool
	last          Report
	packets, lost float64 // decaying sums
	recent        float64 // the share lost between the last two reports
}

// An interval is the packets between two reports. It has none if the reports do not follow on.
type interval struct {
	packets, lost int
	bytes         int64
	sent, length  time.Duration
}

// add takes in a report's counts, and reports whether packets have arrived since the last.
func (t *tally) add(r Report) (i interval, fresh bool) {
	packets := float64(int32(r.Highest - t.last.Highest))
	if t.begun && packets <= 0 && packets >= -feedback.MaxMisorder {
		return i, false
	}
	if t.begun && packets > 0 && packets < feedback.MaxDropout {
		lost, keep := min(max(0, float64(r.Lost)-float64(t.last.Lost)), packets), max(0, 1-packets/feedback.LossWindow)
		t.packets, t.lost, t.recent = keep*t.packets+packets, keep*t.lost+lost, lost/packets
		if t.lost < 0.5 { // the last loss has left the window
			t.lost = 0
		}
		if t.last.Sent > 0 && r.Sent > t.last.Sent && r.Bytes > t.last.Bytes {
			i = interval{int(packets), int(lost), r.Bytes - t.last.Bytes, r.Sent, r.Sent - t.last.Sent}
		}
	}
	t.begun, t.last = true, r
	return i, true
}

// queue returns the queue that a report shows.
func (r *Report) queue(leastTrip time.Duration) time.Duration {
	if r.Channel != nil {
		return r.Channel.Queue
	}
	// One round trip has the jitter of both ways in it, which is no queue.
	return max(0, r.RoundTrip-leastTrip-2*r.Jitter)
}

// sample returns what the interval shows, given the queue before and after it and the rate during speech.
func (i interval) sample(before, queue time.Duration, using int) sample {
	// Reports are seconds apart, so a long queue is believed at once.
	standing := max(min(before, queue), queue-2*trustedQueue)
	s := sample{
		sent: i.sent, queue: queue, standing: standing, packets: i.packets, lost: i.lost, runs: i.lost,
		sending: rate(i.bytes, i.length), growing: standing >= emptyQueue && queue-before >= fullQueue,
	}
	// A pause in the speech leaves the link idle, so the rate during speech is the better guide.
	if s.sending = max(s.sending, using); s.standing >= emptyQueue {
		arrived := float64(i.packets-i.lost) / float64(i.packets)
		s.offered = s.sending
		s.served = max(1, int(float64(s.sending)*arrived*float64(i.length)/float64(max(i.length+queue-before, i.length/2))))
	}
	return s
}

package breaker

import (
	"math"
	"time"
)

const (
	// Reports that come sooner are joined into one interval, so that a burst of early feedback is not taken for a long time.
	shortestInterval = time.Second

	// A longer gap between reports is an outage, not the peer's habit.
	longestInterval = 30 * time.Second

	// CB_INTERVAL covers at most this long (section 4.3).
	longestWindow = 3 * usualInterval

	// A report may tell of this many packets more than were sent since the last, for those that were in queues.
	mostInFlight = 1000

	// Two hops by geostationary satellite take less.
	longestIdleRoundTrip = 2 * time.Second
)

// An interval is the time between two reports.
type interval struct {
	length, speech time.Duration
	packets, bytes int64
	lost           float64 // the fraction lost, times the length in seconds
	advanced       bool
}

// reports holds what the peer has said of the stream, and has the RFC's formulas.
// They leave out Tf, which for speech is always outweighed by the shortest interval.
type reports struct {
	begun   bool
	last    time.Duration
	highest uint32
	unseen  int64 // the packets sent since highest changed

	spacing   time.Duration // Tdr, as measured
	roundTrip time.Duration // Tr
	lastTrip  time.Duration // its latest sample

	advanced time.Duration // when highest last grew
	frozen   bool          // it does not seem to follow what we send
	nonsense bool          // the peer has reported what cannot be

	open   interval
	closed [longestWindow / shortestInterval]interval // those with speech, the latest first
	count  int

	// The intervals in a row without an advance, each weighted by its share of speech.
	stalls, stallLimit float64
	stallTime          time.Duration
}

func (r *reports) credible() bool { return !r.frozen && !r.nonsense }

func (r *reports) sent(bytes int, speech time.Duration) {
	r.unseen++
	r.open.packets++
	r.open.bytes += int64(bytes)
	r.open.speech += speech
}

// audit checks a report that comes after we have stopped. Once our last
// packet has had time to arrive, there is nothing more to receive, lose or queue.
func (r *reports) audit(report Report, lastSent time.Duration) {
	if r.last-lastSent > max(r.roundTrip, r.lastTrip)+shortestInterval {
		r.nonsense = r.nonsense || report.Highest != r.highest || report.FractionLost > 0 || report.RoundTrip > longestIdleRoundTrip
	}
}

// add takes in a report, and returns whether that ends an interval in which speech was sent.
func (r *reports) add(now time.Duration, report Report) bool {
	if report.RoundTrip > 0 {
		r.lastTrip = min(report.RoundTrip, longestInterval)
		r.roundTrip = smooth(r.roundTrip, r.lastTrip)
	}
	since, advance := now-r.last, int64(int32(report.Highest-r.highest))
	r.last, r.highest = now, report.Highest
	if !r.begun {
		r.begun, r.frozen, r.open = true, true, interval{}
		return false
	}
	r.open.length += since
	switch {
	case advance < 0 || advance > r.unseen+mostInFlight:
		// The peer has started its count again, or counts something else.
		r.forget()
		r.unseen, r.open = 0, interval{}
	case advance > 0:
		r.unseen, r.advanced, r.frozen, r.open.advanced = 0, now, false, true
		if report.FractionLost > 0 && report.FractionLost < 1 { // at least one packet has arrived
			r.open.lost += report.FractionLost * since.Seconds()
		}
	}
	return r.open.length >= shortestInterval && r.close()
}

func (r *reports) close() bool {
	i := r.open
	r.open, r.spacing = interval{}, smooth(r.spacing, min(i.length, longestInterval))
	if i.advanced {
		r.stalls, r.stallTime, r.stallLimit = 0, 0, 0
	}
	r.stallLimit = max(r.stallLimit, mediaTimeout(r.roundTrip, r.spacing))
	if i.speech == 0 {
		return false
	}
	if !i.advanced {
		r.stalls += min(1, float64(i.speech)/float64(i.length))
		r.stallTime += i.length
	}
	copy(r.closed[1:], r.closed[:])
	r.closed[0], r.count = i, min(r.count+1, len(r.closed))
	return true
}

// forget drops the evidence against the flow.
func (r *reports) forget() { r.count, r.stalls, r.stallTime, r.stallLimit = 0, 0, 0, 0 }

// stalled is the test of section 4.2. It also returns the time that its evidence covers.
func (r *reports) stalled() (time.Duration, bool) {
	return r.stallTime, math.Round(r.stalls) >= r.stallLimit
}

// congested is the test of section 4.3, for packets of so many bytes. It also returns the time that its evidence covers.
func (r *reports) congested(size float64) (time.Duration, bool) {
	n := congestionInterval(r.roundTrip, r.spacing)
	if r.count < n || r.roundTrip == 0 {
		return 0, false
	}
	var all interval
	worst := r.closed[0]
	for _, i := range r.closed[:n] {
		all.length, all.packets, all.bytes, all.lost = all.length+i.length, all.packets+i.packets, all.bytes+i.bytes, all.lost+i.lost
		if i.lost > worst.lost {
			worst = i
		}
	}
	loss := max(0, all.lost-worst.lost) / (all.length - worst.length).Seconds()
	// The last packets may be comfort noise, whose size says nothing of the flow.
	size = max(size, float64(all.bytes)/float64(all.packets))
	tcp := size / (r.roundTrip.Seconds() * math.Sqrt(2*loss/3))
	return all.length, float64(all.bytes)/all.length.Seconds() > tcpFactor*tcp
}

// mediaTimeout is MEDIA_TIMEOUT, in reports.
func mediaTimeout(roundTrip, spacing time.Duration) float64 {
	return math.Ceil(float64(stalledReports*max(roundTrip, spacing)) / float64(spacing))
}

// congestionInterval is CB_INTERVAL, in reports. It stays at three for a peer that reports less often than the RFC allows.
func congestionInterval(roundTrip, spacing time.Duration) int {
	window := min(max(10*roundTrip, 3*spacing), longestWindow)
	return max(3, int((window+spacing-1)/spacing))
}

// smooth is the moving average of section 3. The first sample stands for itself.
func smooth(mean, sample time.Duration) time.Duration {
	if mean == 0 {
		return sample
	}
	return (4*mean + sample) / 5
}

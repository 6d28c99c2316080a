package congestion

import (
	"math"
	"time"

	"github.com/voxkeel/voxkeel/internal/util/window"
)

const (
	// The delay with no queue is the least of the last one or two such spans. Clocks drift too far over more.
	baseSpan = time.Minute

	// Packets that are sent further apart than this belong to different talkspurts.
	longestSpacing = 200 * time.Millisecond

	// The queue at present is the least delay of a few packets, and one that
	// stands is the least of more. Jitter hardly shows in the second (RFC 8698, section 5.1.1).
	presentPackets  = 3
	standingPackets = 12

	// A queue grows if the least delay rises steadily over four groups of packets,
	// by this much and by more than the jitter explains. Groups of every size up to the largest are tried.
	leastGrowth  = 20 * time.Millisecond
	growthGroups = 4
	largestGroup = 32
	keptPackets  = growthGroups * largestGroup

	// The jitter is a mean over about this many packets.
	jitterPackets = 64

	// A rate is measured over at least this long, and this many packets.
	rateWindow  = 300 * time.Millisecond
	ratePackets = 5

	// The loss of late is that of this many packets.
	lossPackets = 40

	// The link's pace is that of the last such time in which it was busy.
	busyWindow = time.Second
)

// A sample is what some feedback shows of the link. Rates are in bits a second, and zero if they are not known.
type sample struct {
	sent time.Duration // when its newest packet was

	queue, standing time.Duration
	peak            time.Duration // the longest queue that two packets in a row met since the last sample
	jitter          time.Duration
	falling         bool // packets are faster than any before, so what seemed no queue was one, and is draining
	growing         bool

	packets, lost, runs int // of late; the last are those of losses

	sending int // of late

	// While packets waited for the link: the rate at which they were sent, and that at which it took them.
	offered, served int

	// The rate at which the last packets arrived, if that is clearly less than they were sent at. It needs no two in a row.
	passed int
}

// A queueMeter finds the queue, and the pace at which it is served, from each packet's delay.
type queueMeter struct {
	base    window.Min
	jitter  time.Duration // the mean of the second difference of the delays, which a steady ramp leaves alone
	settled time.Duration // the base when it last moved
	count   int
	run     int // how many of the ring belong to this talkspurt
	fresh   int // and how many are new since the last sample
	ring    [keptPackets]delivery

	last   time.Duration // when the last packet was sent, whatever its fate
	bytes  int64
	number int
}

// A delivery is a packet that arrived.
type delivery struct {
	sent, delay time.Duration
	bytes       int64 // sent up to and with it
	size        int
	number      int
}

func (d *delivery) arrived() time.Duration { return d.sent + d.delay }

// back returns the delivery that is i before the newest.
func (m *queueMeter) back(i int) *delivery { return &m.ring[(m.count-1-i)%keptPackets] }

func (m *queueMeter) add(p Packet) {
	if p.Sent-m.last > longestSpacing || p.Fate == Stored {
		m.run = 0
	}
	if m.last, m.bytes, m.number = p.Sent, m.bytes+int64(p.Bytes), m.number+1; p.Fate != Delivered {
		return
	}
	if m.count == 0 {
		m.base = window.NewMin(baseSpan)
	} else if m.number-m.back(0).number > longestBurst {
		m.run = 0
	}
	d := delivery{p.Sent, p.Arrived - p.Sent, m.bytes, p.Bytes, m.number}
	m.ring[m.count%keptPackets] = d
	m.count, m.run, m.fresh = m.count+1, min(m.run+1, keptPackets), m.fresh+1
	m.base.Add(d.sent, d.delay)
	if m.run >= 3 {
		// One stall must not hide the next queue.
		bend := min((d.delay - 2*m.back(1).delay + m.back(2).delay).Abs(), 4*m.jitter+leastGrowth)
		m.jitter += (bend - m.jitter) / time.Duration(min(m.count-2, jitterPackets))
	}
}

// least returns the least delay of n packets, the newest of which is from before the newest of all.
func (m *queueMeter) least(from, n int) time.Duration {
	least := time.Duration(math.MaxInt64 / 2)
	for i := range n {
		least = min(least, m.back(from+i).delay)
	}
	return least
}

// leastSince returns the least delay of the packets that were sent from a time on.
func (m *queueMeter) leastSince(from time.Duration) time.Duration {
	n := 0
	for n < min(m.count, keptPackets) && m.back(n).sent >= from {
		n++
	}
	return m.least(0, n)
}

// wait returns how long the newest packet that arrived was held up.
func (m *queueMeter) wait() time.Duration {
	if m.count == 0 {
		return 0
	}
	return m.back(0).delay - m.base.Value()
}

// sample returns what the packets so far show, and false if none is new. The
// time that a packet itself takes on a link of a known capacity is no queue.
// Losses count only among the packets that were sent after a time.
func (m *queueMeter) sample(capacity int, since time.Duration) (sample, bool) {
	if m.fresh == 0 {
		return sample{}, false
	}
	newest, base := m.back(0), m.base.Value()
	if capacity > 0 {
		base += transmission(newest.size, capacity) * 2 / 3 // the fastest packet took some time too
	}
	s := sample{
		sent:     newest.sent,
		jitter:   m.jitter,
		queue:    max(0, m.least(0, min(m.count, presentPackets))-base),
		standing: max(0, m.least(0, min(m.count, standingPackets))-base),
	}
	if fastest := m.base.Value(); fastest > m.settled || m.settled-fastest >= emptyQueue/2 {
		s.falling, m.settled = fastest < m.settled, fastest
	}
	for i := range min(m.fresh, m.run-1) {
		s.peak = max(s.peak, m.least(i, 2)-base)
	}
	if n := m.spanning(rateWindow); n > 0 {
		s.sending = rate(newest.bytes-m.back(n).bytes, newest.sent-m.back(n).sent)
	}
	from, n := 0, m.growth()
	if s.growing = n > 0; s.growing {
		s.served = m.pace(0, n)
	} else if from, n = m.busy(); n > 0 {
		// Jitter alone can bunch a few packets.
		length := m.back(from).arrived() - m.back(from+n).arrived() + time.Millisecond
		s.served = int(float64(m.pace(from, n)) * float64(length) / float64(length+m.jitter))
	}
	if n > 0 {
		s.offered = rate(m.back(from).bytes-m.back(from+n).bytes, m.back(from).sent-m.back(from+n).sent)
	}
	for i := 0; i+1 < m.run && s.packets < lossPackets && m.back(i+1).sent >= since; i++ {
		missing := m.back(i).number - m.back(i+1).number - 1
		s.packets, s.lost, s.runs = s.packets+1+missing, s.lost+missing, s.runs+min(missing, 1)
	}
	s.passed, m.fresh = m.passed(), 0
	return s, true
}

// spanning returns how many packets back this talkspurt is a length of time old, or zero if it is younger.
func (m *queueMeter) spanning(length time.Duration) int {
	for n := ratePackets; n < m.run; n++ {
		if m.back(0).sent-m.back(n).sent >= length {
			return n
		}
	}
	return 0
}

// growth returns over how many packets the queue has been growing, or zero. After a stall the
// delay jumps and falls, and on a new path it jumps and stays. Only an overload makes it climb.
func (m *queueMeter) growth() int {
	for size := 1; growthGroups*size <= m.run; size *= 2 {
		var total time.Duration
		smallest, later := time.Duration(math.MaxInt64), m.least(0, size)
		for group := 1; group < growthGroups; group++ {
			earlier := m.least(group*size, size)
			total, smallest, later = total+later-earlier, min(smallest, later-earlier), earlier
		}
		// The least of n delays strays by an nth of the jitter.
		if total >= max(leastGrowth, m.jitter+6*m.jitter/time.Duration(size)) && smallest >= total/(2*(growthGroups-1)) {
			return (growthGroups - 1) * size
		}
	}
	return 0
}

// pace returns the rate at which n packets came, the newest of which is from before the newest of all.
// A lost packet may or may not have used the link, so the time around it is left out where enough is left.
func (m *queueMeter) pace(from, n int) int {
	var all, bytes int64
	var busy time.Duration
	for i := from; i < from+n; i++ {
		d, before := m.back(i), m.back(i+1)
		if all += int64(d.size); d.number == before.number+1 {
			bytes, busy = bytes+int64(d.size), busy+d.arrived()-before.arrived()
		}
	}
	if length := m.back(from).arrived() - m.back(from+n).arrived(); busy < length/6 {
		return rate(all, length)
	}
	return rate(bytes, busy)
}

// busy returns the latest packets that each found the one before still waiting, as far back as the
// queue's peak: how far back the newest is, and how many there are. That is none if they are too few.
func (m *queueMeter) busy() (from, n int) {
	waited := func(i int) bool { return i+1 < m.run && m.back(i+1).arrived()-m.back(i).sent > m.base.Value() }
	for from < m.fresh && !waited(from) {
		from++
	}
	peak := 0
	for ; from < m.fresh && waited(from+n) && m.back(from).arrived()-m.back(from+n).arrived() < busyWindow; n++ {
		if m.back(from+n+1).delay >= m.back(from+peak).delay {
			peak = n + 1
		}
	}
	if peak >= ratePackets {
		n = peak
	}
	if n < ratePackets {
		return 0, 0
	}
	return from, n
}

// rate returns bits a second. No time is shorter than the millisecond in which arrivals are reported.
func rate(bytes int64, length time.Duration) int {
	return int(min(max(0, 8*float64(bytes)/max(length, time.Millisecond).Seconds()), math.MaxInt32/4))
}

func transmission(bytes, rate int) time.Duration {
	return 8 * time.Duration(bytes) * time.Second / time.Duration(rate)
}

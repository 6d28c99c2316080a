package congestion

import "time"

const (
	// A queue is seen and the rate is cut within this time of its start.
	longestOnset = 3 * time.Second

	// A link's rate is measured over at least this much of its time, and this many times the jitter.
	leastService   = 200 * time.Millisecond
	serviceJitters = 10
)

// A service sums the packets that waited for the link behind the one before, and so came at its pace.
type service struct {
	packets     int
	bytes       int64
	sent, taken time.Duration
}

func (s *service) merge(o service) {
	*s = service{s.packets + o.packets, s.bytes + o.bytes, s.sent + o.sent, s.taken + o.taken}
}

// serviceRate returns the link's rate over the whole life of a queue, for which the rate was cut at a time. It
// is zero if too few packets waited. The cut itself must be quick, and rests on far fewer.
func (m *queueMeter) serviceRate(cut time.Duration) int {
	var filling, draining service
	waited := func(i int) bool {
		return m.back(i+1).arrived()-m.back(i).sent > m.base.Value()+m.jitter/2
	}
	kept := min(m.count, keptPackets)
	for i := 0; i+2 < kept && m.back(i).sent > cut-longestOnset; i++ {
		// A lost packet may or may not have used the link.
		d, before := m.back(i), m.back(i+1)
		if d.number != before.number+1 || !waited(i) {
			continue
		}
		one := service{1, int64(d.size), d.sent - before.sent, d.arrived() - before.arrived()}
		if !waited(i + 1) { // jitter alone can bunch a few packets
			one.taken += m.jitter / 2
		}
		if d.sent > cut {
			draining.merge(one)
		} else {
			filling.merge(one)
		}
	}
	// Among many flows, packets keep their pace in a queue that overflows, whatever their share is.
	if float64(filling.sent) < clearlyLess*float64(filling.taken) {
		draining.merge(filling)
	}
	if draining.packets < ratePackets || draining.taken < max(leastService, serviceJitters*m.jitter) {
		return 0
	}
	return rate(draining.bytes, draining.taken)
}

// passed returns the rate at which the packets of the last second arrived, if
// they fell behind all the while. Otherwise it is zero, as it is after a stall.
func (m *queueMeter) passed() int {
	n, bytes := 0, int64(0)
	for ; n+1 < min(m.count, keptPackets) && m.back(0).arrived()-m.back(n+1).arrived() < busyWindow; n++ {
		bytes += int64(m.back(n).size)
	}
	if n < presentPackets {
		return 0
	}
	newest, recent, oldest := m.back(0), m.back(presentPackets-1), m.back(n)
	taken := newest.arrived() - oldest.arrived()
	if 4*(newest.arrived()-recent.arrived()) < 3*(newest.sent-recent.sent) || float64(newest.sent-oldest.sent) > clearlyLess*float64(taken) {
		return 0
	}
	return rate(bytes, taken)
}

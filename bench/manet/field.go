package main

import (
	"math"
	"math/bits"
	"math/rand/v2"
	"time"
)

// The paper's section 4.2.
const (
	nodes    = 40
	topSpeed = 20.0 // m/s
	pause    = 2 * time.Second
)

// The two ends of the call.
const talker, listener = 0, 1

// In this time two nodes move at most 4 m apart, which is little of a radio's range.
const moveEvery = 100 * time.Millisecond

type point struct{ x, y float64 }

func (p point) distance(q point) float64 { return math.Hypot(p.x-q.x, p.y-q.y) }

// A walker is one node's movement: a straight leg to a waypoint, a pause, and so on.
type walker struct {
	next func() (waypoint point, speed float64)

	from, to        point
	leaves, arrives float64 // in seconds, since a slow leg can outlast a Duration
}

func newWalker(start point, next func() (point, float64)) *walker {
	return &walker{next: next, to: start, arrives: -pause.Seconds()}
}

// at returns the position at a time that is no earlier than the last.
func (w *walker) at(now time.Duration) point {
	t := now.Seconds()
	for t >= w.arrives+pause.Seconds() {
		waypoint, speed := w.next()
		w.from, w.to, w.leaves = w.to, waypoint, w.arrives+pause.Seconds()
		w.arrives = w.leaves + w.from.distance(w.to)/speed
	}
	if t >= w.arrives {
		return w.to
	}
	share := (t - w.leaves) / (w.arrives - w.leaves)
	return point{w.from.x + share*(w.to.x-w.from.x), w.from.y + share*(w.to.y-w.from.y)}
}

// randomWaypoint returns the walkers of a square. A seed gives the same luck whatever the side.
func randomWaypoint(side float64, seed uint64) []*walker {
	walkers := make([]*walker, nodes)
	for i := range walkers {
		random := rand.New(rand.NewPCG(seed, uint64(i)))
		place := func() point { return point{side * random.Float64(), side * random.Float64()} }
		walkers[i] = newWalker(place(), func() (point, float64) { return place(), topSpeed * (1 - random.Float64()) })
	}
	return walkers
}

// A set has a bit for each node.
type set uint64

func (s set) has(node int) bool { return s>>node&1 != 0 }

// A field is the nodes, and which of them hear each other: those within range, always, and no others.
type field struct {
	walkers    []*walker
	reach      float64 // metres
	neighbours []set
	places     []point
	due        time.Duration // of the next move
}

func newField(walkers []*walker, reach float64) *field {
	return &field{walkers: walkers, reach: reach, neighbours: make([]set, len(walkers)), places: make([]point, len(walkers))}
}

// advance moves the nodes on to a time.
func (f *field) advance(now time.Duration) {
	if now < f.due {
		return
	}
	now = now.Truncate(moveEvery)
	f.due = now + moveEvery
	for i, w := range f.walkers {
		f.places[i], f.neighbours[i] = w.at(now), 0
		for j := range i {
			if f.places[i].distance(f.places[j]) <= f.reach {
				f.neighbours[i] |= 1 << j
				f.neighbours[j] |= 1 << i
			}
		}
	}
}

// shortest returns the nodes of a path with the fewest hops, both ends included, or nil.
func (f *field) shortest(from, to int) []int {
	towards, seen := make([]int, len(f.walkers)), set(1)<<to
	for queue := []int{to}; len(queue) > 0; queue = queue[1:] {
		for fresh := f.neighbours[queue[0]] &^ seen; fresh != 0; fresh &= fresh - 1 {
			node := bits.TrailingZeros64(uint64(fresh))
			towards[node], seen, queue = queue[0], seen|1<<node, append(queue, node)
		}
	}
	if !seen.has(from) {
		return nil
	}
	path := []int{from}
	for ; from != to; from = towards[from] {
		path = append(path, towards[from])
	}
	return path
}

// hopWait is what a packet spends at each node before it is on the air.
const hopWait = 2 * time.Millisecond

// A radio is what a link can do.
type radio struct {
	reach     float64       // metres
	bandwidth int           // bits a second, each way
	setUp     time.Duration // to find a route, or to open a contact
}

func (r radio) airtime(bytes int) time.Duration {
	return 8 * time.Duration(bytes) * time.Second / time.Duration(r.bandwidth)
}

// A multihop is the path of UDP between the two ends, in either direction. As in
// AODV, a route is the shortest when it is found, and is kept until a link
// breaks. What is sent without a route is lost.
type multihop struct {
	field *field
	radio radio
	route []int
	ready time.Duration // when its discovery ends
}

func (m *multihop) Carry(sent time.Duration, bytes int) (time.Duration, bool) {
	if m.field.advance(sent); !m.intact() {
		// The call's signalling has found the first route.
		if m.route = m.field.shortest(talker, listener); sent >= moveEvery {
			m.ready = sent + m.radio.setUp
		}
	}
	if m.route == nil || sent < m.ready {
		return 0, false
	}
	return sent + time.Duration(len(m.route)-1)*(hopWait+m.radio.airtime(bytes)), true
}

func (m *multihop) intact() bool {
	for i := 1; i < len(m.route); i++ {
		if !m.field.neighbours[m.route[i-1]].has(m.route[i]) {
			return false
		}
	}
	return m.route != nil
}

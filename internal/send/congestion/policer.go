package congestion

import "time"

const (
	// A rate that differs by this factor is another level.
	levelStep = 1.1

	// Loss is put down to a rise of the rate for this many packets after it, and no count is longer.
	levelPackets = 300

	// A level is judged after this many packets.
	judgedPackets = 40

	// Losses are too evenly spread for chance if so many would lie side by side by chance, and under a sixth of that do.
	expectedPairs = 12

	// Loss this heavy cannot wait for so much proof. It is enough that this many packets have arrived, nearly each on its own.
	ruinousLoss  = 0.45
	loneArrivals = 8

	// Less loss than this is not worth a lower rate.
	leastPoliced = 0.05
)

// A policerTest finds a bottleneck that has next to no queue, and drops what it
// cannot carry. Its loss follows the sender's rate, and is evenly spread. A radio's is neither.
type policerTest struct {
	before, now lossCount // at a lower rate, and at this one
	rate        int
	counted     int // packets at this rate
	run         int // of losses

	next      int // the rate of packets sent since changed
	changed   time.Duration
	delivered float64 // bytes and seconds at this rate, which fade as its count does
	seconds   float64
}

// sending takes in the rate at which packets are sent from now on.
func (t *policerTest) sending(now time.Duration, rate int) {
	if ratio := float64(rate) / float64(max(1, t.next)); ratio > levelStep || ratio < 1/levelStep {
		if t.next == t.rate {
			t.changed = now
		}
		t.next = rate
	}
}

// addPacket takes in a packet that was sent some time after the one before it. An outage is no evidence.
func (t *policerTest) addPacket(p Packet, spacing time.Duration) {
	if p.Fate != Lost {
		t.add(p.Sent, spacing, 1, 0, float64(p.Bytes))
		t.run = 0
	} else if t.add(p.Sent, spacing, 1, 1, 0); t.run < longestBurst {
		t.run++
	} else {
		t.now, t.before, t.delivered, t.seconds = lossCount{}, lossCount{}, 0, 0
	}
}

// add takes in packets that were sent over a length of time, and how many of them and their bytes arrived.
func (t *policerTest) add(sent, length time.Duration, packets, lost int, delivered float64) {
	if t.next != t.rate && sent > t.changed {
		t.changeLevel()
	}
	// Loss that sets in makes the rate rise. The clean time before it would make the rate seem its cause.
	if lost > 0 && t.now.lost == 0 && t.counted > levelPackets/3 && (t.counted > levelPackets || t.before.packets == 0) {
		t.now, t.before, t.delivered, t.seconds = lossCount{}, lossCount{}, 0, 0
	}
	if packets == 1 {
		t.now.add(lost > 0, t.run > 0)
	} else { // their order is not known, so they count as independent
		t.now.packets, t.now.lost = t.now.packets+float64(packets), t.now.lost+float64(lost)
		t.now.bursts += float64(lost) * (1 - float64(lost)/float64(packets))
	}
	t.counted += packets
	keep := min(1, levelPackets/t.now.packets)
	t.delivered, t.seconds = keep*(t.delivered+delivered), keep*(t.seconds+length.Seconds())
	t.now.fade(levelPackets)
}

func (t *policerTest) changeLevel() {
	switch {
	case t.next < t.rate:
		t.before = lossCount{}
	case t.counted >= judgedPackets:
		t.before = t.now
	default:
		t.before = lossCount{t.before.packets + t.now.packets, t.before.lost + t.now.lost, t.before.bursts + t.now.bursts}
	}
	t.rate, t.now, t.counted, t.delivered, t.seconds = t.next, lossCount{}, 0, 0, 0
}

// policed returns the rate that gets through, if the loss looks like a policer's, and otherwise zero.
// With suspect, any heavy loss does.
func (t *policerTest) policed(suspect bool) int {
	c := &t.now
	share := c.share()
	// Whichever fate is the rarer seldom comes twice in a row.
	rare := min(share, 1-share)
	expected, pairs := c.packets*rare*rare, c.packets*rare-c.bursts
	even := expected >= expectedPairs && pairs <= expected/6 || share >= ruinousLoss && c.bursts >= loneArrivals && pairs <= c.bursts/6
	suspect = suspect && share >= overflowLoss && t.counted >= judgedPackets
	if share < leastPoliced || !even && !suspect && (t.counted < judgedPackets || t.counted > 2*levelPackets || !c.exceeds(&t.before)) {
		return 0
	}
	return max(1, rate(int64(t.delivered), time.Duration(t.seconds*float64(time.Second))))
}

// settled returns the loss since the rate last changed, and whether there are enough packets to tell it.
func (t *policerTest) settled() (float64, bool) {
	return t.now.share(), t.next == t.rate && t.counted >= judgedPackets
}

// restart forgets the evidence so far, once the packets that are under way have been counted.
func (t *policerTest) restart(now time.Duration) { t.rate, t.changed = 2*t.next+1, now }

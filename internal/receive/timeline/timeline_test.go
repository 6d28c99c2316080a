package timeline

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

const ptime = 20 * time.Millisecond

// Whatever a network does to a well-behaved stream, each packet keeps its
// place, is placed once, and is counted as lost only if it never comes.
func TestNetworkCannotMoveAPacket(t *testing.T) {
	for seed := range uint64(200) {
		random := rand.New(rand.NewPCG(seed, 1))
		type arrival struct {
			at, media time.Duration
			Header
		}
		first := Header{Sequence: uint16(-random.IntN(300)), Timestamp: uint32(-random.IntN(50000)), ClockRate: 8000, Duration: ptime}
		arrivals, media, lost := []arrival{{Header: first}}, time.Duration(0), int64(0)
		const packets = 500
		for i := 1; i < packets; i++ {
			h := first
			if h.Marker = random.IntN(40) == 0; h.Marker {
				media += time.Duration(1+random.IntN(100)) * ptime
			}
			media += ptime
			h.Sequence, h.Timestamp = h.Sequence+uint16(i), h.Timestamp+uint32(media*8000/time.Second)
			copies := []int{0, 2, 1, 1, 1, 1, 1, 1, 1, 1}[random.IntN(10)]
			if i == packets-1 {
				copies = 1
			} else if copies == 0 {
				lost++
			}
			for range copies {
				arrivals = append(arrivals, arrival{media + time.Duration(random.ExpFloat64()*float64(25*time.Millisecond)), media, h})
			}
		}
		slices.SortStableFunc(arrivals, func(a, b arrival) int { return int(a.at - b.at) })

		var line Timeline
		seen := map[uint16]bool{}
		for _, a := range arrivals {
			p, verdict := line.Place(a.at, a.Header)
			if want := map[bool]Verdict{false: Placed, true: Duplicate}[seen[a.Sequence]]; verdict != want || verdict == Placed && p.Start != a.media {
				t.Fatalf("seed %d: the packet of %v is placed at %v with verdict %d, want %d", seed, a.media, p.Start, verdict, want)
			}
			seen[a.Sequence] = true
		}
		if line.Lost() != lost {
			t.Errorf("seed %d: %d lost, want %d", seed, line.Lost(), lost)
		}
	}
}

func TestLongOutageIsLossNotARestart(t *testing.T) {
	for _, missing := range []int{20, 1000, 2900} {
		var line Timeline
		for _, i := range []int{0, 1, 2, 3 + missing} {
			at := time.Duration(i) * ptime
			if p, verdict := line.Place(at, Header{Sequence: uint16(i), Timestamp: uint32(160 * i), ClockRate: 8000, Duration: ptime}); verdict != Placed || p.Start != at {
				t.Fatalf("packet %d is placed at %v with verdict %d", i, p.Start, verdict)
			}
		}
		if line.Lost() != int64(missing) {
			t.Errorf("%d lost, want %d", line.Lost(), missing)
		}
	}
}

func TestAPathThatBecomesFasterInASilenceKeepsTheSilence(t *testing.T) {
	var line Timeline
	line.Place(80*time.Millisecond, Header{ClockRate: 8000, Duration: ptime})
	p, _ := line.Place(2*time.Second+10*time.Millisecond, Header{Sequence: 1, Timestamp: 16000, Marker: true, ClockRate: 8000, Duration: ptime})
	if p.Start != 2*time.Second || p.Rebase != 70*time.Millisecond {
		t.Errorf("the talkspurt is placed as %+v", p)
	}
}

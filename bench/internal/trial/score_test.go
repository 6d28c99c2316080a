package trial

import (
	"math"
	"strings"
	"testing"
	"time"

	"github.com/voxkeel/voxkeel/internal/analysis/sim"
	"github.com/voxkeel/voxkeel/quality"
)

const packet = 20 * time.Millisecond

// scored returns the score of four seconds of PCMU, with a switch in each.
func scored(fate func(second, packet int) (heard bool, delay time.Duration)) Score {
	packets, samples := make([]sim.SpeechPacket, 200), make([]sample, 20)
	for i := range packets {
		packets[i] = sim.SpeechPacket{Spoken: time.Duration(i) * packet, Length: packet}
		packets[i].Heard, packets[i].Delay = fate(i/50, i%50)
	}
	for i := range samples {
		samples[i].codec, samples[i].Switches = quality.G711(), 1+i/5
	}
	return score(packets, samples)
}

// The seconds are perfect, 300 ms late, short of five packets in a row, and lost.
func mixed(second, packet int) (bool, time.Duration) {
	if second == 1 {
		return true, 300 * time.Millisecond
	}
	return second == 0 || second == 2 && packet >= 5, 0
}

func TestEachSecondIsRatedAsInG107(t *testing.T) {
	// R is 93.2 with no delay and 72.7 at 300 ms. BurstR is 5·0.9, so Ie-eff is 95·10 / (10/4.5 + 25.1).
	s := scored(mixed)
	for i, want := range []float64{0, 20.5, 34.8, 93.2} {
		if got := s.windows[i].deltaR(); math.Abs(got-want) > 0.1 {
			t.Errorf("second %d has a ΔR of %.2f, want %v", i, got, want)
		}
	}
}

func TestTheTableSumsUpJoinedCalls(t *testing.T) {
	late := scored(func(int, int) (bool, time.Duration) { return true, 300 * time.Millisecond })
	var table strings.Builder
	Table(&table, "case", []Variant{Plain(), Ours()}, []Case{{"twice", []Score{Join(late, late), Join(scored(mixed), scored(mixed))}}})
	// 145 packets of 200 are heard, 95 of them at once.
	if want := "|  | ours | 37.1 | 25% | 50% | 72.5% | 0 ms | 300 ms | 60.0 |\n"; !strings.HasSuffix(table.String(), want) {
		t.Errorf("the table is\n%swant it to end in\n%s", &table, want)
	}
}

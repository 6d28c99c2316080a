package rating

import (
	"testing"
	"time"
)

func TestOpusImpairmentIsConvexAndFalls(t *testing.T) {
	const step = 500
	for _, ms := range []time.Duration{0, 10, 20, 40, 60, 120} {
		at := func(bitrate int) float64 { return OpusImpairment(bitrate, ms*time.Millisecond) }
		for bitrate := step; bitrate < OpusRates[len(OpusRates)-1]; bitrate += step {
			before, after := at(bitrate-step)-at(bitrate), at(bitrate)-at(bitrate+step)
			if after <= 0 || after > before+1e-9 {
				t.Errorf("packets of %d ms: it falls by %.3f up to %d b/s, and then by %.3f", ms, before, bitrate, after)
			}
			if longer := OpusImpairment(bitrate, (ms+20)*time.Millisecond); longer > at(bitrate)+1e-9 {
				t.Errorf("at %d b/s, packets of %d ms are better than longer ones", bitrate, ms)
			}
		}
		if got := at(510000); got != 0 {
			t.Errorf("Opus's top rate takes %v", got)
		}
	}
}

func TestACopyIsBetweenThePacketAndItsLoss(t *testing.T) {
	const packetTime = 20 * time.Millisecond
	for _, primary := range OpusRates {
		before := 1.0
		for bitrate := 1000; bitrate <= primary; bitrate += 1000 {
			share := OpusCopyLoss(bitrate, primary, packetTime)
			if share > before || share < 0 || (share == 0) != (bitrate == primary) {
				t.Errorf("a copy of %d b/s in a stream of %d counts as %.2f of a loss, after %.2f", bitrate, primary, share, before)
			}
			before = share
		}
	}
}

package sim

import (
	"flag"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/pion/rtp"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/internal/dtn/fallback"
)

var (
	endurance = flag.Duration("endurance", 16*time.Minute, "length of the long call, such as 24h")
	drift     = flag.Float64("drift", 200e-6, "how much faster the talker's clock runs in it")
	seeds     = flag.Int("seeds", 8, "how many calls with random outages to try")
)

// pick returns the first under -short.
func pick(short, long int) int {
	if testing.Short() {
		return short
	}
	return long
}

// wrappingSeed returns a seed with which a sender's timestamp wraps within a time, and its sequence number within 12 minutes.
func wrappingSeed(within time.Duration) (seed uint64) {
	for {
		seed++
		sender := must(voxkeel.NewSender(voxkeel.SenderConfig{Seed: seed, SendSilence: true}))
		must(0, sender.Write(Epoch, make([]int16, 320)))
		packet, _ := sender.Next()
		var header rtp.Header
		if must(header.Unmarshal(packet)); float64(math.MaxUint32-header.Timestamp) < 8000*within.Seconds() && header.SequenceNumber > 31_000 {
			return seed
		}
	}
}

func liveHeap() int64 {
	var m runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&m)
	return int64(m.HeapAlloc)
}

// Each round of the call has an outage near its start. Its last minute is measured.
func TestLongCallKeepsItsMemoryAndItsDelay(t *testing.T) {
	if testing.Short() {
		t.Skip("it is long")
	}
	const round, measured = 4 * time.Minute, time.Minute
	random, rounds := rand.New(rand.NewPCG(1, 0)), max(3, int(*endurance/round))
	var outages []Outage
	for i := range rounds {
		outages = append(outages, Outage{time.Duration(i)*round + 10*sec, sec + time.Duration(random.Int64N(int64(40*sec)))})
	}
	config := cutConfig("pcmu", Model{Delay: 40 * ms, Jitter: 5 * ms, Loss: 0.02}, time.Duration(rounds)*round, outages...)
	config.Drift, config.Talker.Sender.Seed = *drift, wrappingSeed(2*round)

	var delays, words time.Duration
	config.OnSpeechPacket = func(w SpeechPacket) {
		if w.Heard && w.Spoken%round > round-measured {
			delays, words = delays+w.Delay, words+1
		}
	}
	var last rtp.Header
	var sequenceWraps, timestampWraps int
	config.OnSend = func(_ time.Duration, fromTalker bool, d voxkeel.Datagram) {
		var h rtp.Header
		if _, err := h.Unmarshal(d.Bytes); err != nil || d.RTCP || !fromTalker || last.SSRC != 0 && h.SSRC != last.SSRC {
			return
		}
		if last.SSRC != 0 && int32(h.Timestamp-last.Timestamp) <= 0 {
			return // it is being sent again
		}
		if h.SequenceNumber < last.SequenceNumber {
			sequenceWraps++
		}
		if h.Timestamp < last.Timestamp {
			timestampWraps++
		}
		last = h
	}

	c := start(t, config)
	heaps, means := make([]int64, rounds), make([]time.Duration, rounds)
	for i := range rounds {
		c.runFor(round)
		heaps[i], means[i], delays, words = liveHeap(), delays/max(1, words), 0, 0
		if state := c.talker.Fallback(); state.Cause != fallback.Live || means[i] == 0 || means[i] > liveDelay {
			t.Fatalf("at %v the delay is %v, and the talker at %+v", c.Now, means[i], state)
		}
	}
	s := must(c.Run(t.Context(), nil))
	third := rounds / 3
	early, late := meanOf(means[:third]), meanOf(means[rounds-third:])
	t.Logf("%v: delay %v in the first third and %v in the last (%v to %v); heap %d KB after the first round, %d at the end, %d at most",
		config.Duration, early, late, slices.Min(means), slices.Max(means), heaps[0]>>10, heaps[rounds-1]>>10, slices.Max(heaps)>>10)
	t.Logf("%v of %v lost, %d switches; the sequence number wrapped %d times and the timestamp %d", s.Speech.Lost(), s.Speech.Spoken, s.Sending.Switches, sequenceWraps, timestampWraps)
	// Drift that was not followed would add 48 ms in every round.
	if (late - early).Abs() > 20*ms {
		t.Error("the delay creeps")
	}
	// The longest backlog leaves the receiver's store at its size.
	if slices.Max(heaps)-heaps[0] > 512<<10 || rounds > 30 && heaps[rounds-1]-slices.Max(heaps[:third]) > 64<<10 {
		t.Error("the memory grows")
	}
	// No more is lost than the path loses outside its outages.
	if s.Speech.Lost() > s.Speech.Spoken/50 || s.Speech.Disorder > 0 || sequenceWraps == 0 || timestampWraps == 0 {
		t.Errorf("got %+v", s.Speech)
	}
}

func meanOf(all []time.Duration) (mean time.Duration) {
	for _, d := range all {
		mean += d / time.Duration(len(all))
	}
	return mean
}

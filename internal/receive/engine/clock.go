package engine

import (
	"time"

	"github.com/voxkeel/voxkeel/internal/audio/dsp"
	"github.com/voxkeel/voxkeel/internal/util/window"
)

const (
	// A caller that is this late has stopped, and will not make up for it.
	stoppedAfter = 500 * time.Millisecond

	// An uneven caller shows its earliest pull, and its largest, within this time.
	callerSpan = 500 * time.Millisecond
)

// A clock tells when pulled audio will be played. The samples count the time;
// the times of the calls only tie that count to the clock of the arrivals. The
// tie is the earliest recent call, since that is the one that can run dry.
type clock struct {
	rate    dsp.Rate
	samples int64
	offset  window.Min    // time of the call, less the audio pulled before it
	block   window.Min    // negated, so that it gives the largest
	until   time.Duration // when the audio pulled so far ends
}

func newClock(rate dsp.Rate) clock {
	return clock{rate: rate, offset: window.NewMin(callerSpan), block: window.NewMin(callerSpan)}
}

// pull returns when a block of n samples starts, and whether the caller had stopped.
func (c *clock) pull(now time.Duration, n int) (start time.Duration, resumed bool) {
	if resumed = c.stopped(now); resumed {
		c.offset.Reset()
	}
	elapsed, length := c.rate.Elapsed(c.samples), c.rate.Duration(n)
	c.offset.Add(now, now-elapsed)
	c.block.Add(now, -length)
	start = elapsed + c.offset.Value()
	c.samples, c.until = c.samples+int64(n), max(now, start+length)
	return start, resumed
}

func (c *clock) stopped(now time.Duration) bool { return now-c.until > stoppedAfter }

// lead returns how long before its time audio may be pulled.
func (c *clock) lead() time.Duration { return -c.block.Value() }

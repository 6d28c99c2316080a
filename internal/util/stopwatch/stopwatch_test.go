package stopwatch

import (
	"testing"
	"time"
)

func TestTimeGoesOnEvenlyWhenTheClockIsSet(t *testing.T) {
	const ms, year = time.Millisecond, 365 * 24 * time.Hour
	var w Stopwatch
	start := time.Unix(1_800_000_000, 0)
	for _, step := range []struct{ clock, want, behind time.Duration }{
		{0, 0, 0},
		{20 * ms, 20 * ms, 0},
		{15 * ms, 20 * ms, 5 * ms}, // two callers raced
		{-year, 20 * ms, 0},
		{-year + 10*ms, 30 * ms, 0},
		{50 * year, 30*ms + longestStep, 0},
		{50*year + 10*ms, 40*ms + longestStep, 0},
	} {
		now := start.Add(step.clock)
		if got := w.Read(now); got != step.want || w.Behind(now) != step.behind || !w.Steady().Equal(start.Add(got)) || !w.Origin().Add(got-step.behind).Equal(now) {
			t.Errorf("%+v is read as %v, %v behind, from %v", step, got, w.Behind(now), w.Origin())
		}
	}
}

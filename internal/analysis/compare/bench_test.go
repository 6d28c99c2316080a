package compare

import (
	"testing"
	"time"

	"github.com/voxkeel/voxkeel/internal/analysis/trace"
	"github.com/voxkeel/voxkeel/playout"
)

func benchmark(b *testing.B, policy string, length time.Duration) {
	inputs := []Input{{Trace: trace.RouteSwitches(length)}}
	for b.Loop() {
		if _, err := Run(b.Context(), inputs, Options{Policies: []string{policy}}); err != nil {
			b.Fatal(err)
		}
	}
}

func BenchmarkHour(b *testing.B) {
	for _, policy := range playout.Names() {
		b.Run(policy, func(b *testing.B) { benchmark(b, policy, time.Hour) })
	}
}

func BenchmarkLength(b *testing.B) {
	for _, length := range []time.Duration{15 * time.Minute, time.Hour, 4 * time.Hour} {
		b.Run(length.String(), func(b *testing.B) { benchmark(b, "auto", length) })
	}
}

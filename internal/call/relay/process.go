package relay

import (
	"os"
	"runtime"
	"runtime/debug"
)

// Packets are late while the collector has the core, so it is made to run a third as often.
const gcPercent = 300

// TuneProcess sets the runtime up for a process that is a relay, and returns how many cores it has for loops.
func TuneProcess() (cores int) {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(gcPercent)
	}
	// A goroutine that waits for the disk keeps its processor for up to 10 ms, which must not be a loop's.
	cores = runtime.GOMAXPROCS(0)
	runtime.GOMAXPROCS(cores + 1)
	return cores
}

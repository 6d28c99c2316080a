package cli

import (
	"testing"

	"github.com/voxkeel/voxkeel/internal/analysis/report/simulation"
	"github.com/voxkeel/voxkeel/internal/call/relay"
	"github.com/voxkeel/voxkeel/internal/integration/release"
)

func TestReleasedJSON(t *testing.T) {
	release.CheckJSON[callRecord](t, "call")
	release.CheckJSON[[]compareRecord](t, "compare")
	release.CheckJSON[demoRecord](t, "demo")
	release.CheckJSON[queueReport](t, "dtn")
	release.CheckJSON[relay.Record](t, "relay")
	release.CheckJSON[replayRecord](t, "replay")
	release.CheckJSON[[]replayRecord](t, "replay-all")
	release.CheckJSON[traceRecord](t, "replay-trace")
	release.CheckJSON[simulation.Result](t, "simulate")
	release.CheckJSON[[]streamRecord](t, "streams")
}

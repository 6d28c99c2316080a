package captures

import (
	"testing"

	"github.com/voxkeel/voxkeel/internal/integration/release"
)

func TestReleasedJSON(t *testing.T) {
	release.CheckJSON[[]compareRecord](t, "compare")
	release.CheckJSON[replayRecord](t, "replay")
	release.CheckJSON[[]replayRecord](t, "replay-all")
	release.CheckJSON[traceRecord](t, "replay-trace")
	release.CheckJSON[[]streamRecord](t, "streams")
}

package simulate

import (
	"testing"

	"github.com/voxkeel/voxkeel/internal/analysis/report/simulation"
	"github.com/voxkeel/voxkeel/internal/integration/release"
)

func TestReleasedJSON(t *testing.T) {
	release.CheckJSON[demoRecord](t, "demo")
	release.CheckJSON[simulation.Result](t, "simulate")
}

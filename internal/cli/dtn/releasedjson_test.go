package dtn

import (
	"testing"

	"github.com/voxkeel/voxkeel/internal/integration/release"
)

func TestReleasedJSON(t *testing.T) {
	release.CheckJSON[queueReport](t, "dtn")
}

package calls

import (
	"testing"

	"github.com/voxkeel/voxkeel/internal/call/relay"
	"github.com/voxkeel/voxkeel/internal/integration/release"
)

func TestReleasedJSON(t *testing.T) {
	release.CheckJSON[callRecord](t, "call")
	release.CheckJSON[relay.Record](t, "relay")
}

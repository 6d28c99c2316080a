package rating

import (
	"strings"

	"github.com/voxkeel/voxkeel/quality"
)

// Codec returns what the E-model knows of a codec by its name in SDP, on the narrowband scale.
// One scale serves every codec, so that delay and loss cost the same in all, and a call can change
// its codec. A wider band earns nothing on it. Opus's impairment is that of a high rate.
func Codec(name string) quality.Codec {
	const narrowband = 8000
	c, _ := quality.CodecNamed(name, narrowband)
	if c.Wideband {
		c.Wideband, c.Impairment = false, 0 // each of them is rated above G.711
	}
	// G.113's robustness is missing for these, or is on the other scale. The first two
	// were measured with our concealment, as docs/results/rating.md describes.
	switch strings.ToUpper(name) {
	case "GSM":
		c.LossRobustness = 30
	case "G722":
		c.LossRobustness = 11
	case "AMR-WB":
		c.LossRobustness = Codec("AMR").LossRobustness
	}
	return c
}

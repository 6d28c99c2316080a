package sim

import (
	"fmt"
	"strings"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/codec"
	"github.com/voxkeel/voxkeel/codec/opus"
	"github.com/voxkeel/voxkeel/playout"
)

// The payload types of a simulated call.
const (
	CodecType  = 96
	REDType    = 97
	ParityType = 98
	NoiseType  = 99
	DigitType  = 101
)

// CodecNames lists the names that [Media] takes.
var CodecNames = []string{"pcmu", "pcma", "g722", "gsm", "opus"}

// Media returns what two Voxkeel ends agree on for a codec, and its sample rate.
// G.711 and G.722 come with GSM, for copies and for when the rate must fall.
func Media(name string) (voxkeel.Media, int, error) {
	const gsmType, wideband = 3, 16000
	gsm := voxkeel.Format{PayloadType: gsmType}
	switch strings.ToLower(name) {
	case "pcmu":
		return agreement(voxkeel.Format{PayloadType: 0}, gsm), 8000, nil
	case "pcma":
		return agreement(voxkeel.Format{PayloadType: 8}, gsm), 8000, nil
	case "g722":
		return agreement(voxkeel.Format{PayloadType: 9}, gsm), wideband, nil
	case "gsm":
		return agreement(gsm), 8000, nil
	case "opus":
		c, err := opus.New(opus.Config{SampleRate: wideband})
		return MediaWith(c), wideband, err
	}
	return voxkeel.Media{}, 0, fmt.Errorf("unknown codec %q: want one of %s", name, strings.Join(CodecNames, ", "))
}

// MediaWith returns what two Voxkeel ends agree on for any one codec.
func MediaWith(c codec.Codec) voxkeel.Media {
	return agreement(voxkeel.Format{PayloadType: CodecType, Codec: c})
}

func agreement(codecs ...voxkeel.Format) voxkeel.Media {
	return voxkeel.Media{
		Send: append(codecs,
			voxkeel.Format{PayloadType: REDType, Kind: voxkeel.FormatRedundancy},
			voxkeel.Format{PayloadType: ParityType, Kind: voxkeel.FormatParity},
			voxkeel.Format{PayloadType: NoiseType, Kind: voxkeel.FormatNoise},
			voxkeel.Format{PayloadType: DigitType, Kind: voxkeel.FormatDigits}),
		InBandFEC: true, RapidFeedback: true, Voxkeel: true,
	}
}

// PaperPolicy returns the playout policy that Boutremans and Le Boudec pair
// with a method. Under N2 theirs has no wish of its own, and follows the sender.
func PaperPolicy(m voxkeel.Method) playout.Policy {
	switch m {
	case voxkeel.MethodN2:
		return playout.Fixed(0)
	case voxkeel.MethodO1:
		return playout.Ramjee1(playout.Ramjee1Config{})
	default:
		return playout.Virtual(playout.Ramjee1(playout.Ramjee1Config{}))
	}
}

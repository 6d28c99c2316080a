package receive

import (
	"slices"

	"github.com/voxkeel/voxkeel/internal/receive/engine"
	"github.com/voxkeel/voxkeel/internal/rtp/fec"
	"github.com/voxkeel/voxkeel/internal/rtp/payloadtype"
)

type format struct {
	payloadtype.Format
	track *engine.Track // of audio
}

func newFormat(f payloadtype.Format) format {
	if f.Kind != payloadtype.Audio {
		return format{Format: f}
	}
	return format{f, engine.NewTrack(f.Codec)}
}

// find returns the format of a payload type. There are few, so a list is
// quicker than a map. A static one is added when it is first seen.
func (r *Receiver) find(payloadType uint8) (format, bool) {
	for _, f := range r.formats {
		if f.PayloadType == payloadType {
			return f, true
		}
	}
	static, ok := payloadtype.Static(payloadType)
	if !ok {
		return format{}, false
	}
	r.formats = append(r.formats, newFormat(static))
	return r.formats[len(r.formats)-1], true
}

// AddFormats takes formats that have been checked, each in place of any that had its payload type.
// Packets that are waiting keep the meaning that they came with.
func (r *Receiver) AddFormats(formats payloadtype.List) {
	for _, f := range formats {
		switch i := slices.IndexFunc(r.formats, func(g format) bool { return g.PayloadType == f.PayloadType }); {
		case i < 0:
			r.formats = append(r.formats, newFormat(f))
		// A codec that stays keeps its decoder, whose state the next packet needs.
		case r.formats[i].track == nil || f.Kind != payloadtype.Audio || r.formats[i].track.Info() != f.Codec.Info():
			r.formats[i] = newFormat(f)
		}
		if f.Kind == payloadtype.Parity && r.restorer == nil {
			r.restorer = new(fec.Restorer)
		}
	}
}

package bridge

import (
	"slices"

	"github.com/voxkeel/voxkeel/codec"
)

// A receiver decodes at most 200 ms ahead, which is this many of the shortest packets.
const keptOriginals = 20

// originals remember what the latest payloads were decoded to. A frame that
// comes out of the receiver as just that audio can go on as the payload itself.
type originals struct {
	wanted codec.Info // the codec of the way on
	queue  []original // oldest first; the memory past its end is reused
}

type original struct {
	payload []byte
	pcm     []int16
}

func (o *originals) add(payload []byte, pcm []int16) {
	if len(o.queue) == keptOriginals {
		o.drop(1)
	}
	n := len(o.queue)
	o.queue = slices.Grow(o.queue, 1)[:n+1]
	last := &o.queue[n]
	last.payload, last.pcm = append(last.payload[:0], payload...), append(last.pcm[:0], pcm...)
}

// take returns the payload of a frame, or nil if the frame was changed or made up. It is valid until the next is decoded.
func (o *originals) take(frame []int16) []byte {
	for i := range o.queue {
		if payload := o.queue[i].payload; slices.Equal(o.queue[i].pcm, frame) {
			o.drop(i + 1)
			return payload
		}
	}
	return nil
}

// drop forgets the oldest, and keeps their memory.
func (o *originals) drop(n int) {
	for i := n; i < len(o.queue); i++ {
		o.queue[i-n], o.queue[i] = o.queue[i], o.queue[i-n]
	}
	o.queue = o.queue[:len(o.queue)-n]
}

// watch returns a codec whose decoders tell of their work.
func (o *originals) watch(c codec.Codec) codec.Codec { return watchedCodec{c, o} }

type watchedCodec struct {
	codec.Codec
	originals *originals
}

// A repairer is a decoder with its own means against loss, as Opus's is.
type repairer interface {
	codec.Concealer
	codec.Recoverer
}

func (c watchedCodec) NewDecoder() (codec.Decoder, error) {
	decoder, err := c.Codec.NewDecoder()
	watched := &watchedDecoder{decoder, c.Info(), c.originals}
	if r, ok := decoder.(repairer); ok {
		return struct {
			*watchedDecoder
			repairer
		}{watched, r}, err
	}
	return watched, err
}

type watchedDecoder struct {
	decoder   codec.Decoder
	info      codec.Info
	originals *originals
}

func (d *watchedDecoder) Decode(pcm []int16, payload []byte) (int, error) {
	n, err := d.decoder.Decode(pcm, payload)
	if err == nil && d.info == d.originals.wanted {
		d.originals.add(payload, pcm[:n])
	}
	return n, err
}

package transmit

import (
	"slices"
	"time"

	"github.com/voxkeel/voxkeel/codec"
	"github.com/voxkeel/voxkeel/internal/send/adapt"
)

const (
	// The rate of someone else's payloads is a mean over about this many of them.
	ratePackets = 50

	// A payload within this share of the planned rate is not worth the loss of a second encoding.
	rateMargin = 1.1
)

// An original is a frame as someone else encoded it, in the first codec. It is
// sent as it is wherever the plan can afford that.
type original struct {
	payload []byte  // nil unless the frame has one
	rate    float64 // of such payloads, in bits a second
	room    int     // what the allowed rate leaves for payloads
	asIs    bool    // it stands for every coding

	before, latest []int16 // the audio of the last two frames, where they had an original
	decoder        codec.Decoder
	decoded        []int16
}

// Reuse says that the next frame written is what payload decodes to, so that it need not be encoded.
// The payload must stay as it is until then.
func (s *Stream) Reuse(payload []byte) { s.encoders.original.set(payload, s.config.PacketTime) }

func (o *original) set(payload []byte, length time.Duration) {
	rate := float64(bitrate(len(payload), length))
	if o.rate == 0 {
		o.rate = rate
	}
	o.payload, o.rate, o.asIs = payload, o.rate+(rate-o.rate)/ratePackets, false
}

func (o *original) begin(pcm []int16) {
	if o.before, o.latest = o.latest, o.before[:0]; o.payload != nil {
		o.latest = append(o.latest, pcm...)
	}
}

// serves reports whether the original can stand for a coding in c.
func (o *original) serves(coding adapt.Coding, c Codec) bool {
	fits := c.Least == c.Most || o.rate <= rateMargin*float64(coding.Bitrate) || coding.Bitrate == c.Most && o.rate <= float64(o.room)
	return o.payload != nil && (o.asIs || coding.Codec == 0 && fits)
}

// decode returns the original's audio, which is valid until the next call.
func (o *original) decode(c codec.Codec) ([]int16, error) {
	n, err := c.Samples(o.payload)
	if err == nil && o.decoder == nil {
		o.decoder, err = c.NewDecoder()
	}
	if err != nil {
		return nil, err
	}
	o.decoded = slices.Grow(o.decoded[:0], n)[:n]
	if _, err := o.decoder.Decode(o.decoded, o.payload); err != nil {
		return nil, err
	}
	return o.decoded, nil
}

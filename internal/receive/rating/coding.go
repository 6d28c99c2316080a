package rating

import (
	"slices"
	"strings"
	"time"

	"github.com/voxkeel/voxkeel/codec"
	"github.com/voxkeel/voxkeel/quality"
)

// A Coding follows the quality of one payload type, as its packets are played.
type Coding struct {
	codec      quality.Codec // as of the last packet
	opus       *opusStream   // nil for a codec of one rate
	predictive bool
}

// NewCoding returns the coding of a codec. One that is not known is rated as G.711.
func NewCoding(info codec.Info) Coding {
	c := Coding{codec: Codec(info.Name), predictive: Predictive(info.Name)}
	if strings.EqualFold(info.Name, "opus") {
		c.opus = new(opusStream)
	}
	return c
}

// Predictive reports whether a codec's decoder predicts from the packets before, so that a gap spoils what follows.
func Predictive(name string) bool {
	return slices.Contains([]string{"OPUS", "G722", "GSM"}, strings.ToUpper(name))
}

// A Packet is audio that is played.
type Packet struct {
	Payload  []byte
	Duration time.Duration
	Copy     bool // it stands in for a packet that did not come
	InBand   bool // it is the copy inside Payload, and not Payload's own audio
}

// A Grader adds up the quality of the packets of a stream. The zero value has had none.
type Grader struct {
	Coded
	stream *Coding // of the last packet that was no copy
}

// Play counts a packet.
func (g *Grader) Play(c *Coding, p Packet) {
	length := float64(p.Duration)
	if p.Copy && g.stream != nil {
		if loss := c.copyLoss(p, g.stream); loss > 0 {
			g.copies, g.rough = g.copies+length, g.rough+length*loss
		}
	} else if g.stream = c; c.opus != nil {
		c.codec.Impairment = c.opus.play(p)
	}
	g.length += length
	g.impairment += length * g.stream.codec.Impairment
	g.robustness += length * g.stream.codec.LossRobustness
}

// copyLoss returns the share of a loss that a copy in this coding counts as.
func (c *Coding) copyLoss(p Packet, stream *Coding) float64 {
	switch {
	case c != stream && stream.predictive:
		return 1 // the stream's decoder has missed the packet all the same
	case c.opus != nil:
		return c.opus.copyLoss(p, stream.codec.Impairment)
	default:
		return CopyLoss(c.codec.Impairment, stream.codec.Impairment)
	}
}

// Coded is how well a stretch of played speech was coded. The zero value has none.
type Coded struct {
	length                 float64 // in nanoseconds
	impairment, robustness float64 // the stream's, each times the length for which it held
	copies, rough          float64 // the length of the copies that are worse than the stream, and of the loss that they count as
}

// Add counts more speech, after it has scaled what came before by keep.
func (c *Coded) Add(keep float64, more Coded) {
	*c = Coded{keep*c.length + more.length, keep*c.impairment + more.impairment, keep*c.robustness + more.robustness, keep*c.copies + more.copies, keep*c.rough + more.rough}
}

// Since returns what has been added to an earlier total.
func (c Coded) Since(before Coded) Coded {
	before.Add(-1, c)
	return before
}

// Codec returns the speech's mean codec, with what its copies took added to the impairment.
func (c Coded) Codec() quality.Codec {
	if c.length <= 0 {
		return quality.G711()
	}
	mean := quality.Codec{Impairment: c.impairment / c.length, LossRobustness: c.robustness / c.length}
	mean.Impairment = quality.Call{Codec: mean, Loss: RoughLoss(c.copies/c.length, c.rough/c.length)}.EquipmentImpairment()
	return mean
}

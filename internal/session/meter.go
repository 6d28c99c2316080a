package session

import (
	"math"
	"time"

	"github.com/voxkeel/voxkeel/codec"
	"github.com/voxkeel/voxkeel/internal/receive"
	"github.com/voxkeel/voxkeel/internal/receive/engine"
	"github.com/voxkeel/voxkeel/internal/receive/rating"
	"github.com/voxkeel/voxkeel/internal/rtp/feedback"
	"github.com/voxkeel/voxkeel/quality"
)

// The rating follows about this much speech: long enough to hold a few losses.
const ratedSpeech = 10 * time.Second

// A meter follows what the listener hears.
type meter struct {
	bursts     feedback.Bursts
	info       codec.Info
	codec      quality.Codec
	packetTime time.Duration
	longest    time.Duration // playout delay

	emitted, concealed time.Duration // the engine's totals, as far as they have been counted
	speech             rating.Speech // decays
}

// arrived notes the codec and the length of a packet of audio.
func (m *meter) arrived(p *receive.Packet) {
	if info := p.Format.Codec.Info(); info != m.info {
		m.info = info
		m.codec, _ = quality.CodecNamed(info.Name, info.SampleRate)
	}
	m.packetTime = p.Duration
}

// pulled counts the packets' worth of audio that has been played or concealed since the last call.
func (m *meter) pulled(e *engine.Engine, delay time.Duration) {
	if m.packetTime == 0 {
		return
	}
	totals := e.Totals()
	heard, lost := (totals.Emitted - m.emitted).Truncate(m.packetTime), (totals.Concealed - m.concealed).Truncate(m.packetTime)
	if heard+lost == 0 {
		return
	}
	m.emitted, m.concealed, m.longest = m.emitted+heard, m.concealed+lost, max(m.longest, delay)
	played, missed := int64(heard/m.packetTime), int64(lost/m.packetTime)
	m.bursts.Missed(missed)
	m.bursts.Played(played)
	keep := math.Exp(-float64(heard+lost) / float64(ratedSpeech))
	m.speech.Add(keep, rating.Speech{Played: float64(played), Missed: float64(missed), Gaps: float64(min(missed, 1))})
}

func (m *meter) call(e *engine.Engine) quality.Call {
	return m.speech.Call(e.NetworkDelay()+m.packetTime+e.Delay(), m.codec, rating.AtLeastRandom)
}

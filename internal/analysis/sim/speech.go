package sim

import (
	"slices"
	"time"

	"github.com/voxkeel/voxkeel/internal/audio/dsp"
	"github.com/voxkeel/voxkeel/internal/rtp/payloadtype"

	"github.com/pion/rtp"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/internal/rtp/fec"
)

// A SpeechPacket is one packet's worth of the talker's speech, and what became of it.
type SpeechPacket struct {
	// Spoken is when it began.
	Spoken, Length time.Duration

	// Heard says that it was played, from its own packet or from a copy.
	Heard bool

	// Delay is the time from mouth to ear of one that was heard.
	Delay time.Duration

	timestamp uint32
}

// A Tally is what became of the talker's speech.
type Tally struct {
	Spoken, Heard time.Duration

	// Disorder counts the packets that were played twice, or after later ones.
	Disorder int

	// LastDelay and LongestDelay are from mouth to ear.
	LastDelay, LongestDelay time.Duration
}

// Lost returns the speech that has not been heard.
func (t Tally) Lost() time.Duration { return t.Spoken - t.Heard }

// A speechLog follows each packet from the talker's session to the listener's ear.
type speechLog struct {
	Tally
	until    time.Duration // later packets are the call's tail
	waiting  []SpeechPacket
	newest   uint32             // the timestamp of the last packet
	onPacket func(SpeechPacket) // may be nil

	packet rtp.Packet
	blocks []fec.Block
}

func newSpeechLog(config *Config) *speechLog {
	return &speechLog{until: config.Duration, onPacket: config.OnSpeechPacket}
}

// sent takes in an RTP packet that the talker has just made.
func (w *speechLog) sent(now time.Duration, packet []byte, formats payloadtype.List) {
	find := func(payloadType uint8) (f payloadtype.Format) {
		if i := slices.IndexFunc(formats, func(f payloadtype.Format) bool { return f.PayloadType == payloadType }); i >= 0 {
			f = formats[i]
		}
		return f
	}
	if w.packet.Unmarshal(packet) != nil {
		return
	}
	format, payload := find(w.packet.PayloadType), w.packet.Payload
	if format.Kind == payloadtype.Redundancy {
		var err error
		if w.blocks, err = fec.ParseRED(w.blocks[:0], payload); err != nil {
			return
		}
		primary := w.blocks[len(w.blocks)-1]
		format, payload = find(primary.PayloadType), primary.Payload
	}
	if format.Kind != payloadtype.Audio || format.Codec == nil {
		return
	}
	samples, err := format.Codec.Samples(payload)
	if length := dsp.Rate(format.Codec.Info().SampleRate).Duration(samples); err == nil && now-length < w.until {
		w.newest = w.packet.Timestamp
		w.waiting, w.Spoken = append(w.waiting, SpeechPacket{Spoken: now - length, Length: length, timestamp: w.packet.Timestamp}), w.Spoken+length
	}
}

func (w *speechLog) played(f voxkeel.PacketFate) {
	if f.Outcome != voxkeel.PacketPlayed || int32(f.Timestamp-w.newest) > 0 {
		return
	}
	for len(w.waiting) > 0 && int32(w.waiting[0].timestamp-f.Timestamp) < 0 {
		w.settle()
	}
	if len(w.waiting) == 0 || w.waiting[0].timestamp != f.Timestamp {
		w.Disorder++
		return
	}
	packet := &w.waiting[0]
	packet.Heard, packet.Delay = true, f.Arrived.Sub(Epoch)+f.Waited-packet.Spoken
	w.Heard, w.LastDelay, w.LongestDelay = w.Heard+packet.Length, packet.Delay, max(w.LongestDelay, packet.Delay)
	w.settle()
}

// settle is done with the oldest packet.
func (w *speechLog) settle() {
	if w.onPacket != nil {
		w.onPacket(w.waiting[0])
	}
	w.waiting = w.waiting[1:]
}

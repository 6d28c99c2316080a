package sim

import (
	"cmp"
	"time"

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
	length   time.Duration
	kinds    map[uint8]voxkeel.FormatKind

	packet rtp.Packet
	blocks []fec.Block
}

func newSpeechLog(config *Config) *speechLog {
	media := config.Talker.Sender.Media
	w := &speechLog{until: config.Duration, onPacket: config.OnSpeechPacket, length: cmp.Or(media.PacketTime, slot), kinds: map[uint8]voxkeel.FormatKind{}}
	for _, f := range media.Send {
		w.kinds[f.PayloadType] = f.Kind
	}
	return w
}

// sent takes in an RTP packet that the talker has just made.
func (w *speechLog) sent(now time.Duration, packet []byte) {
	err := w.packet.Unmarshal(packet)
	kind := w.kinds[w.packet.PayloadType]
	if err == nil && kind == voxkeel.FormatRedundancy {
		if w.blocks, err = fec.ParseRED(w.blocks[:0], w.packet.Payload); err == nil {
			kind = w.kinds[w.blocks[len(w.blocks)-1].PayloadType]
		}
	}
	if err == nil && kind == voxkeel.FormatAudio && now-w.length < w.until {
		w.newest = w.packet.Timestamp
		w.waiting, w.Spoken = append(w.waiting, SpeechPacket{Spoken: now - w.length, Length: w.length, timestamp: w.packet.Timestamp}), w.Spoken+w.length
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

package sim

import (
	"cmp"
	"time"

	"github.com/pion/rtp"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/internal/rtp/fec"
)

// A Word is one packet's worth of the talker's speech, and what became of it.
type Word struct {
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

// A wordLog follows each word from the talker's session to the listener's ear.
type wordLog struct {
	Tally
	until   time.Duration // later packets are the call's tail
	waiting []Word
	newest  uint32     // the timestamp of the last word
	onWord  func(Word) // may be nil
	length  time.Duration
	kinds   map[uint8]voxkeel.FormatKind

	packet rtp.Packet
	blocks []fec.Block
}

func newWordLog(config *Config) *wordLog {
	media := config.Talker.Sender.Media
	w := &wordLog{until: config.Duration, onWord: config.OnWord, length: cmp.Or(media.PacketTime, slot), kinds: map[uint8]voxkeel.FormatKind{}}
	for _, f := range media.Send {
		w.kinds[f.PayloadType] = f.Kind
	}
	return w
}

// sent takes in an RTP packet that the talker has just made.
func (w *wordLog) sent(now time.Duration, packet []byte) {
	err := w.packet.Unmarshal(packet)
	kind := w.kinds[w.packet.PayloadType]
	if err == nil && kind == voxkeel.FormatRedundancy {
		if w.blocks, err = fec.ParseRED(w.blocks[:0], w.packet.Payload); err == nil {
			kind = w.kinds[w.blocks[len(w.blocks)-1].PayloadType]
		}
	}
	if err == nil && kind == voxkeel.FormatAudio && now-w.length < w.until {
		w.newest = w.packet.Timestamp
		w.waiting, w.Spoken = append(w.waiting, Word{Spoken: now - w.length, Length: w.length, timestamp: w.packet.Timestamp}), w.Spoken+w.length
	}
}

func (w *wordLog) played(f voxkeel.PacketFate) {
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
	word := &w.waiting[0]
	word.Heard, word.Delay = true, f.Arrived.Sub(Epoch)+f.Waited-word.Spoken
	w.Heard, w.LastDelay, w.LongestDelay = w.Heard+word.Length, word.Delay, max(w.LongestDelay, word.Delay)
	w.settle()
}

// settle is done with the oldest word.
func (w *wordLog) settle() {
	if w.onWord != nil {
		w.onWord(w.waiting[0])
	}
	w.waiting = w.waiting[1:]
}

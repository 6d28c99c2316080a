package voxkeel

import (
	"strconv"
	"time"

	"github.com/voxkeel/voxkeel/internal/receive"
	"github.com/voxkeel/voxkeel/internal/receive/engine"
)

// A Frame describes the audio that one call to [Receiver.Pull] gave.
type Frame struct {
	// Kind says what the audio was made from. Concealment anywhere in it
	// counts before speech, and speech before silence.
	Kind FrameKind

	// MediaTime is where playout stood in the sender's audio when the frame
	// began, counted from the first packet. It stands still through a gap.
	MediaTime time.Duration

	// Delay is the playout delay: how long the fastest packet would have
	// waited. In a gap, it is the delay before the gap.
	Delay time.Duration

	// Stretch is the time added to speech by scaling it; negative for time removed.
	Stretch time.Duration

	// Buffered is the audio that was left waiting after the frame.
	Buffered time.Duration
}

func frameOf(r *receive.Receiver, f engine.Frame) Frame {
	return Frame{Kind: FrameKind(f.Kind), MediaTime: f.MediaTime, Delay: f.Delay, Stretch: f.Stretch, Buffered: r.Engine.Buffered()}
}

// A FrameKind says what audio was made from.
type FrameKind int

// The kinds of frame.
const (
	// FrameSilence is zeros before the first packet, and comfort noise while
	// the sender is known to be silent.
	FrameSilence = FrameKind(engine.Silence)

	// FrameSpeech is the sender's audio, its pauses included.
	FrameSpeech = FrameKind(engine.Speech)

	// FrameConcealed is made up for packets that are not there. A sender may
	// turn out to have been silent without saying so; [Stats] leaves that out.
	FrameConcealed = FrameKind(engine.Concealed)
)

var frameKindNames = []string{FrameSilence: "silence", FrameSpeech: "speech", FrameConcealed: "concealed"}

// String returns "silence", "speech" or "concealed".
func (k FrameKind) String() string { return nameOf(frameKindNames, "FrameKind", int(k)) }

// A PacketFate says what became of a packet of audio.
type PacketFate struct {
	// Outcome says whether it was played.
	Outcome Outcome

	// Timestamp is its RTP timestamp.
	Timestamp uint32

	// MediaTime and Duration place it in the sender's audio, as in [Frame].
	MediaTime, Duration time.Duration

	// Arrived is when it was pushed.
	Arrived time.Time

	// Waited is the time from then until its first sample was played. It is
	// zero for a packet that was not played.
	Waited time.Duration

	// Recovered is set for a copy that was taken from redundancy in another
	// packet. Only the copies that are played are reported.
	Recovered bool
}

// An Outcome is the end of a packet.
type Outcome int

// The outcomes.
const (
	PacketPlayed    = Outcome(engine.Played)    // it was played, or lay in a pause that was shortened
	PacketLate      = Outcome(engine.Late)      // its time had passed
	PacketDiscarded = Outcome(engine.Discarded) // it was stale, past MaxDelay, or could not be decoded
)

var outcomeNames = []string{PacketPlayed: "played", PacketLate: "late", PacketDiscarded: "discarded"}

// String returns "played", "late" or "discarded".
func (o Outcome) String() string { return nameOf(outcomeNames, "Outcome", int(o)) }

// A Digit is a telephone event (RFC 4733), such as a key press.
type Digit struct {
	// Event is the event's code: 0 to 9 for those keys, 10 for *, 11 for #,
	// and 12 to 15 for A to D.
	Event uint8

	// Began is when its first packet arrived.
	Began time.Time

	// Duration is how long the sender says that it lasted.
	Duration time.Duration
}

// String returns the key, such as "5" or "#", or "event 16" for an event that is no key.
func (d Digit) String() string {
	const keys = "0123456789*#ABCD"
	if int(d.Event) < len(keys) {
		return keys[d.Event : d.Event+1]
	}
	return "event " + strconv.Itoa(int(d.Event))
}

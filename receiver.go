package voxkeel

import (
	"time"

	"github.com/voxkeel/voxkeel/internal/receive"
	"github.com/voxkeel/voxkeel/internal/util/problem"
)

// The errors of [Receiver.Push], for use with [errors.Is]. Playout goes on after any of them.
var (
	// ErrMalformed is for a datagram that is not RTP, whose payload its codec
	// rejects, or which is past the limits of 65,535 bytes and 1 s of audio.
	ErrMalformed = receive.ErrMalformed

	// ErrUnknownPayloadType is for a payload type that is neither static nor in the [ReceiverConfig].
	ErrUnknownPayloadType = receive.ErrUnknownPayloadType

	// ErrBufferFull is for a packet that comes while 2 minutes or 8 MiB of
	// audio are waiting. It can be pushed again once some has been pulled.
	ErrBufferFull = receive.ErrBufferFull
)

// A Receiver turns one RTP stream into steady audio. Give it each packet as it
// arrives, and take audio from it at the pace of the sound card.
//
// Every call takes the time from one clock, real or virtual. A time before
// that of an earlier call counts as that earlier time.
//
// A Receiver is not safe for concurrent use. Once its buffers have grown to
// the stream's needs, Push and Pull allocate nothing.
type Receiver receive.Handle

func (r *Receiver) core() *receive.Receiver { return (*receive.Handle)(r).Receiver() }

// NewReceiver returns a receiver, or an error that names the setting that is wrong.
func NewReceiver(config ReceiverConfig) (*Receiver, error) {
	settings, err := config.internal()
	if err != nil {
		return nil, problem.Public(err)
	}
	core, err := receive.New(settings)
	if err != nil {
		return nil, problem.Public(err)
	}
	return (*Receiver)(receive.NewHandle(core)), nil
}

// Push takes in one RTP packet that has arrived now. It copies what it keeps,
// so the caller may reuse datagram.
//
// A duplicate, a late packet and a packet of another stream are no errors;
// [Stats] counts them. Another stream takes over when the present one stops.
func (r *Receiver) Push(now time.Time, datagram []byte) error {
	return r.core().Push(now, datagram, receive.Live)
}

// PushLate is Push for a packet that was stored on its way, as through an
// outage. Give such packets in order, and before any that were sent after them.
//
// It is played however late it is, within MaxDelay, and its lateness does not
// count as the path's. The receiver then catches up, by shortening pauses and
// by playing speech up to 1.5 times as fast.
func (r *Receiver) PushLate(now time.Time, datagram []byte) error {
	return r.core().Push(now, datagram, receive.Stored)
}

// Pull fills pcm, which may have any length, with the audio that starts to
// play now. If the caller stops pulling for over 500 ms, the audio that comes
// meanwhile goes stale, and is discarded.
func (r *Receiver) Pull(now time.Time, pcm []int16) Frame {
	return frameOf(r.core(), r.core().Pull(now, pcm))
}

// Hint passes on advice about the path. It ignores a nil hint.
func (r *Receiver) Hint(now time.Time, hint Hint) { giveHint(r.core(), now, hint) }

// SetNetworkDelay corrects [ReceiverConfig.NetworkDelay], for example to half
// of the least round trip that RTCP has measured. It is held between 0 and 10 s.
func (r *Receiver) SetNetworkDelay(delay time.Duration) { r.core().SetNetworkDelay(delay) }

// Stats returns the figures so far.
func (r *Receiver) Stats() Stats { return statsOf(r.core()) }

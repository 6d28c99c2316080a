package voxkeel

import (
	"time"

	"github.com/voxkeel/voxkeel/internal/receive"
)

// Stats are a receiver's figures since it was made. Names and meanings follow
// RTCInboundRtpStreamStats in the W3C's WebRTC statistics where those exist.
// Samples are counted at the rate of the output.
type Stats struct {
	// PacketsReceived counts the stream's packets, without the duplicates.
	PacketsReceived int64

	// PacketsLost counts the sequence numbers that have not arrived. It falls
	// when a reordered packet does.
	PacketsLost int64

	// PacketsDuplicated counts the packets that had arrived before.
	PacketsDuplicated int64

	// PacketsDiscarded counts the received packets of audio that were not played.
	PacketsDiscarded int64

	// PacketsLate counts those of PacketsDiscarded that came after their time.
	PacketsLate int64

	// PacketsRecovered counts the copies from redundancy that were played in place of a packet.
	PacketsRecovered int64

	// PacketsRejected counts the calls to Push that failed.
	PacketsRejected int64

	// PacketsIgnored counts the well-formed packets that belonged to no stream being played.
	PacketsIgnored int64

	// Jitter is the interarrival jitter of RFC 3550.
	Jitter time.Duration

	// JitterBufferDelay is the sum, in seconds, of how long each played sample
	// waited. Divide it by JitterBufferEmittedCount for the mean.
	JitterBufferDelay float64

	// JitterBufferEmittedCount counts the samples in the packets that were played.
	JitterBufferEmittedCount int64

	// TotalSamplesReceived counts the samples pulled since the first packet.
	TotalSamplesReceived int64

	// ConcealedSamples counts the samples made up for packets that were lost or
	// late. A gap counts once it has ended, and is known not to be a silence.
	ConcealedSamples int64

	// ConcealmentEvents counts those gaps.
	ConcealmentEvents int64

	// InsertedSamplesForDeceleration counts the samples added to raise the delay, in pauses or speech.
	InsertedSamplesForDeceleration int64

	// RemovedSamplesForAcceleration counts the samples removed to lower it.
	RemovedSamplesForAcceleration int64

	// Delay is the playout delay at present, and TargetDelay the one that the policy wants.
	Delay, TargetDelay time.Duration

	// Buffered is the audio that is waiting.
	Buffered time.Duration
}

func statsOf(r *receive.Receiver) Stats {
	totals, line := r.Engine.Totals(), r.Engine.Timeline()
	rate := r.Config().Engine.Rate
	return Stats{
		PacketsReceived:                r.Received,
		PacketsLost:                    line.Lost(),
		PacketsDuplicated:              r.Duplicated,
		PacketsDiscarded:               totals.Late + totals.Discarded,
		PacketsLate:                    totals.Late,
		PacketsRecovered:               totals.Recovered,
		PacketsRejected:                r.Rejected,
		PacketsIgnored:                 r.Ignored(),
		Jitter:                         line.Jitter(),
		JitterBufferDelay:              totals.Waited * float64(rate),
		JitterBufferEmittedCount:       rate.Count(totals.Emitted),
		TotalSamplesReceived:           totals.Pulled,
		ConcealedSamples:               rate.Count(totals.Concealed),
		ConcealmentEvents:              totals.Gaps,
		InsertedSamplesForDeceleration: rate.Count(totals.Inserted),
		RemovedSamplesForAcceleration:  rate.Count(totals.Removed),
		Delay:                          r.Engine.Delay(),
		TargetDelay:                    r.Engine.Target(),
		Buffered:                       r.Engine.Buffered(),
	}
}

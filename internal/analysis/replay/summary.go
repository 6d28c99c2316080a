package replay

import (
	"time"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/internal/receive/rating"
	"github.com/voxkeel/voxkeel/quality"
)

const (
	// PeriodLength is how much of a call is rated at a time: about a sentence or
	// two, as in listening tests. A bad stretch then costs what it lasts.
	PeriodLength = 8 * time.Second

	// MaxDigits is how many digits a summary lists.
	MaxDigits = 10000
)

// A Summary is the figures of a whole call.
type Summary struct {
	// Stats are the receiver's at the end.
	Stats voxkeel.Stats

	// SampleRate and Duration are those of the audio.
	SampleRate int
	Duration   time.Duration

	// Skipped is the time that was left out where no packet came for over
	// [LongestGap], or for over 10 s once such gaps had added up to an hour.
	Skipped time.Duration

	// Loss and Late are shares of the packets that were sent, from 0 to 1.
	Loss, Late float64

	// MeanJitter and MaxJitter are of the estimate of RFC 3550, over the packets.
	MeanJitter, MaxJitter time.Duration

	// BufferDelay is how long a sample waited on average, and MaxBufferDelay the longest wait.
	BufferDelay, MaxBufferDelay time.Duration

	// MouthToEar is the mean of the network's delay, a packet's length and the playout delay.
	MouthToEar time.Duration

	// Speech is the sender's audio that was played. Concealed is what was made
	// up for packets that were lost or late, and Concealment its share of both.
	Speech, Concealed time.Duration
	Concealment       float64

	// Inserted and Removed are the time added and taken to change the delay.
	Inserted, Removed time.Duration

	// R is the mean of the periods' ratings, weighted by their speech, and MOS
	// what it predicts. Both are zero if there are no periods.
	R, MOS float64

	// Periods are the stretches of [PeriodLength] that had speech.
	Periods []Period

	// Digits are the first [MaxDigits] telephone events.
	Digits []Digit

	// Rejection is why the first of Stats.PacketsRejected was, or nil.
	Rejection error
}

// A Period is a stretch of a call, as the E-model sees it.
type Period struct {
	Start time.Duration

	// Call has its delay, its loss and what was played of the codec.
	Call quality.Call

	// Speech is the audio that was played or missed. A gap counts where it ended.
	Speech time.Duration
}

// R returns the rating.
func (p Period) R() float64 { return p.Call.R() }

// Mean averages periods, each weighted by its speech.
func Mean(periods []Period) (mean rating.Mean) {
	for _, p := range periods {
		mean.Add(float64(p.Speech), p.R(), p.Call.Delay)
	}
	return mean
}

// A Digit is a telephone event.
type Digit struct {
	Key          string // as in [voxkeel.Digit.String]
	At, Duration time.Duration
}

// A tally gathers a Summary.
type tally struct {
	Summary
	networkDelay time.Duration
	unconcealed  bool
	jitters      time.Duration
	pushes       int64
	period       period
}

// A period is the sums since a Period began.
type period struct {
	start             time.Duration
	before            voxkeel.Stats
	codedBefore       rating.Coded
	played, discarded time.Duration
	delays            time.Duration
	packets, frames   int64
}

func newTally(config voxkeel.ReceiverConfig) tally {
	return tally{Summary: Summary{SampleRate: config.SampleRate}, networkDelay: config.NetworkDelay, unconcealed: config.Concealment == voxkeel.ConcealSilence}
}

func (t *tally) pushed(r *voxkeel.Receiver, err error) {
	if t.Rejection == nil {
		t.Rejection = err
	}
	jitter := r.Stats().Jitter
	t.jitters, t.pushes, t.MaxJitter = t.jitters+jitter, t.pushes+1, max(t.MaxJitter, jitter)
}

func (t *tally) digit(d voxkeel.Digit) {
	if len(t.Digits) < MaxDigits {
		t.Digits = append(t.Digits, Digit{Key: d.String(), At: d.Began.Sub(Epoch), Duration: d.Duration})
	}
}

// packet leaves a late packet out: the concealment in its place is counted.
func (t *tally) packet(fate voxkeel.PacketFate) {
	switch fate.Outcome {
	case voxkeel.PacketPlayed:
		t.period.played += fate.Duration
		t.period.packets++
		t.MaxBufferDelay = max(t.MaxBufferDelay, fate.Waited)
	case voxkeel.PacketDiscarded:
		t.period.discarded += fate.Duration
	case voxkeel.PacketLate:
	}
}

func (t *tally) frame(f voxkeel.Frame) {
	if f.Kind == voxkeel.FrameSpeech {
		t.period.delays += f.Delay
		t.period.frames++
	}
}

func (t *tally) second(now time.Duration, r *voxkeel.Receiver) {
	if now-t.period.start >= PeriodLength {
		t.closePeriod(now, r.Stats(), core(r).Engine.Coded())
	}
}

func (t *tally) closePeriod(now time.Duration, stats voxkeel.Stats, coded rating.Coded) {
	p := t.period
	t.period = period{start: now, before: stats, codedBefore: coded}
	concealed := t.duration(stats.ConcealedSamples - p.before.ConcealedSamples)
	// In a stall, the speech that is discarded is the speech that was concealed.
	missed := max(concealed, p.discarded)
	if p.played+missed == 0 {
		return
	}
	packet := p.played / time.Duration(max(1, p.packets))
	runs := stats.ConcealmentEvents - p.before.ConcealmentEvents
	speech := rating.Speech{Played: float64(p.played), Missed: float64(missed), Gaps: float64(runs) * float64(packet)}
	codec := coded.Since(p.codedBefore).Codec()
	if t.unconcealed {
		codec.LossRobustness = quality.G711Unconcealed().LossRobustness
	}
	call := speech.Call(t.networkDelay+packet+max(0, p.delays/time.Duration(max(1, p.frames))), codec, rating.Validated)
	t.Periods = append(t.Periods, Period{Start: p.start, Call: call, Speech: p.played + missed})
}

func (t *tally) sum(now time.Duration, stats voxkeel.Stats, coded rating.Coded) Summary {
	t.closePeriod(now, stats, coded)
	s := t.Summary
	s.Duration, s.MeanJitter = now, t.jitters/time.Duration(max(1, t.pushes))
	s.SetStats(stats)
	if len(s.Periods) > 0 {
		s.SetRating(Mean(s.Periods))
	}
	return s
}

// SetStats fills in the figures that follow from a receiver's, at the summary's SampleRate.
func (s *Summary) SetStats(stats voxkeel.Stats) {
	sent := stats.PacketsReceived + stats.PacketsLost
	s.Stats, s.Loss, s.Late = stats, share(stats.PacketsLost, sent), share(stats.PacketsLate, sent)
	s.BufferDelay = time.Duration(stats.JitterBufferDelay / float64(max(1, stats.JitterBufferEmittedCount)) * float64(time.Second))
	s.Speech, s.Concealed = s.duration(stats.JitterBufferEmittedCount), s.duration(stats.ConcealedSamples)
	s.Concealment = share(s.Concealed, s.Speech+s.Concealed)
	s.Inserted, s.Removed = s.duration(stats.InsertedSamplesForDeceleration), s.duration(stats.RemovedSamplesForAcceleration)
}

// SetRating fills in R, MOS and MouthToEar.
func (s *Summary) SetRating(mean rating.Mean) {
	s.R, s.MOS, s.MouthToEar = mean.R(), quality.MOS(mean.R()), mean.Delay()
}

func (s *Summary) duration(samples int64) time.Duration {
	rate := int64(max(1, s.SampleRate))
	return time.Duration(samples/rate)*time.Second + time.Duration(samples%rate*int64(time.Second)/rate)
}

func share[T int64 | time.Duration](part, whole T) float64 {
	if whole <= 0 {
		return 0
	}
	return float64(part) / float64(whole)
}

package demo

import (
	"context"
	"time"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/internal/analysis/report"
	"github.com/voxkeel/voxkeel/internal/analysis/report/call"
	"github.com/voxkeel/voxkeel/internal/analysis/sim"
	"github.com/voxkeel/voxkeel/internal/audio/speech"
	"github.com/voxkeel/voxkeel/internal/audio/wav"
	"github.com/voxkeel/voxkeel/internal/dtn/fallback"
	"github.com/voxkeel/voxkeel/playout"
)

// The outage takes most of a sentence, and leaves the time to catch up before the speech ends.
const outageStart, outageLength = 3 * time.Second, 5 * time.Second

// An Outage is the demo's other call: between two whole sessions, on a path that is good but for some seconds of nothing.
type Outage struct {
	sim.Outage

	// Story says in a sentence what the network did.
	Story string

	Ours, Plain Call

	// Figures compare the two, as on the page.
	Figures report.Table
}

// A Call is what one stack made of the outage.
type Call struct {
	WAV     []byte
	Summary sim.Summary

	words     []sim.SpeechPacket
	inBundles report.Marks
}

func runOutage(ctx context.Context, original []int16, length time.Duration) (o Outage, err error) {
	o.Outage = sim.Outage{Start: outageStart, Length: outageLength}
	// Pauses are sent too, so that both stacks have the same packets to deliver.
	plain := sim.Config{Speech: original, Duration: length}
	plain.Talker.Sender.SendSilence = true
	ours := plain

	plain.Listener.Receiver = voxkeel.ReceiverConfig{Policy: playout.Fixed(call.FixedDelay), Concealment: voxkeel.ConcealSilence}
	if err := o.Plain.play(ctx, plain, o.Outage); err != nil {
		return Outage{}, err
	}
	media, _, _ := sim.Media("pcmu") // only an unknown name fails
	ours.Talker.Sender.Media, ours.Listener.Sender.Media = media, media
	ours.Fallback, ours.Linger = &fallback.Config{}, length
	if err := o.Ours.play(ctx, ours, o.Outage); err != nil {
		return Outage{}, err
	}
	o.Story, o.Figures = o.story(), o.figures()
	return o, nil
}

func (c *Call) play(ctx context.Context, config sim.Config, outage sim.Outage) (err error) {
	forward, back := sim.Model{Delay: leastDelay}.Paths(1)
	config.Forward, config.Back = sim.Cut(forward, outage), sim.Cut(back, outage)
	var heard []int16
	config.OnFrame = func(_ time.Duration, _ voxkeel.Frame, pcm []int16) error { heard = append(heard, pcm...); return nil }
	config.OnSpeechPacket = func(w sim.SpeechPacket) { c.words = append(c.words, w) }
	c.Summary, err = sim.Run(ctx, config, func(s sim.Sample) {
		if s.Sending.Cause != fallback.Live {
			c.inBundles.Add(report.Mark{Start: s.At - sim.SampleInterval, End: s.At})
		}
	})
	c.WAV = wav.Encode(heard, speech.Rate)
	return err
}

// behind returns the time during which the listener heard speech that was too late for a conversation.
func (c *Call) behind() (m report.Mark) {
	const live = 400 * time.Millisecond // ITU-T G.114's limit
	for _, w := range c.words {
		if w.Heard && w.Delay > live {
			if m.End = w.Spoken + w.Delay + w.Length; m.Start == 0 {
				m.Start = w.Spoken + w.Delay
			}
		}
	}
	return m
}

package main

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/bench/internal/judge"
	"github.com/voxkeel/voxkeel/bench/internal/trial"
	"github.com/voxkeel/voxkeel/internal/analysis/sim"
	"github.com/voxkeel/voxkeel/internal/dtn/fallback"
)

// A variant is one way to set up both ends.
type variant struct {
	name, flags string // the flags are those of `voxkeel simulate`
	fec         voxkeel.FEC
	control     voxkeel.RateControl
	fallback    bool
}

// The places of the variants.
const (
	defaults = iota
	off
	paper
)

var variants = []variant{
	defaults: {name: "Voxkeel", flags: "no flags", fallback: true},
	off:      {name: "everything off", flags: "--fec off --dtn off --rate-control tcp", fec: voxkeel.FECOff, control: voxkeel.RateControlTCP},
	paper:    {name: "the paper's rule", flags: "--rate-control tcp", control: voxkeel.RateControlTCP, fallback: true},
}

// An outcome is the judge's verdict on a call, with two figures of the call's own.
type outcome struct {
	judge.Verdict
	ownRating float64
	rate      int
}

// A result is one link's outcome with each variant.
type result struct {
	link
	outcomes []outcome
}

// gain returns how much better the defaults rate than everything off.
func (r result) gain() float64 { return r.outcomes[defaults].R - r.outcomes[off].R }

// repeat returns so much of the speech, which is at the judge's rate.
func repeat(speech []int16, length time.Duration) []int16 {
	n := int(length * judge.SampleRate / time.Second)
	return slices.Repeat(speech, n/len(speech)+1)[:n]
}

// measure plays the speech through each link with each variant, on every core.
func measure(links []link, variants []variant, speech []int16) ([]result, error) {
	n := len(variants)
	outcomes, err := trial.All(len(links)*n, func(i int) (outcome, error) { return variants[i%n].play(links[i/n], speech) })
	results := make([]result, len(links))
	for i, l := range links {
		results[i] = result{l, outcomes[i*n:][:n]}
	}
	return results, err
}

var errNoSpeech = errors.New("the judge finds no speech in the audio")

// play makes the call that `voxkeel simulate` would, and rates what is heard.
func (v variant) play(l link, speech []int16) (outcome, error) {
	media, _, err := sim.Media(l.codec)
	if err != nil {
		return outcome{}, err
	}
	length := time.Duration(len(speech)) * time.Second / judge.SampleRate
	config := sim.Config{Speech: speech, Duration: length, Linger: length}
	config.Forward, config.Back = l.Paths(l.seed)
	sender := voxkeel.SenderConfig{Media: media, SampleRate: judge.SampleRate, FEC: v.fec, RateControl: v.control}
	config.Talker.Sender, config.Listener.Sender = sender, sender
	config.Talker.Sender.Seed, config.Listener.Sender.Seed = 2*l.seed+1, 2*l.seed+2
	config.Listener.Receiver.NetworkDelay = time.Nanosecond // none until it has been measured; zero would mean the default
	if v.fallback {
		config.Fallback = &fallback.Config{}
	}
	var heard []int16
	config.OnFrame = func(_ time.Duration, _ voxkeel.Frame, pcm []int16) error {
		heard = append(heard, pcm...)
		return nil
	}
	summary, err := sim.Run(context.Background(), config, nil)
	if err != nil {
		return outcome{}, err
	}
	verdict := judge.Rate(speech, heard)
	if verdict.Listening == 0 { // even a call in which nothing is heard has 1
		return outcome{}, errNoSpeech
	}
	return outcome{verdict, summary.Rating, summary.MeanRate}, nil
}

// Fec repeats the comparison of Boutremans and Le Boudec on real sessions: four
// methods, three utilities and two kinds of redundancy, at 70 ms of propagation
// and 1 to 20 % loss. It prints a table in Markdown for each utility.
//
//	go run ./fec -seconds 300
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"slices"
	"time"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/bench/internal/trial"
	"github.com/voxkeel/voxkeel/internal/analysis/sim"
	"github.com/voxkeel/voxkeel/internal/audio/speech"
	"github.com/voxkeel/voxkeel/quality"
)

const (
	propagation = 70 * time.Millisecond
	packetTime  = 20 * time.Millisecond

	// Ramjee's estimator needs this long to forget its start.
	warmUp = time.Minute
)

var losses = []float64{0.01, 0.03, 0.05, 0.1, 0.15, 0.2}

// A contender is one row of a table.
type contender struct {
	name     string
	method   voxkeel.Method
	fec      voxkeel.FEC
	playBest bool
	auto     bool // the receiver has its default policy, not the paper's
}

var contenders = []contender{
	{name: "RED, `n2`", fec: voxkeel.FECRED},
	{name: "RED, `n2`, play best", fec: voxkeel.FECRED, playBest: true},
	{name: "RED, `n1`", fec: voxkeel.FECRED, method: voxkeel.MethodN1},
	{name: "RED, `o1`", fec: voxkeel.FECRED, method: voxkeel.MethodO1, playBest: true},
	{name: "RED, `o2`", fec: voxkeel.FECRED, method: voxkeel.MethodO2},
	{name: "RS, `n2`", fec: voxkeel.FECReedSolomon},
	{name: "RS, `n1`", fec: voxkeel.FECReedSolomon, method: voxkeel.MethodN1},
	{name: "RS, `o1`", fec: voxkeel.FECReedSolomon, method: voxkeel.MethodO1},
	{name: "RS, `o2`", fec: voxkeel.FECReedSolomon, method: voxkeel.MethodO2},
	{name: "either, `n2` over `auto`", auto: true},
}

type experiment struct {
	length time.Duration
	model  sim.Model
	seed   uint64
	speech []int16
}

// An outcome is what was heard after the warm-up.
type outcome struct {
	utility, residual float64
	delay             time.Duration
	bitrate           float64 // of the copies that were played
}

func main() {
	e := experiment{model: sim.Model{Delay: propagation}, speech: talkspurts()}
	seconds := flag.Int("seconds", 300, "measure this much of each call")
	flag.DurationVar(&e.model.Jitter, "jitter", 10*time.Millisecond, "mean of the wait in queues")
	flag.Float64Var(&e.model.Burst, "burst", 1.5, "mean length of a run of losses")
	flag.Uint64Var(&e.seed, "seed", 1, "fixes all that is random")
	detail := flag.Bool("detail", false, "add the residual loss and the rate that was played")
	flag.Parse()
	if e.length = time.Duration(*seconds) * time.Second; e.length < 10*time.Second || e.model.Burst < 1 || e.model.Jitter < 0 {
		log.Fatal("want -seconds of at least 10, -burst of at least 1, and -jitter of at least 0")
	}
	for utility := range quality.EchoFree + 1 {
		table, err := e.table(utility)
		if err != nil {
			log.Fatal(err)
		}
		printTable(utility, table, *detail)
	}
}

// talkspurts returns speech with a second of silence after every two, where the paper's policies set their delay.
func talkspurts() (pcm []int16) {
	for spurt := range slices.Chunk(speech.Sample(), 2*speech.Rate) {
		pcm = append(append(pcm, spurt...), make([]int16, speech.Rate)...)
	}
	return pcm
}

// table returns the outcomes, by contender and then by loss.
func (e experiment) table(utility quality.Utility) ([]outcome, error) {
	return trial.All(len(contenders)*len(losses), func(i int) (outcome, error) {
		return e.run(contenders[i/len(losses)], utility, losses[i%len(losses)])
	})
}

func (e experiment) run(c contender, utility quality.Utility, loss float64) (outcome, error) {
	coder := newStandIn()
	sender := voxkeel.SenderConfig{Media: sim.MediaWith(coder), FEC: c.fec, Method: c.method, Utility: utility, RateControl: voxkeel.RateControlTCP}
	sender.Media.InBandFEC = false
	config := sim.Config{Speech: e.speech, Duration: warmUp + e.length}
	config.Talker.Sender, sender.Media.Hold = sender, true
	config.Listener = voxkeel.SessionConfig{Sender: sender, Receiver: voxkeel.ReceiverConfig{PlayBest: c.playBest}}
	if !c.auto {
		config.Listener.Receiver.Policy = sim.PaperPolicy(c.method)
	}
	e.model.Loss = loss
	config.Forward, config.Back = e.model.Paths(e.seed)
	var frames, delays, delayImpairment float64
	config.OnFrame = func(at time.Duration, f voxkeel.Frame, _ []int16) error {
		if delay := propagation + packetTime + f.Delay; at >= warmUp && f.Kind == voxkeel.FrameSpeech {
			frames, delays, delayImpairment = frames+1, delays+float64(delay), delayImpairment+utility.DelayImpairment(delay)
		}
		return nil
	}
	call, err := sim.New(config)
	if err == nil {
		err = call.RunUntil(context.Background(), warmUp)
	}
	if err != nil {
		return outcome{}, err
	}
	coder.played, coder.bits, coder.impairment = 0, 0, 0
	before := call.Listener.Stats().Receiver
	err = call.RunUntil(context.Background(), config.Duration)
	concealed := float64(call.Listener.Stats().Receiver.ConcealedSamples-before.ConcealedSamples) / frameSamples
	o := outcome{residual: concealed / (concealed + coder.played), delay: time.Duration(delays / frames), bitrate: coder.bits / coder.played}
	o.utility = quality.EchoFree.Rate(0, coder.impairment/coder.played, o.residual) - delayImpairment/frames
	return o, err
}

func printTable(utility quality.Utility, table []outcome, detail bool) {
	fmt.Printf("| f%d: utility / delay in ms |", utility+1)
	for _, loss := range losses {
		fmt.Printf(" %.0f %% |", 100*loss)
	}
	fmt.Print("\n|---|")
	for range losses {
		fmt.Print("---|")
	}
	for i, o := range table {
		if i%len(losses) == 0 {
			fmt.Printf("\n| %s |", contenders[i/len(losses)].name)
		}
		fmt.Printf(" %.1f / %.0f", o.utility, o.delay.Seconds()*1000)
		if detail {
			fmt.Printf(" / %.1f %% / %.0fk", 100*o.residual, o.bitrate/1000)
		}
		fmt.Print(" |")
	}
	fmt.Print("\n\n")
}

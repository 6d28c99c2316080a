package cli

import (
	"bytes"
	"fmt"
	"slices"
	"testing"

	"github.com/voxkeel/voxkeel/internal/analysis/report/simulation"
	"github.com/voxkeel/voxkeel/internal/audio/wav"
)

func TestSimulateIsRepeatableAndRepairsLoss(t *testing.T) {
	const line = "simulate --duration 10s --loss 8% --jitter 4ms --json"
	first := invoke(t, line).expect(0)
	if first.stdout != invoke(t, line).stdout || first.stdout == invoke(t, line+" --seed 2").stdout {
		t.Error("the seed does not decide the result")
	}
	with, without := decoded[simulation.Result](first), decoded[simulation.Result](invoke(t, line+" --fec off"))
	if with.Concealment > without.Concealment/2 || with.Recovered == 0 || without.Redundancy != 0 || *with.R <= *without.R {
		t.Errorf("with redundancy %+v, and without %+v", with, without)
	}
}

func TestSimulateTellsOfTheLinkAndOfResending(t *testing.T) {
	inFolder(t, nil)
	const narrow = "simulate --duration 6s --bandwidth 24k"
	r := decoded[simulation.Result](invoke(t, narrow+" --json"))
	// At 20 ms, GSM needs 29,200 bits a second.
	if r.LinkRate == nil || *r.LinkRate < 18_000 || *r.LinkRate > 30_000 || r.PacketTime <= 20 || r.MaxQueueDelay <= r.QueueDelay || r.RateControl != "auto" {
		t.Errorf("on a narrow link: %+v", r)
	}
	invoke(t, narrow+" --report out.html").expect(0).prints("link found full at")
	wantOnPage(t, "out.html", "found full at", "rate control auto", "delay priced by conversation")

	const lossy = "simulate --duration 6s --delay 10ms --loss 10% --fec nack"
	invoke(t, lossy).expect(0).prints("PCMU with nack", "on request", "after resending")
	if r := decoded[simulation.Result](invoke(t, lossy+" --json --rate-control tcp")); r.Resent != 0 || r.LinkRate != nil || r.DelayCost != "f1" {
		t.Errorf("under the paper's rate control: %+v", r)
	}
}

func TestSimulatedAudioStartsWithTheSpeech(t *testing.T) {
	speech, trace := make([]int16, 3*16000), []byte("seq,send_ms,arrive_ms\n")
	for i := range 100 {
		speech[2*16000+i], trace = 20_000, fmt.Appendf(trace, "%d,%d,%d\n", i, 20*i, 20*i+300)
	}
	inFolder(t, map[string][]byte{"in.wav": wav.Encode(speech, 16000), "<b>.csv": trace})
	invoke(t, "simulate --speech in.wav --trace <b>.csv --wav out.wav --report out.html --policy fixed:delay=60ms").
		expect(0).prints("PCMU alone throughout", "round trip 600 ms")
	heard, rate, err := wav.Decode(bytes.NewReader([]byte(contentOf("out.wav"))))
	// The packet's 20 ms, the path's 300, the buffer's 60, and up to 3 in each resampler.
	if at := slices.IndexFunc(heard, func(x int16) bool { return x > 10_000 }) / 16; err != nil || rate != 16000 || at < 2380 || at > 2386 {
		t.Errorf("the click at 2000 ms is heard at %d ms, at %d Hz: %v", at, rate, err)
	}
	wantOnPage(t, "out.html", "Rate and scheme", "PCMU alone", "&lt;b&gt;.csv")
	invoke(t, "simulate --speech in.wav --wav in.wav").expect(1, "it is also an input")
}

func TestSimulateSaysWhenNothingArrives(t *testing.T) {
	invoke(t, "simulate --duration 1s --delay 1m").expect(0).prints("heard nothing")
	if r := decoded[simulation.Result](invoke(t, "simulate --duration 1s --delay 1m --json")); r.R != nil || r.Packets == 0 {
		t.Errorf("got %+v", r)
	}
}

func TestSimulateNamesWhatIsWrong(t *testing.T) {
	inFolder(t, nil)
	for flags, want := range map[string]string{
		"--codec amr":                      "unknown codec",
		"--fec some":                       "want auto, off, red, rs or nack",
		"--rate-control gcc":               "--rate-control: unknown rate control \"gcc\": want auto or tcp",
		"--method n3":                      "want n2, n1, o1 or o2",
		"--utility f4":                     "want f1, f2 or f3",
		"--max-rate 160":                   "such as 160k",
		"--max-rate 18k":                   "--max-rate of 18000 is under the 18534", // 99 bytes of GSM and 40 of headers every 60 ms
		"--min-rate 90k --max-rate 80k":    "--min-rate of 90000 is more",
		"--loss 100":                       "percentage",
		"--loss NaN":                       "percentage",
		"--loss 80 --burst 2":              "at least 4 packets",
		"--delay -1s":                      "--delay must be",
		"--handover 9s":                    "--handover-every",
		"--duration 7h":                    "at most 6h",
		"--trace t.csv --loss 1":           "--trace takes the channel's place",
		"--json --wav -":                   "standard output",
		"--wav same.out --report same.out": "cannot both be",
	} {
		invoke(t, "simulate "+flags).expect(2, want)
	}
	invoke(t, "simulate --trace none.csv --wav out.wav").expect(1, "none.csv")
	if files := filesHere(); len(files) > 0 {
		t.Errorf("it left %v", files)
	}
}

package cli

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/voxkeel/voxkeel/internal/audio/wav"
	"github.com/voxkeel/voxkeel/internal/testutil/capturetest"
	"github.com/voxkeel/voxkeel/playout"
)

// steadyTrace is 4 s of packets that take 30 ms, on a clock that starts at 5 s.
func steadyTrace() string {
	text := "seq,send_ms,arrive_ms\n"
	for i := range 200 {
		text += fmt.Sprintf("%d,%d,%d\n", i, 5000+20*i, 5030+20*i)
	}
	return text
}

type compareJSON struct {
	Policy string
	Delay  float64 `json:"delay_ms"`
	Late   float64 `json:"late_percent"`
	Lost   float64 `json:"loss_percent"`
	R      float64
}

// A traceFolder is a working directory in which the command is run.
type traceFolder struct{ *testing.T }

func newTraceFolder(t *testing.T, files map[string]string) traceFolder {
	t.Chdir(t.TempDir())
	for name, text := range files {
		if err := os.WriteFile(name, []byte(text), 0o666); err != nil {
			t.Fatal(err)
		}
	}
	return traceFolder{t}
}

// run has the steady trace on standard input.
func (f traceFolder) run(status int, args ...string) (stdout, stderr string) {
	f.Helper()
	var out, errs bytes.Buffer
	if got := Run(f.Context(), args, strings.NewReader(steadyTrace()), &out, &errs); got != status {
		f.Fatalf("%v: status %d, want %d: %s", args, got, status, &errs)
	}
	return out.String(), errs.String()
}

func (f traceFolder) compare(args ...string) (records []compareJSON) {
	f.Helper()
	out, _ := f.run(0, append([]string{"compare", "--json"}, args...)...)
	if err := json.Unmarshal([]byte(out), &records); err != nil {
		f.Fatal(err)
	}
	return records
}

func TestCompareRunsEveryPolicyByDefault(t *testing.T) {
	var names []string
	for _, r := range newTraceFolder(t, nil).compare("-") {
		names = append(names, r.Policy)
		// 30 ms in the network, 60 in the buffer, and 20 more to fill a packet.
		if r.Policy == "fixed" && (math.Abs(r.Delay-90) > 0.2 || r.Late != 0 || math.Abs(r.R-(93.2-0.024*110)) > 0.01) {
			t.Errorf("fixed: %+v", r)
		}
	}
	if !slices.Equal(names, playout.Names()) {
		t.Errorf("policies = %v", names)
	}
}

func TestCompareFindsEventsBesideATrace(t *testing.T) {
	f := newTraceFolder(t, map[string]string{"a.csv": steadyTrace(), "b.csv": steadyTrace(), "b.events.csv": "at_ms,event,value_ms\n5010,route,10\n"})
	records := f.compare("a.csv", "b.csv", "b.events.csv", "--policy", "rreq")
	if len(records) != 2 || math.Abs(records[0].Delay-70) > 0.2 || math.Abs(records[1].Delay-50) > 0.2 {
		t.Errorf("records = %+v, want 40 ms more than the first packet and than the request", records)
	}
}

func TestCompareTakesTheTimingOfACapture(t *testing.T) {
	packets := capturetest.NewSender(0).Send(capturetest.Repeat(bytes.Repeat([]byte{0xFF}, 160), 200)...)
	packets[1].At += 70 * time.Millisecond
	records := newTraceFolder(t, map[string]string{"call.pcap": string(capturetest.Pcap(packets))}).compare("call.pcap", "--policy", "fixed,fixed:delay=80ms")
	if short, long := records[0], records[1]; short.Late == 0 || long.Late != 0 || short.Lost != 0 || math.Abs(long.Delay-100) > 0.2 {
		t.Errorf("records = %+v", records)
	}
}

func TestCompareNamesTheWinnerAndGoesOnPastABadFile(t *testing.T) {
	f := newTraceFolder(t, map[string]string{"a.csv": steadyTrace(), "bad.csv": "seq,send_ms,arrive_ms\n0,0,soon\n"})
	out, errs := f.run(exitFailure, "compare", "bad.csv", "a.csv", "-", "--policy", "fixed,fixed:delay=10ms")
	if strings.Count(out, "winner: fixed:delay=10ms\n") != 3 || !strings.Contains(out, "mean of 2 files") || !strings.Contains(errs, "bad.csv: line 2") {
		t.Errorf("output:\n%s%s", out, errs)
	}
}

func TestCompareKeepsAFilesNameText(t *testing.T) {
	out, _ := newTraceFolder(t, map[string]string{"=1,2.csv": steadyTrace()}).run(0, "compare", "=1,2.csv", "--csv", "--policy", "fixed")
	rows, err := csv.NewReader(strings.NewReader(out)).ReadAll()
	if err != nil || len(rows) != 2 || rows[0][2] != "delay_ms" || rows[1][0] != "'=1,2.csv" {
		t.Errorf("CSV = %q, %v", rows, err)
	}
}

func TestWrongCallsWithTraces(t *testing.T) {
	f := newTraceFolder(t, map[string]string{"a.pcap": string(capturetest.Pcap())})
	for call, want := range map[string]string{
		"compare":                      "needs a trace or a capture",
		"compare - --policy best":      "want one of auto, fixed",
		"compare - --policy=":          "needs the name",
		"compare - --json --csv":       "json",
		"compare a.events.csv":         "name the trace",
		"replay - --all":               "is for captures",
		"replay a.pcap --speech a.wav": "is for a trace",
	} {
		if _, errs := f.run(exitWrongCall, strings.Fields(call)...); !strings.Contains(errs, want) {
			t.Errorf("%s: %s", call, errs)
		}
	}
}

func TestReplaySendsSpeechThroughATrace(t *testing.T) {
	const rate, pitch = 44100, 500
	tone := make([]int16, rate)
	for i := range tone {
		tone[i] = int16(8000 * math.Sin(2*math.Pi*pitch*float64(i)/rate))
	}
	f := newTraceFolder(t, map[string]string{"a.csv": steadyTrace(), "in.wav": string(wav.Encode(tone, rate))})
	f.run(0, "replay", "a.csv", "--speech", "in.wav", "--wav", "out.wav", "--policy", "fixed")
	heard, _, err := wav.Decode(strings.NewReader(contentOf("out.wav")))
	if err != nil || len(heard) < 4*8000 || len(heard) > 4*8000+800 {
		t.Fatalf("%d samples, %v", len(heard), err)
	}
	crossings := 0
	for i := 2 * 8000; i < 4*8000; i++ { // by now it has looped
		if heard[i-1] < -1000 && heard[i] >= -1000 {
			crossings++
		}
	}
	if crossings < 2*pitch-10 || crossings > 2*pitch+10 {
		t.Errorf("%d periods in 2 s, want %d", crossings, 2*pitch)
	}
	if _, errs := f.run(exitFailure, "replay", "a.csv", "--speech", "in.wav", "--wav", "in.wav"); !strings.Contains(errs, "also an input") {
		t.Errorf("overwriting the speech: %s", errs)
	}
}

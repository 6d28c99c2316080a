package call

import (
	"bytes"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/codec"
	"github.com/voxkeel/voxkeel/internal/analysis/replay"
	"github.com/voxkeel/voxkeel/internal/analysis/report"
	"github.com/voxkeel/voxkeel/internal/analysis/trace"
	"github.com/voxkeel/voxkeel/internal/audio/speech"
	"github.com/voxkeel/voxkeel/internal/audio/wav"
	"github.com/voxkeel/voxkeel/playout"
)

const ms = time.Millisecond

// steady returns 20 s of packets that each take 20 ms, after change has had its way with them.
func steady(change func(i int, p *trace.Packet)) *trace.Trace {
	t := &trace.Trace{Packets: make([]trace.Packet, 1000)}
	for i := range t.Packets {
		t.Packets[i] = trace.Packet{Send: time.Duration(i) * 20 * ms, Length: 20 * ms, Delay: 20 * ms}
		change(i, &t.Packets[i])
	}
	return t
}

func perfect(int, *trace.Packet) {}

func record(t *testing.T, through *trace.Trace, config replay.Config) *Recorder {
	t.Helper()
	r, err := NewRecorder(config, nil)
	if err != nil {
		t.Fatal(err)
	}
	datagrams, err := through.Datagrams(speech.Sample())
	if err != nil {
		t.Fatal(err)
	}
	for at, datagram := range datagrams {
		if err := r.Push(t.Context(), at, datagram); err != nil {
			t.Fatal(err)
		}
	}
	if _, err := r.Finish(t.Context()); err != nil {
		t.Fatal(err)
	}
	return r
}

// wantMarks allows for the playout delay, by which audio follows its packets.
func wantMarks(t *testing.T, lane string, marks *report.Marks, starts ...time.Duration) {
	t.Helper()
	if !slices.EqualFunc(marks.All(), starts, func(m report.Mark, start time.Duration) bool { return m.Start >= start && m.Start < start+200*ms }) {
		t.Errorf("%s: got %v, want marks from %v", lane, marks.All(), starts)
	}
}

func TestALostPacketIsMarkedAndAnOvertakenOneIsNot(t *testing.T) {
	r := record(t, steady(func(i int, p *trace.Packet) {
		p.Lost = i == 250 || i == 251 || i == 500
		if i == 100 || i == 501 {
			p.Delay += 25 * ms
		}
	}), replay.Config{})
	wantMarks(t, "lost", &r.network.lost, 5*time.Second, 10*time.Second)
	wantMarks(t, "concealed", &r.ours.concealed, 5*time.Second, 10*time.Second)
	wantMarks(t, "the fixed buffer's gaps", &r.fixed.concealed, 5*time.Second, 10*time.Second)
	wantMarks(t, "late", &r.network.late)
	if got := []time.Duration{r.network.lostIn(0), r.network.lostIn(replay.PeriodLength)}; !slices.Equal(got, []time.Duration{40 * ms, 20 * ms}) {
		t.Errorf("the periods lost %v", got)
	}
}

func TestAnUnannouncedSilenceIsNotMarked(t *testing.T) {
	r := record(t, steady(func(i int, p *trace.Packet) { p.Send += time.Duration(i/200) * time.Second }), replay.Config{})
	wantMarks(t, "concealed", &r.ours.concealed)
	wantMarks(t, "the fixed buffer's gaps", &r.fixed.concealed)
	wantMarks(t, "lost", &r.network.lost)
	wantMarks(t, "late", &r.network.late)
}

func stallAt(start time.Duration) func(int, *trace.Packet) {
	return func(_ int, p *trace.Packet) {
		if p.Send >= start {
			p.Delay += max(0, start+500*ms-p.Send)
		}
	}
}

// A patient policy waits for late packets.
type patient struct{ playout.Policy }

func (patient) Decide(playout.Status) playout.Decision { return playout.Decision{Delay: FixedDelay} }

func TestAStallIsMarkedWithItsHint(t *testing.T) {
	hint := replay.Hint{At: 6 * time.Second, Hint: voxkeel.LinkDown{Expected: 500 * ms}}
	r := record(t, steady(stallAt(hint.At)), replay.Config{Receiver: voxkeel.ReceiverConfig{Policy: patient{playout.Fixed(0)}}, Hints: []replay.Hint{hint}})
	if got, want := r.network.hints.All(), []report.Mark{{Start: hint.At, End: hint.At, Label: "link-down (500 ms)"}}; !slices.Equal(got, want) {
		t.Errorf("hints: got %v, want %v", got, want)
	}
	wantMarks(t, "late", &r.network.late, hint.At)
	wantMarks(t, "concealed", &r.ours.concealed, hint.At)
	wantMarks(t, "the fixed buffer's gaps", &r.fixed.concealed, hint.At)
	wantMarks(t, "lost", &r.network.lost)
	if !slices.ContainsFunc(r.ours.shortened.All(), func(m report.Mark) bool { return m.Start > hint.At }) {
		t.Error("winning the time back is not marked")
	}
}

func TestAFixedBufferThatNeverRecoversIsSaidTo(t *testing.T) {
	r := record(t, steady(func(i int, p *trace.Packet) { p.Delay += time.Duration(max(0, i-900)) * 10 * ms }), replay.Config{})
	wantMarks(t, "the fixed buffer's gaps", &r.fixed.concealed, 18*time.Second+50*ms)
	if got := r.fixedSentence(); !strings.Contains(got, "plays nothing after 0:18") {
		t.Error(got)
	}
}

// By G.107, 100 ms leave an R of 90.7. A loss of 5% takes 95·5/(5+25.1) from that
// with concealment, and 95·5/(5+4.3) without.
func TestTheComparisonLeadsWithBothConcealing(t *testing.T) {
	r := record(t, steady(func(i int, p *trace.Packet) { p.Lost = i%20 == 7 }), replay.Config{})
	if got, want := r.fixedSentence(), "A fixed buffer of 60 ms rates 74 if it conceals its gaps, or 39 if it leaves them silent."; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
	if first := r.Figures().Rows[0]; !first.Strong || !strings.HasPrefix(first.Cells[1], "74.") {
		t.Errorf("the first row is %v", first)
	}
}

// A renamed codec plays PCMU under another codec's name.
type renamed struct {
	codec.Codec
	name string
}

func (r renamed) Info() codec.Info {
	info := r.Codec.Info()
	info.Name = r.name
	return info
}

func ratedAs(name string) replay.Config {
	return replay.Config{Receiver: voxkeel.ReceiverConfig{Formats: []voxkeel.Format{{Codec: renamed{codec.PCMU(), name}}}}}
}

func TestTheVerdictNamesTheCause(t *testing.T) {
	lossy := func(i int, p *trace.Packet) { p.Lost = i%20 == 7 }
	stalling := func(i int, p *trace.Packet) { stallAt(p.Send.Truncate(4*time.Second)+time.Second)(i, p) }
	for _, test := range []struct {
		want   string
		change func(int, *trace.Packet)
		config replay.Config
	}{
		{"Nothing hurt it", perfect, replay.Config{}},
		{"Delay hurt most", perfect, replay.Config{Receiver: voxkeel.ReceiverConfig{NetworkDelay: 350 * ms}}},
		{"Network loss hurt most: 5.0%", lossy, replay.Config{}},
		{"Network loss hurt most", lossy, ratedAs("G722")},
		{"Late packets and stalls hurt most", stalling, replay.Config{Receiver: voxkeel.ReceiverConfig{MaxDelay: 80 * ms}}},
		{"The codec hurt most", perfect, ratedAs("GSM")},
	} {
		r := record(t, steady(test.change), test.config)
		parts := r.verdict()
		if got := parts[0].(report.Verdict).Sentences[0]; !strings.Contains(got, test.want) {
			t.Errorf("got %q, want %q", got, test.want)
		}
		sum, best := r.ours.summary.R, 93.2 // G.107's default rating
		for _, bar := range parts[1].(report.Bars).Bars {
			sum += bar.Amount
		}
		if math.Abs(sum-best) > 0.2 {
			t.Errorf("%s: R and the impairments add up to %.2f, want %v", test.want, sum, best)
		}
	}
}

func TestACallWithoutSpeechIsNotRated(t *testing.T) {
	sections := record(t, &trace.Trace{}, replay.Config{}).Page(About{}).Sections
	if v := sections[0].Parts[0].(report.Verdict); len(sections) != 1 || v.Figure != "" || v.Headline != "No speech to rate" {
		t.Errorf("got %v", sections)
	}
}

func TestThePlayersHoldWhatWasPlayed(t *testing.T) {
	var played []int16
	r := record(t, steady(func(i int, p *trace.Packet) { p.Lost = i/10 == 10 }), replay.Config{
		OnFrame: func(_ time.Duration, _ voxkeel.Frame, pcm []int16) error { played = append(played, pcm...); return nil },
	})
	ours, fixed := decode(t, r.audio, ourSide), decode(t, r.audio, fixedSide)
	if len(ours) != len(fixed) || len(ours) < len(played) {
		t.Fatalf("%d and %d samples, for %d that were played", len(ours), len(fixed), len(played))
	}
	for i, want := range played {
		// µ-law has four bits of mantissa.
		if math.Abs(float64(ours[i])-float64(want)) > math.Abs(float64(want))/16+8 {
			t.Fatalf("sample %d is %d, want %d", i, ours[i], want)
		}
	}
	gap := fixed[trace.Samples(2*time.Second+FixedDelay+20*ms):][:trace.Samples(160*ms)]
	if slices.Max(gap) != 0 || slices.Min(gap) != 0 {
		t.Error("the fixed buffer's gap is not silent")
	}
}

func decode(t *testing.T, from *clipStore, s side) []int16 {
	t.Helper()
	pcm, rate, err := wav.Decode(bytes.NewReader(slices.Concat(from.wav(s)...)))
	if err != nil || rate != from.rate {
		t.Fatalf("%d Hz, %v", rate, err)
	}
	return pcm
}

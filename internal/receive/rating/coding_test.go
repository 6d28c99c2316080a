package rating

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/voxkeel/voxkeel/codec"
)

const ms = time.Millisecond

// First bytes from RFC 6716's table 2, and the flags that start a SILK frame of 20 ms (section 4.2.3).
const (
	narrow20, narrow60, wide20, celt20 = 1 << 3, 3 << 3, 9 << 3, 31 << 3
	pause, active, withFEC             = 0, 0x80, 0xc0
)

func opusPacket(toc, flags byte, bitrate int, length time.Duration) Packet {
	payload := make([]byte, int(float64(bitrate)*length.Seconds()/8))
	payload[0], payload[1] = toc, flags
	return Packet{Payload: payload, Duration: length}
}

func asCopy(p Packet) Packet {
	p.Copy = true
	return p
}

func coding(name string) *Coding {
	c := NewCoding(codec.Info{Name: name})
	return &c
}

// gradeOpus returns the impairment of a stream that repeats some packets.
func gradeOpus(packets ...Packet) float64 {
	var g Grader
	c := coding("opus")
	for _, p := range slices.Repeat(packets, 100) {
		g.Play(c, p)
	}
	return g.Codec().Impairment
}

func near(a, b float64) bool { return math.Abs(a-b) < 0.1 }

func TestOpusIsRatedByItsRateInSpeech(t *testing.T) {
	for name, c := range map[string]struct {
		packets []Packet
		want    float64
	}{
		"steady":         {[]Packet{opusPacket(narrow20, active, 8000, 20*ms)}, OpusImpairment(8000, 20*ms)},
		"long packets":   {[]Packet{opusPacket(narrow60, 0xe0, 6000, 60*ms)}, OpusImpairment(6000, 60*ms)},
		"cheap pauses":   {[]Packet{opusPacket(wide20, active, 24000, 20*ms), opusPacket(wide20, pause, 4000, 20*ms)}, OpusImpairment(24000, 20*ms)},
		"silence, CELT":  {[]Packet{opusPacket(celt20, 0, 64000, 20*ms), opusPacket(celt20, 0xff, 1200, 20*ms)}, 0},
		"only pauses":    {[]Packet{opusPacket(wide20, pause, 4000, 20*ms)}, 0},
		"parity's equal": {[]Packet{opusPacket(narrow20, active, 8000, 20*ms), asCopy(opusPacket(narrow20, active, 7200, 20*ms))}, OpusImpairment(8000, 20*ms)},
	} {
		if got := gradeOpus(c.packets...); !near(got, c.want) {
			t.Errorf("%s: the impairment is %.1f, want %.1f", name, got, c.want)
		}
	}
}

func TestWhatStarvesOpusLowersItsRating(t *testing.T) {
	primary, protected := opusPacket(wide20, active, 24000, 20*ms), opusPacket(wide20, withFEC, 24000, 20*ms)
	inBand := asCopy(protected)
	inBand.InBand = true
	rising := []float64{
		gradeOpus(primary),
		gradeOpus(protected),
		gradeOpus(protected, inBand),
		gradeOpus(primary, asCopy(opusPacket(wide20, active, 6000, 20*ms))),
		gradeOpus(primary, asCopy(opusPacket(narrow20, active, 24000, 20*ms))),
	}
	if !slices.IsSorted(rising) || len(slices.Compact(slices.Clone(rising))) < len(rising) {
		t.Errorf("plain, with FEC, with FEC played, with rough copies and with copies of another bandwidth: %.1f", rising)
	}
	if wide, narrow := gradeOpus(opusPacket(wide20, active, 6000, 20*ms)), gradeOpus(opusPacket(narrow20, active, 6000, 20*ms)); wide <= narrow {
		t.Errorf("at 6 kb/s, wideband takes %.1f and narrowband %.1f", wide, narrow)
	}
}

// G.113 gives GSM an impairment of 20, and G.711 none.
func TestAnotherCodecCountsAsAStreamOrAsCopies(t *testing.T) {
	grade := func(copies bool) float64 {
		var g Grader
		pcmu, gsm := coding("PCMU"), coding("GSM")
		g.Play(pcmu, Packet{Duration: 900 * ms})
		g.Play(gsm, Packet{Duration: 100 * ms, Copy: copies})
		return g.Codec().Impairment
	}
	const lossOfTen = 95 * 10 / (10 + 25.1)
	if stream, copies := grade(false), grade(true); !near(stream, 2) || copies <= stream || copies >= lossOfTen {
		t.Errorf("a tenth in GSM takes %.1f as the stream, and %.1f as copies", stream, copies)
	}
}

func TestACopyInAnotherCodecIsALossToADecoderThatPredicts(t *testing.T) {
	var g Grader
	g.Play(coding("G722"), Packet{Duration: 900 * ms})
	g.Play(coding("GSM"), Packet{Duration: 100 * ms, Copy: true})
	if got, want := g.Codec().Impairment, 95*10/(10+Codec("G722").LossRobustness); !near(got, want) {
		t.Errorf("a tenth in copies takes %.1f, want %.1f", got, want)
	}
}

func TestEveryCodecIsOnTheNarrowbandScale(t *testing.T) {
	for _, name := range []string{"PCMU", "G722", "opus", "AMR-WB", "L16", "unknown"} {
		if c := Codec(name); c.Wideband || c.Impairment != 0 || c.LossRobustness <= 0 {
			t.Errorf("%s: %+v", name, c)
		}
	}
}

func FuzzOpusGrading(f *testing.F) {
	f.Add([]byte{wide20, withFEC, 1}, []byte{narrow60}, uint16(20), true)
	f.Add([]byte{}, []byte{celt20 | 3, 0xff}, uint16(0), false)
	f.Fuzz(func(t *testing.T, first, second []byte, length uint16, inBand bool) {
		duration := time.Duration(length)*ms + 1
		got := gradeOpus(Packet{Payload: first, Duration: duration}, Packet{Payload: second, Duration: duration, Copy: true, InBand: inBand})
		if !(got >= 0 && got <= 95) {
			t.Errorf("the impairment is %v", got)
		}
	})
}

package opus

import (
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/voxkeel/voxkeel/codec"
	"github.com/voxkeel/voxkeel/internal/audio/resample"
	"github.com/voxkeel/voxkeel/internal/audio/speech"
)

var sampleRates = []int{8000, 12000, 16000, 24000, 48000}

type fullDecoder interface {
	codec.Decoder
	codec.Concealer
	codec.Recoverer
}

func check(t testing.TB, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, cause string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), cause) {
		t.Errorf("got error %v, want one that says %q", err, cause)
	}
}

func openDecoder(t testing.TB, rate int) (codec.Codec, fullDecoder) {
	t.Helper()
	c, err := New(Config{SampleRate: rate})
	check(t, err)
	d, err := c.NewDecoder()
	check(t, err)
	return c, d.(fullDecoder)
}

func openEncoder(t testing.TB, config Config) codec.Encoder {
	t.Helper()
	c, err := New(config)
	check(t, err)
	e, err := c.NewEncoder()
	check(t, err)
	return e
}

// talk returns some milliseconds of speech, from inside the first sentence.
func talk(rate, ms int) []int16 {
	return resample.New(speech.Rate, rate).Append(nil, speech.Sample()[speech.Rate/2:][:ms*speech.Rate/1000])
}

// encodeAll returns a payload for each whole packet in pcm.
func encodeAll(t testing.TB, e codec.Encoder, pcm []int16, packetSamples int) (payloads [][]byte) {
	t.Helper()
	buffer := make([]byte, maxPacketBytes)
	for packet := range slices.Chunk(pcm[:len(pcm)/packetSamples*packetSamples], packetSamples) {
		n, err := e.Encode(buffer, packet)
		check(t, err)
		payloads = append(payloads, slices.Clone(buffer[:n]))
	}
	return payloads
}

// snr returns how far got's error is below want, in dB.
func snr(got, want []int16) float64 {
	var signal, noise float64
	for i, x := range want {
		difference := float64(got[i]) - float64(x)
		signal, noise = signal+float64(x)*float64(x), noise+difference*difference
	}
	return 10 * math.Log10(signal/noise)
}

// delayedSNR is snr at the delay of up to 10 ms that suits got best.
func delayedSNR(got, want []int16, rate int) float64 {
	best := math.Inf(-1)
	for delay := range rate / 100 {
		best = max(best, snr(got[delay:], want[:len(got)-delay]))
	}
	return best
}

func TestTheRTPClockIs48kHzAtEveryRate(t *testing.T) {
	for given, rate := range map[int]int{0: 48000, 8000: 8000, 24000: 24000} {
		c, _ := openDecoder(t, given)
		if want := (codec.Info{Name: "opus", SampleRate: rate, ClockRate: 48000}); c.Info() != want {
			t.Errorf("got %+v, want %+v", c.Info(), want)
		}
	}
}

func TestNewNamesTheSettingThatIsOutOfRange(t *testing.T) {
	for cause, config := range map[string]Config{
		"SampleRate must be":        {SampleRate: 44100},
		"a second, not 5999":        {Bitrate: 5999},
		"a second, not 64001":       {Bitrate: 64001},
		"from 0 to 1, not 10":       {ExpectedLoss: 10},
		"from 0 to 1, not NaN":      {ExpectedLoss: math.NaN()},
		"in-band FEC, which needs ": {ExpectedLoss: 0.1, Bitrate: 16000},
	} {
		_, err := New(config)
		wantError(t, err, cause)
	}
}

type resetFlag bool

func (r *resetFlag) Reset() { *r = true }

func TestAPanicBecomesAnErrorAndResetsTheState(t *testing.T) {
	var reset resetFlag
	err := func() (err error) {
		defer contain(&reset, &err)
		panic("index out of range")
	}()
	wantError(t, err, "index out of range")
	if !reset {
		t.Error("the state was not reset")
	}
}

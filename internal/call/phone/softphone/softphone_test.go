package softphone

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"testing"
	"testing/iotest"
	"testing/synctest"
	"time"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/internal/audio/device"
	"github.com/voxkeel/voxkeel/internal/audio/wav"
	"github.com/voxkeel/voxkeel/live"
)

const testRate = 8000

var errBroken = errors.New("broken")

// fakeMedia keeps what it is sent, and gives the samples of heard.
type fakeMedia struct {
	paced, unpaced, heard []int16
	start                 time.Time
	digits                []string
}

func (m *fakeMedia) Write(pcm []int16) error {
	m.paced = append(m.paced, pcm...)
	time.Sleep(time.Duration(len(pcm)) * time.Second / testRate)
	return nil
}

func (m *fakeMedia) WriteNow(pcm []int16) error { m.unpaced = append(m.unpaced, pcm...); return nil }

func (m *fakeMedia) Read(pcm []int16) (int, error) {
	n := copy(pcm, m.heard)
	if m.heard = m.heard[n:]; n < len(pcm) {
		return n, live.ErrEnded
	}
	return n, nil
}

func (m *fakeMedia) ReadNow(pcm []int16) voxkeel.Frame { _, _ = m.Read(pcm); return voxkeel.Frame{} }

func (m *fakeMedia) SendDigit(key rune, _ time.Duration) error {
	if key == 'D' {
		return errBroken
	}
	m.digits = append(m.digits, fmt.Sprintf("%c at %v", key, time.Since(m.start)))
	return nil
}

// ramp returns n samples, none of which is zero.
func ramp(n int) (pcm []int16) {
	for i := range n {
		pcm = append(pcm, int16(i+1))
	}
	return pcm
}

// send runs Send for a second, and returns how often it said that the source had ended.
func send(t *testing.T, a *Audio, m *fakeMedia, muted bool) (played int, err error) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Second)
	defer cancel()
	err = a.Send(ctx, m, func() bool { return muted }, func() { played++ })
	return played, err
}

func TestAFileOrAPipeIsSentAndThenSilence(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		speech := ramp(1234) // not a whole number of steps
		var file Audio
		if err := file.LoadWAV(bytes.NewReader(wav.Encode(speech, testRate))); err != nil {
			t.Fatal(err)
		}
		pipe := Audio{Rate: testRate, Pipe: NewPipeReader(bytes.NewReader(device.ToBytes(nil, speech)), testRate, false)}
		for name, a := range map[string]*Audio{"a file": &file, "a file in its second call": &file, "a pipe": &pipe} {
			var m fakeMedia
			played, err := send(t, a, &m, false)
			if err != nil || played != 1 || len(m.paced) < testRate || !slices.Equal(m.paced[:len(speech)], speech) || slices.Max(m.paced[len(speech):]) != 0 {
				t.Errorf("%s ends %d times with %v, after %d samples", name, played, err, len(m.paced))
			}
		}
		var m fakeMedia
		if _, err := send(t, &file, &m, true); err != nil || slices.Max(m.paced) != 0 {
			t.Errorf("a muted call sends up to %d: %v", slices.Max(m.paced), err)
		}
	})
}

func TestAFileIsBroughtToARateThatACallCanHave(t *testing.T) {
	var a Audio
	if err := a.LoadWAV(bytes.NewReader(wav.Encode(make([]int16, 9600), 96000))); err != nil || a.Rate != MaxRate || len(a.file) < 4700 || len(a.file) > 4800 {
		t.Errorf("0.1 s gives %d samples at %d Hz: %v", len(a.file), a.Rate, err)
	}
}

func TestALivePipeDropsWhatCameBeforeTheCall(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, w := io.Pipe()
		defer func() { _ = w.Close() }()
		a, during := Audio{Rate: testRate, Pipe: NewPipeReader(r, testRate, true)}, ramp(160)
		_, _ = w.Write(device.ToBytes(nil, ramp(3*testRate))) // more than its queue holds
		synctest.Wait()
		time.AfterFunc(time.Millisecond, func() { _, _ = w.Write(device.ToBytes(nil, during)) })
		var m fakeMedia
		if played, err := send(t, &a, &m, false); err != nil || played != 0 || !slices.Equal(m.unpaced, during) || m.paced != nil {
			t.Errorf("it sends %d samples at once and %d in time: %v", len(m.unpaced), len(m.paced), err)
		}
	})
}

func TestAPipeThatFails(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for want, r := range map[error]io.Reader{ErrNotRaw: bytes.NewReader(wav.Encode(ramp(80), testRate)), errBroken: iotest.ErrReader(errBroken)} {
			if played, err := send(t, &Audio{Rate: testRate, Pipe: NewPipeReader(r, testRate, false)}, &fakeMedia{}, false); !errors.Is(err, want) || played != 0 {
				t.Errorf("got %v, want %v", err, want)
			}
		}
	})
}

// A fakeSpeaker asks for three steps of audio.
type fakeSpeaker struct{ played []int16 }

func (s *fakeSpeaker) Run(ctx context.Context, rate int, fill func([]int16)) error {
	for i := 0; i < 3 && ctx.Err() == nil; i++ {
		pcm := make([]int16, rate/stepsPerSecond)
		fill(pcm)
		s.played = append(s.played, pcm...)
	}
	return nil
}

func TestWhatIsHeardIsRecordedWithOrWithoutASpeaker(t *testing.T) {
	speech, speaker := ramp(240), &fakeSpeaker{}
	for _, a := range []Audio{{}, {Speaker: speaker}} {
		var recorded []int16
		err := a.Receive(t.Context(), &fakeMedia{heard: speech}, testRate, func(pcm []int16) error { recorded = append(recorded, pcm...); return nil })
		if err != nil || !slices.Equal(recorded, speech) || a.Speaker != nil && !slices.Equal(speaker.played, speech) {
			t.Errorf("%d samples are recorded and %d played: %v", len(recorded), len(speaker.played), err)
		}
		if err := a.Receive(t.Context(), &fakeMedia{heard: speech}, testRate, func([]int16) error { return errBroken }); !errors.Is(err, errBroken) {
			t.Errorf("a recording that fails gives %v", err)
		}
	}
}

func TestAPipeWriterWritesAllOrSaysThatItsReaderHasStalled(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var out bytes.Buffer
		w := NewPipeWriter(&out)
		if err := errors.Join(w.Write([]int16{1, -2}), w.Close()); err != nil || out.String() != "\x01\x00\xfe\xff" {
			t.Errorf("got %q and %v", out.String(), err)
		}
		r, stalled := io.Pipe()
		defer func() { _ = r.Close() }()
		w = NewPipeWriter(stalled)
		if err := errors.Join(w.Write(ramp(80)), w.Close()); !errors.Is(err, errStalled) {
			t.Errorf("got %v", err)
		}
	})
}

func TestDigitsArePacedAndStopAtAFailure(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := fakeMedia{start: time.Now()}
		err := SendDigits(t.Context(), &m, "12,#D3")
		if want := []string{"1 at 500ms", "2 at 700ms", "# at 1.4s"}; !slices.Equal(m.digits, want) || !errors.Is(err, errBroken) {
			t.Errorf("got %q and %v, want %q", m.digits, err, want)
		}
	})
}

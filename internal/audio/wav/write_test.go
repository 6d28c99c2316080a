package wav

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/voxkeel/voxkeel/internal/audio/speech"
)

func check(t *testing.T, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

func newFile(t *testing.T) *os.File {
	t.Helper()
	file, err := os.Create(filepath.Join(t.TempDir(), "out.wav"))
	check(t, err)
	t.Cleanup(func() { check(t, file.Close()) })
	return file
}

func contents(t *testing.T, file *os.File) []byte {
	t.Helper()
	b, err := os.ReadFile(file.Name())
	check(t, err)
	return b
}

func TestEncodeWritesTheCanonicalHeader(t *testing.T) {
	want := "RIFF\x28\x00\x00\x00WAVEfmt \x10\x00\x00\x00\x01\x00\x01\x00\x40\x1f\x00\x00\x80\x3e\x00\x00\x02\x00\x10\x00" +
		"data\x04\x00\x00\x00\x34\x12\xff\xff"
	if got := Encode([]int16{0x1234, -1}, 8000); string(got) != want {
		t.Errorf("got %q", got)
	}
}

func TestWriterAgreesWithEncodeAndLeavesTheFileAtItsEnd(t *testing.T) {
	file, pcm := newFile(t), speech.Sample()
	_, err := file.WriteString("before")
	w := NewWriter(file, 16000)
	check(t, err, w.Write(pcm[:7]), w.Write(nil), w.Write(pcm[7:]), w.Close(), w.Close())
	_, err = file.WriteString("after")
	check(t, err)
	if !bytes.Equal(contents(t, file), slices.Concat([]byte("before"), Encode(pcm, 16000), []byte("after"))) {
		t.Error("the file differs")
	}
	if err := w.Write(pcm); !errors.Is(err, errClosed) {
		t.Errorf("Write after Close: %v", err)
	}
}

func TestAFileThatWasNeverClosedPlays(t *testing.T) {
	file, pcm := newFile(t), speech.Sample()
	check(t, NewWriter(file, 8000).Write(pcm))
	got, _, err := Decode(bytes.NewReader(contents(t, file)))
	check(t, err)
	if len(got) < len(pcm)-bufferBytes/2 || !slices.Equal(got, pcm[:len(got)]) {
		t.Errorf("got %d of %d samples, or wrong ones", len(got), len(pcm))
	}
}

func TestAudioPast4GiBIsRefused(t *testing.T) {
	w := NewWriter(newFile(t), 8000)
	w.samples = maxSamples - 2
	if err := w.Write(make([]int16, 3)); !errors.Is(err, ErrTooLong) || !strings.Contains(err.Error(), "74.6 hours") {
		t.Errorf("got error %v", err)
	}
	check(t, w.Write(make([]int16, 2)))
}

var errDevice = errors.New("the device failed")

// faulty fails as it is told to, and otherwise discards.
type faulty struct{ write, seek error }

func (f faulty) Write(b []byte) (int, error)    { return len(b), f.write }
func (f faulty) Seek(int64, int) (int64, error) { return 0, f.seek }

func TestCloseReportsAFailureToWriteOrSeek(t *testing.T) {
	for _, device := range []faulty{{write: errDevice}, {seek: errDevice}} {
		w := NewWriter(device, 8000)
		check(t, w.Write([]int16{1}))
		if err := w.Close(); !errors.Is(err, errDevice) {
			t.Errorf("%+v: got error %v", device, err)
		}
	}
}

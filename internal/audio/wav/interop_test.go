//go:build interop

package wav

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/voxkeel/voxkeel/internal/audio/speech"
	"github.com/voxkeel/voxkeel/internal/testutil/peers"
)

func TestDecodeAgreesWithSox(t *testing.T) {
	source := Encode(speech.Sample()[:speech.Rate], speech.Rate)
	for _, encoding := range []string{
		"-e unsigned -b 8", "-e signed -b 16", "-e signed -b 24", "-e signed -b 32",
		"-e float -b 32", "-e float -b 64", "-e mu-law", "-e a-law",
	} {
		// With -t wav, sox writes the extensible header for over 16 bits or
		// 2 channels; with wavpcm, never. -B makes a RIFX file.
		for _, layout := range []string{"-t wav -c 1", "-t wav -c 2", "-t wav -c 6", "-t wavpcm -c 2", "-t wavpcm -c 1 -B"} {
			t.Run(encoding+" "+layout, func(t *testing.T) {
				path := filepath.Join(t.TempDir(), "sox.wav")
				// The effects use the low bits, and set the channels apart.
				effects := []string{"rate", "22050", "remix", "1v0.9", "1v0.3"}
				peers.Sox(t, source, slices.Concat([]string{"-t", "wav", "-"}, strings.Fields(encoding+" "+layout), []string{path}, effects)...)
				file, err := os.ReadFile(path)
				check(t, err)
				got, rate, err := Decode(bytes.NewReader(file))
				check(t, err)
				want := peers.SoxPCM(t, nil, path)
				withinRounding := func(a, b int16) bool { return max(a, b)-min(a, b) <= 1 }
				if rate != 22050 || len(got) != 22050 || !slices.EqualFunc(got, want, withinRounding) {
					t.Errorf("%d samples at %d Hz differ from sox's %d", len(got), rate, len(want))
				}
			})
		}
	}
}

func TestDecodeReadsWhatSoxWritesToAPipe(t *testing.T) {
	pcm := speech.Sample()
	raw := Encode(pcm, 8000)[headerBytes:]
	for _, bits := range []string{"16", "24"} {
		file := peers.Sox(t, raw, "-t", "s16", "-L", "-r", "8000", "-c", "1", "-", "-t", "wav", "-b", bits, "-")
		if got, _, err := Decode(bytes.NewReader(file)); err != nil || !slices.Equal(got, pcm) {
			t.Errorf("%s bits: got %d samples, want %d; error %v", bits, len(got), len(pcm), err)
		}
	}
}

func TestSoxReadsOurFilesBeforeAndAfterClose(t *testing.T) {
	file, pcm := newFile(t), speech.Sample()
	w := NewWriter(file, 16000)
	check(t, w.Write(pcm))
	if got := peers.SoxPCM(t, nil, file.Name()); len(got) == 0 || !slices.Equal(got, pcm[:len(got)]) {
		t.Errorf("before Close, sox reads %d samples, or wrong ones", len(got))
	}
	check(t, w.Close())
	// Had the header another rate, sox would resample.
	if got := peers.SoxPCM(t, nil, file.Name(), "-r", "16000"); !slices.Equal(got, pcm) {
		t.Errorf("sox reads %d samples of %d, or wrong ones", len(got), len(pcm))
	}
}

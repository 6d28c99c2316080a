//go:build interop

package peers

import (
	"bytes"
	"encoding/binary"
	"os/exec"
	"strings"
	"testing"
)

// Sox runs sox without dither, and returns its standard output.
func Sox(t testing.TB, stdin []byte, args ...string) []byte {
	t.Helper()
	var stderr strings.Builder
	cmd := exec.CommandContext(t.Context(), "sox", append([]string{"--no-dither"}, args...)...)
	cmd.Stdin, cmd.Stderr = bytes.NewReader(stdin), &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%v: %v\n%s", cmd, err, &stderr)
	}
	return out
}

// SoxPCM runs sox on the input that args describe, and returns the audio as
// 16-bit mono.
func SoxPCM(t testing.TB, stdin []byte, args ...string) []int16 {
	t.Helper()
	raw := Sox(t, stdin, append(args, "-t", "s16", "-L", "-c", "1", "-")...)
	pcm := make([]int16, len(raw)/2)
	for i := range pcm {
		pcm[i] = int16(binary.LittleEndian.Uint16(raw[2*i:]))
	}
	return pcm
}

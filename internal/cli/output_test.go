//go:build unix

package cli

import (
	"errors"
	"os"
	"testing"

	ct "github.com/voxkeel/voxkeel/internal/testutil/capturetest"
)

func TestOutputsThatAreRefused(t *testing.T) {
	inFolder(t, map[string][]byte{"call": plainCall(), "locked": nil})
	ct.Must(0, errors.Join(os.Symlink("call", "link"), os.Link("call", "twin"), os.Chmod("locked", 0o444)))
	for path, want := range map[string]string{
		"call": "it is also an input", "link": "it is also an input", "twin": "it is also an input",
		".": "it is a directory", "no/out.wav": "no such file", "locked": "permission denied",
	} {
		invoke(t, "replay call --wav "+path).expect(exitFailure, "cannot write "+path+": "+want)
	}
	if contentOf("call") != string(plainCall()) || len(filesHere()) != 4 {
		t.Errorf("the capture changed, or the files are %v", filesHere())
	}
}

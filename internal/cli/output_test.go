//go:build unix

package cli

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"syscall"
	"testing"

	ct "github.com/voxkeel/voxkeel/internal/testutil/capturetest"
)

func writeNew(w io.WriteSeeker) error {
	_, err := io.WriteString(w, "new")
	return err
}

func contentOf(path string) string { return string(ct.Must(os.ReadFile(path))) }

func TestFailedOutputLeavesTheOldFile(t *testing.T) {
	inFolder(t, map[string][]byte{"out": []byte("old")})
	err := writeOutput("out", nil, func(w io.WriteSeeker) error { return errors.Join(writeNew(w), syscall.ENOSPC) })
	if !errors.Is(err, syscall.ENOSPC) || contentOf("out") != "old" || !slices.Equal(filesHere(), []string{"out"}) {
		t.Errorf("got %v and the files %v", err, filesHere())
	}
}

func TestOutputKeepsALinkAndTheMode(t *testing.T) {
	inFolder(t, map[string][]byte{"private": []byte("old")})
	ct.Must(0, errors.Join(os.Chmod("private", 0o600), os.Symlink("private", "link"), writeOutput("link", nil, writeNew)))
	if contentOf("private") != "new" || ct.Must(os.Stat("private")).Mode() != 0o600 || ct.Must(os.Lstat("link")).Mode().IsRegular() {
		t.Error("the link was replaced, or the mode lost")
	}
}

func TestOutputGoesIntoAPipe(t *testing.T) {
	inFolder(t, nil)
	ct.Must(0, syscall.Mkfifo("pipe", 0o600))
	got := make(chan string)
	go func() { got <- contentOf("pipe") }()
	ct.Must(0, writeOutput("pipe", nil, writeNew))
	if <-got != "new" || ct.Must(os.Stat("pipe")).Mode()&fs.ModeNamedPipe == 0 {
		t.Error("the pipe was not written to")
	}
}

func TestOutputGoesIntoAFileThatIsOpen(t *testing.T) {
	inFolder(t, nil)
	for _, asStdout := range []bool{true, false} {
		file, stdout := ct.Must(os.Create("held")), io.Discard
		if asStdout {
			stdout = file
		}
		ct.Must(0, writeOutput(fmt.Sprint("/dev/fd/", file.Fd()), stdout, writeNew))
		if contentOf("held") != "new" || !os.SameFile(ct.Must(file.Stat()), ct.Must(os.Stat("held"))) {
			t.Error("the file was replaced")
		}
		ct.Must(0, file.Close())
	}
}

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

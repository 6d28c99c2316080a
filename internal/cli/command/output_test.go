//go:build unix

package command

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"testing"

	ct "github.com/voxkeel/voxkeel/internal/testutil/capturetest"
)

func writeNew(w io.Writer) error {
	_, err := io.WriteString(w, "new")
	return err
}

func contentOf(path string) string { return string(ct.Must(os.ReadFile(path))) }

// inFolder moves to a new folder that has the files.
func inFolder(t *testing.T, files map[string][]byte) {
	t.Chdir(t.TempDir())
	for name, content := range files {
		ct.Must(0, os.WriteFile(name, content, 0o644))
	}
}

func TestFailedOutputLeavesTheOldFile(t *testing.T) {
	inFolder(t, map[string][]byte{"out": []byte("old")})
	err := new(Env).WriteFile("out", func(w io.Writer) error { return errors.Join(writeNew(w), syscall.ENOSPC) })
	if !errors.Is(err, syscall.ENOSPC) || contentOf("out") != "old" || !slices.Equal(ct.Must(filepath.Glob("*")), []string{"out"}) {
		t.Errorf("got %v and the files %v", err, ct.Must(filepath.Glob("*")))
	}
}

func TestOutputKeepsALinkAndTheMode(t *testing.T) {
	inFolder(t, map[string][]byte{"private": []byte("old")})
	ct.Must(0, errors.Join(os.Chmod("private", 0o600), os.Symlink("private", "link"), new(Env).WriteFile("link", writeNew)))
	if contentOf("private") != "new" || ct.Must(os.Stat("private")).Mode() != 0o600 || ct.Must(os.Lstat("link")).Mode().IsRegular() {
		t.Error("the link was replaced, or the mode lost")
	}
}

func TestOutputGoesIntoAPipe(t *testing.T) {
	inFolder(t, nil)
	ct.Must(0, syscall.Mkfifo("pipe", 0o600))
	got := make(chan string)
	go func() { got <- contentOf("pipe") }()
	ct.Must(0, new(Env).WriteFile("pipe", writeNew))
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
		ct.Must(0, (&Env{Stdout: stdout}).WriteFile(fmt.Sprint("/dev/fd/", file.Fd()), writeNew))
		if contentOf("held") != "new" || !os.SameFile(ct.Must(file.Stat()), ct.Must(os.Stat("held"))) {
			t.Error("the file was replaced")
		}
		ct.Must(0, file.Close())
	}
}

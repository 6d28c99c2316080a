package atomicfile

import (
	"errors"
	"os"
	"path/filepath"
	"runtime"
	"testing"
)

// expectOnly checks that the folder of path holds that file alone, with this content.
func expectOnly(t *testing.T, path, want string) {
	t.Helper()
	got, err := os.ReadFile(path)
	entries, _ := os.ReadDir(filepath.Dir(path))
	if err != nil || string(got) != want || len(entries) != 1 {
		t.Errorf("got %q, %v and the files %v, want only %q", got, err, entries, want)
	}
}

func writing(text string, failure error) func(*os.File) error {
	return func(file *os.File) error {
		_, err := file.WriteString(text)
		return errors.Join(err, failure)
	}
}

func TestWriteReplacesTheFileOnlyOnSuccess(t *testing.T) {
	path, full := filepath.Join(t.TempDir(), "file"), errors.New("the disk is full")
	for _, step := range []struct {
		text    string
		failure error
		want    string
	}{{"first", nil, "first"}, {"half", full, "first"}, {"second", nil, "second"}} {
		if err := Write(path, 0o600, writing(step.text, step.failure)); !errors.Is(err, step.failure) {
			t.Errorf("writing %q gave %v, want %v", step.text, err, step.failure)
		}
		expectOnly(t, path, step.want)
	}
	if info, err := os.Stat(path); err != nil || runtime.GOOS != "windows" && info.Mode() != 0o600 {
		t.Errorf("got %v and %v, want a private file", info, err)
	}
}

func TestFileAppearsOnCommit(t *testing.T) {
	path := filepath.Join(t.TempDir(), "file")
	f, err := Create(path, 0o666)
	if err != nil {
		t.Fatal(err)
	}
	if err := writing("whole", nil)(f.File); err != nil {
		t.Fatal(err)
	}
	if _, err := os.Stat(path); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("the file is there before Commit: %v", err)
	}
	if err := f.Commit(); err != nil {
		t.Fatal(err)
	}
	f.Discard()
	expectOnly(t, path, "whole")
}

func TestFailedRenameLeavesNoTemporaryFile(t *testing.T) {
	folder := filepath.Join(t.TempDir(), "folder")
	if err := os.Mkdir(folder, 0o700); err != nil {
		t.Fatal(err)
	}
	err := Write(folder, 0o600, writing("text", nil))
	if entries, _ := os.ReadDir(filepath.Dir(folder)); err == nil || len(entries) != 1 {
		t.Errorf("got %v and the files %v", err, entries)
	}
}

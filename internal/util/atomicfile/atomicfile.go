// Package atomicfile writes a file whole or not at all, even if the process or
// the machine stops halfway.
package atomicfile

import (
	"cmp"
	"crypto/rand"
	"io/fs"
	"os"
	"path/filepath"
)

// A File is a temporary file beside its target, which it replaces on Commit.
type File struct {
	*os.File
	target string
}

// Create starts the file at path, with the permissions perm before the umask.
// Call Discard when done with it, also after Commit.
func Create(path string, perm fs.FileMode) (*File, error) {
	name := filepath.Join(filepath.Dir(path), ".voxkeel-"+rand.Text()+".tmp")
	file, err := os.OpenFile(name, os.O_RDWR|os.O_CREATE|os.O_EXCL, perm)
	if err != nil {
		return nil, err
	}
	return &File{File: file, target: path}, nil
}

// Commit closes the file and puts it in place, once its content is on the disk.
func (f *File) Commit() error {
	if err := cmp.Or(f.Sync(), f.Close()); err != nil {
		return err
	}
	if err := os.Rename(f.Name(), f.target); err != nil {
		return err
	}
	// The new name lasts only once the folder is synced. Windows and some file
	// systems cannot do that, and the file is in place either way.
	if folder, err := os.Open(filepath.Dir(f.target)); err == nil {
		_ = folder.Sync()
		_ = folder.Close()
	}
	return nil
}

// Discard removes the file unless it has been committed.
func (f *File) Discard() {
	_ = f.Close()
	_ = os.Remove(f.Name())
}

// Write makes the file at path from what write puts into it. If anything fails,
// what was at path stays.
func Write(path string, perm fs.FileMode, write func(*os.File) error) error {
	f, err := Create(path, perm)
	if err != nil {
		return err
	}
	defer f.Discard()
	if err := write(f.File); err != nil {
		return err
	}
	return f.Commit()
}

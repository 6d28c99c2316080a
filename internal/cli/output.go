package cli

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/voxkeel/voxkeel/internal/util/atomicfile"
)

// standardStream is the file name for standard input or output.
const standardStream = "-"

// An output is a file that is written whole or not at all. It is a temporary
// file until Commit, so it can always seek.
//
// An ordinary file is put in place by a rename. Standard output, a device or a
// pipe is not replaced but copied to.
type output struct {
	*os.File
	path   string           // as the user gave it
	atomic *atomicfile.File // nil for a copy
	stdout io.Writer
}

// createOutput starts the file at path, which must not be one of the inputs.
// Call Discard when done with it, also after Commit.
func createOutput(path string, stdout io.Writer, inputs ...fs.FileInfo) (*output, error) {
	o := &output{path: path}
	if err := o.create(stdout, inputs); err != nil {
		o.Discard()
		return nil, o.explain(err)
	}
	return o, nil
}

func (o *output) create(stdout io.Writer, inputs []fs.FileInfo) error {
	existing, err := os.Stat(o.path)
	if o.path == standardStream {
		existing, err = nil, nil
	}
	switch {
	case err != nil && !errors.Is(err, fs.ErrNotExist):
		return err
	case existing != nil && existing.IsDir():
		return errors.New("it is a directory")
	}
	for _, input := range inputs {
		if existing != nil && existing.Mode().IsRegular() && os.SameFile(existing, input) {
			return errors.New("it is also an input")
		}
	}
	if isStdout(o.path, stdout) {
		o.stdout = stdout
	}
	if o.stdout != nil || existing != nil && (!existing.Mode().IsRegular() || namesDescriptor(o.path)) {
		o.File, err = scratchFile()
		return err
	}
	if o.atomic, err = atomicfile.Create(followLinks(o.path), 0o666); err != nil {
		return err
	}
	if o.File = o.atomic.File; existing == nil {
		return nil
	}
	// A rename would replace even a file that is read-only.
	if existing.Mode().Perm()&0o222 == 0 {
		return fs.ErrPermission
	}
	return o.Chmod(existing.Mode().Perm())
}

// Commit puts the file in place.
func (o *output) Commit() error {
	if o.atomic == nil {
		return o.explain(o.copyOut())
	}
	return o.explain(o.atomic.Commit())
}

func (o *output) copyOut() error {
	if _, err := o.Seek(0, io.SeekStart); err != nil {
		return err
	}
	if o.stdout != nil {
		_, err := io.Copy(o.stdout, o.File)
		return err
	}
	device, err := os.OpenFile(o.path, os.O_WRONLY|os.O_TRUNC, 0)
	if err != nil {
		return err
	}
	if _, err := io.Copy(device, o.File); err != nil {
		_ = device.Close()
		return err
	}
	return device.Close()
}

// Discard removes whatever has not been committed.
func (o *output) Discard() {
	if o.File != nil {
		removeScratch(o.File)
	}
}

// explain names the user's file in an error, in place of the temporary one.
func (o *output) explain(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("cannot write %s: %w", o.path, withoutPath(err))
}

// writeOutput writes a file that is made in one go.
func writeOutput(path string, stdout io.Writer, write func(io.WriteSeeker) error, inputs ...fs.FileInfo) error {
	o, err := createOutput(path, stdout, inputs...)
	if err != nil {
		return err
	}
	defer o.Discard()
	if err := write(o); err != nil {
		return o.explain(err)
	}
	return o.Commit()
}

// isStdout reports whether a file would go where the results do.
func isStdout(path string, stdout io.Writer) bool {
	if path == standardStream {
		return true
	}
	file, ok := stdout.(*os.File)
	if !ok || path == os.DevNull {
		return false
	}
	ours, err := file.Stat()
	theirs, missing := os.Stat(path)
	return err == nil && missing == nil && os.SameFile(ours, theirs)
}

// namesDescriptor reports whether path stands for a file that is already open,
// whose holder would not see a replacement.
func namesDescriptor(path string) bool {
	return strings.HasPrefix(path, "/dev/fd/") || strings.HasPrefix(path, "/dev/std") || strings.HasPrefix(path, "/proc/")
}

// followLinks returns what a symbolic link points to, even if that is yet to be made.
func followLinks(path string) string {
	const maxLinks = 40 // as in Linux
	for range maxLinks {
		target, err := os.Readlink(path)
		if err != nil {
			break
		}
		if dir, err := filepath.EvalSymlinks(filepath.Dir(path)); err == nil && !filepath.IsAbs(target) {
			target = filepath.Join(dir, target)
		}
		path = target
	}
	return path
}

// scratchFile returns a temporary file. Where the system allows, it has no name
// and so is gone however the process ends.
func scratchFile() (*os.File, error) {
	file, err := os.CreateTemp("", "voxkeel-*")
	if err != nil {
		return nil, fmt.Errorf("no temporary file in %s: %s", os.TempDir(), withoutPath(err).Error())
	}
	_ = os.Remove(file.Name())
	return file, nil
}

// removeScratch ignores errors: the file may be closed or gone already.
func removeScratch(file *os.File) {
	_ = file.Close()
	_ = os.Remove(file.Name())
}

// withoutPath returns the cause alone of an error that names a file.
func withoutPath(err error) error {
	if path, ok := errors.AsType[*fs.PathError](err); ok {
		return path.Err
	}
	if link, ok := errors.AsType[*os.LinkError](err); ok {
		return link.Err
	}
	return err
}

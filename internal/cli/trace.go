package cli

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/voxkeel/voxkeel/internal/analysis/capture"
	"github.com/voxkeel/voxkeel/internal/analysis/trace"
)

// sniffBytes holds a trace's header under any ordinary title, even in UTF-16.
const sniffBytes = 8 << 10

// isTrace reports whether the input is meant as a trace rather than a capture.
// It leaves the input unread.
func (in *input) isTrace() bool {
	// An error in reading comes again when the input is read in earnest.
	var head []byte
	if in.pipe != nil {
		buffered := bufio.NewReaderSize(in.pipe, sniffBytes)
		head, _ = buffered.Peek(sniffBytes)
		in.pipe = buffered
	} else {
		head, _ = io.ReadAll(io.NewSectionReader(in.file, in.start, sniffBytes))
	}
	if _, err := capture.NewReader(bytes.NewReader(head)); err == nil {
		return false
	}
	return slices.Contains([]string{".csv", ".tsv", ".xls", ".xlsx", ".ods"}, strings.ToLower(filepath.Ext(in.name))) || trace.Recognise(head)
}

func (in *input) readTrace() (*trace.Trace, error) {
	source := in.pipe
	if source == nil {
		source = io.NewSectionReader(in.file, in.start, in.size)
	}
	t, err := trace.Read(source)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", in.name, withoutPath(err))
	}
	return t, nil
}

// addEventsBeside gives t the events in NAME.events.csv, if the input at path has
// such a file, and says which file that was.
func addEventsBeside(t *trace.Trace, path string) (fs.FileInfo, error) {
	if path == standardStream {
		return nil, nil
	}
	events, info, err := readFile(trace.EventsPath(path), trace.ReadEvents)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	t.SetEvents(events)
	return info, err
}

// readFile parses the file at path, and says which file that was.
func readFile[T any](path string, parse func(io.Reader) (T, error)) (value T, info fs.FileInfo, err error) {
	file, err := os.Open(path)
	if err != nil {
		return value, nil, fmt.Errorf("cannot read %s: %w", path, withoutPath(err))
	}
	defer func() { _ = file.Close() }()
	if value, err = parse(file); err != nil {
		return value, nil, fmt.Errorf("%s: %w", path, withoutPath(err))
	}
	info, err = file.Stat()
	return value, info, err
}

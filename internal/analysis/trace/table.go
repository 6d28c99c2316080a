package trace

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode"

	utf16 "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const (
	// MaxBytes is the size of the largest file that is read.
	MaxBytes = 64 << 20

	// MaxRows is the most packets or events in a file: five and a half hours of 20 ms packets.
	MaxRows = 1_000_000

	// The header must be among this many first lines, which leaves room for any title.
	headerLines = 100

	// No sheet of these few columns has longer lines, even with notes beside them.
	maxLineBytes = 64 << 10
)

// A column is one that a file may have.
type column struct {
	name     string
	optional bool
}

// A table is the wanted columns of a file, as text.
type table struct {
	columns   []column
	positions []int // of each column in the file, or -1
	delimiter rune
	lines     []int    // of each row in the file
	cells     []string // row by row
	decimal   byte     // '.' or ',', once findDecimalMark has run
}

func (t *table) rows() int                { return len(t.lines) }
func (t *table) has(col int) bool         { return t.positions[col] >= 0 }
func (t *table) cell(row, col int) string { return t.cells[row*len(t.columns)+col] }

// errorAt describes what is wrong with one cell.
func (t *table) errorAt(row, col int, cause string) error {
	return fmt.Errorf("line %d: %s %.40q %s", t.lines[row], t.columns[col].name, t.cell(row, col), cause)
}

// A lineError is a fault in the header or below it.
type lineError struct{ error }

// readTable reads delimited text as spreadsheets and scripts write it.
func readTable(r io.Reader, columns []column) (*table, error) {
	text, err := readText(r)
	if err != nil {
		return nil, err
	}
	t := &table{columns: columns}
	var header []string
	number := 0
	for line := range strings.Lines(text) {
		number++
		switch {
		case len(line) > maxLineBytes:
			return nil, fmt.Errorf("line %d is longer than %d KiB: is this a CSV file?", number, maxLineBytes>>10)
		case header != nil && t.isComment(line):
		case header != nil:
			err = t.addRow(line, number, header)
		case number > headerLines:
			return nil, t.noHeader()
		default:
			header, err = t.findHeader(line)
		}
		if err != nil {
			return nil, lineError{fmt.Errorf("line %d: %w", number, err)}
		}
	}
	if header == nil {
		return nil, t.noHeader()
	}
	return t, nil
}

// readText returns all of r as UTF-8 with Unix line endings.
func readText(r io.Reader) (string, error) {
	data, err := io.ReadAll(io.LimitReader(r, MaxBytes+1))
	switch {
	case err != nil:
		return "", err
	case len(data) > MaxBytes:
		return "", fmt.Errorf("the file is larger than the limit of %d MiB", MaxBytes>>20)
	case len(data) == 0:
		return "", errors.New("the file is empty")
	case bytes.HasPrefix(data, []byte("PK\x03\x04")), bytes.HasPrefix(data, []byte("\xd0\xcf\x11\xe0")):
		return "", errors.New("this is a workbook or an archive: save the sheet as CSV")
	}
	// UTF-16 with no byte-order mark shows in the zero byte of its first character.
	var unmarked transform.Transformer = transform.Nop
	if len(data) > 1 && data[0] == 0 {
		unmarked = utf16.UTF16(utf16.BigEndian, utf16.IgnoreBOM).NewDecoder()
	} else if len(data) > 1 && data[1] == 0 {
		unmarked = utf16.UTF16(utf16.LittleEndian, utf16.IgnoreBOM).NewDecoder()
	}
	if data, _, err = transform.Bytes(utf16.BOMOverride(unmarked), data); err != nil {
		return "", fmt.Errorf("decoding the text: %w", err)
	}
	return strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n").Replace(string(data)), nil
}

// findHeader returns the line's cells if they name the columns, and else nil.
func (t *table) findHeader(line string) ([]string, error) {
	for _, t.delimiter = range ",;\t| " {
		cells, err := t.split(line)
		if err != nil {
			continue // a title need not be CSV
		}
		names := make([]string, len(cells))
		for i, cell := range cells {
			names[i] = plainName(cell)
		}
		t.positions = t.positions[:0]
		for _, c := range t.columns {
			if at := slices.Index(names, plainName(c.name)); at >= 0 || c.optional {
				t.positions = append(t.positions, at)
			}
		}
		if len(t.positions) < len(t.columns) {
			continue
		}
		for col, at := range t.positions {
			if at >= 0 && slices.Contains(names[at+1:], names[at]) {
				return nil, fmt.Errorf("two columns are named %s", t.columns[col].name)
			}
		}
		return cells, nil
	}
	return nil, nil
}

func (t *table) noHeader() error {
	names := make([]string, len(t.columns))
	for i, c := range t.columns {
		names[i] = c.name
	}
	return fmt.Errorf("no header in the first %d lines: want the columns %s", headerLines, strings.Join(names, ","))
}

// plainName drops case and punctuation, so that "Send (ms)" is send_ms.
func plainName(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, name)
}

// split returns a line's cells without their quotes and padding.
func (t *table) split(line string) (cells []string, err error) {
	switch {
	case strings.Contains(line, `"`):
		r := csv.NewReader(strings.NewReader(line))
		r.Comma, r.LazyQuotes, r.TrimLeadingSpace = t.delimiter, true, t.delimiter != '\t'
		if cells, err = r.Read(); err != nil {
			return nil, fmt.Errorf("bad quotes: %w", err)
		}
	case t.delimiter == ' ':
		cells = strings.Fields(line)
	default:
		cells = strings.Split(line, string(t.delimiter))
	}
	for i, cell := range cells {
		cells[i] = strings.TrimFunc(cell, isPadding)
	}
	return cells, nil
}

// isComment tells a script's comment from a row that starts with a spreadsheet's #N/A.
func (t *table) isComment(line string) bool {
	return strings.HasPrefix(line, "# ") || strings.HasPrefix(line, "#") && !strings.ContainsRune(line, t.delimiter)
}

// isPadding includes the zero-width space, a joined file's byte-order mark, and DOS's end of file.
func isPadding(r rune) bool {
	return unicode.IsSpace(r) || r == '\u200b' || r == '\ufeff' || r == '\x1a'
}

func (t *table) addRow(line string, number int, header []string) error {
	cells, err := t.split(line)
	if err != nil {
		return err
	}
	if slices.Equal(cells, header) {
		return nil // files were joined
	}
	for len(cells) > 0 && cells[len(cells)-1] == "" {
		cells = cells[:len(cells)-1]
	}
	switch {
	case len(cells) == 0:
		return nil
	case len(cells) > len(header) && t.delimiter == ',':
		return fmt.Errorf("%d cells under a header of %d: with decimal commas, separate the cells by semicolons", len(cells), len(header))
	case len(cells) > len(header):
		return fmt.Errorf("%d cells under a header of %d", len(cells), len(header))
	case t.rows() == MaxRows:
		return fmt.Errorf("more than the limit of %d rows", MaxRows)
	}
	t.lines = append(t.lines, number)
	for _, at := range t.positions {
		cell := ""
		if at >= 0 && at < len(cells) {
			cell = cells[at]
		}
		t.cells = append(t.cells, cell)
	}
	return nil
}

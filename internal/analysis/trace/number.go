package trace

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
)

// maxMillis admits milliseconds since 1970 until the year 2096, and keeps the
// difference of two times within a Duration.
const maxMillis = 4e12

// blank reports whether a cell says that it has no value.
func blank(cell string) bool {
	switch strings.ToLower(cell) {
	case "", "-", "na", "n/a", "#n/a", "nan", "null", "none", "lost":
		return true
	}
	return false
}

// findDecimalMark settles, for the whole file, whether 1,234 and 1.234 have a
// fraction or a thousands separator. One number that can be read in only one
// way settles it. Failing that, the mark must be the one that goes with the
// delimiter, or be in every number.
func (t *table) findDecimalMark(cols ...int) error {
	t.decimal = '.'
	if t.delimiter == ';' {
		t.decimal = ','
	}
	foreign := otherMark(t.decimal)
	var doubt error
	everywhere := true
	for row := range t.rows() {
		for _, col := range cols {
			cell := t.cell(row, col)
			if mark := provenMark(cell); mark != 0 {
				t.decimal = mark
				return nil
			}
			switch {
			case blank(cell):
			case strings.IndexByte(cell, foreign) < 0:
				everywhere = false
			case doubt == nil:
				doubt = t.errorAt(row, col, fmt.Sprintf(
					"is ambiguous: %q may mark decimals or thousands; write decimals with %q and no thousands separator", foreign, t.decimal))
			}
		}
	}
	if doubt != nil && everywhere {
		t.decimal = foreign
		return nil
	}
	return doubt
}

// provenMark returns the only decimal mark with which cell makes sense, or 0.
func provenMark(cell string) byte {
	_, point := parseNumber(cell, '.')
	_, comma := parseNumber(cell, ',')
	switch {
	case point == comma:
		return 0
	case point:
		return '.'
	default:
		return ','
	}
}

func otherMark(mark byte) byte { return '.' + ',' - mark }

// parseNumber reads a decimal number, which may have its thousands separated and "ms" after it.
func parseNumber(cell string, decimal byte) (float64, bool) {
	cell = strings.TrimSpace(strings.TrimSuffix(cell, "ms"))
	whole, fraction, _ := strings.Cut(cell, string(decimal))
	if strings.Trim(whole, "0123456789+-eE") != "" {
		var ok bool
		if whole, ok = ungroup(whole, otherMark(decimal)); !ok {
			return 0, false
		}
	}
	if strings.Trim(fraction, "0123456789+-eE") != "" {
		return 0, false
	}
	if fraction != "" {
		whole += "." + fraction
	}
	x, err := strconv.ParseFloat(whole, 64)
	return x, err == nil
}

// ungroup removes thousands separators, if they stand where such separators do.
func ungroup(whole string, separator byte) (string, bool) {
	sign := ""
	if rest, negative := strings.CutPrefix(whole, "-"); negative {
		sign, whole = "-", rest
	}
	groups := strings.Split(strings.Map(func(r rune) rune {
		if r == rune(separator) || strings.ContainsRune("'’\u00a0\u202f\u2009", r) {
			return ' '
		}
		return r
	}, whole), " ")
	for i, group := range groups {
		full := len(group) == 3
		if i == 0 {
			full = len(group) >= 1 && len(group) <= 3 && group[0] != '0'
		}
		if !full || strings.Trim(group, "0123456789") != "" {
			return "", false
		}
	}
	return sign + strings.Join(groups, ""), true
}

func (t *table) number(row, col int) (float64, error) {
	cell := t.cell(row, col)
	x, ok := parseNumber(cell, t.decimal)
	switch {
	case ok && math.Abs(x) <= maxMillis:
		return x, nil
	case ok:
		return 0, t.errorAt(row, col, "is too large")
	case blank(cell):
		return 0, t.errorAt(row, col, "has no value")
	case provenMark(cell) != 0:
		return 0, t.errorAt(row, col, fmt.Sprintf("does not use the decimal mark %q of the other numbers", t.decimal))
	default:
		return 0, t.errorAt(row, col, "is not a number")
	}
}

// millis reads a time in milliseconds, to the nearest microsecond.
func (t *table) millis(row, col int) (time.Duration, error) {
	ms, err := t.number(row, col)
	return time.Duration(math.Round(ms*1000)) * time.Microsecond, err
}

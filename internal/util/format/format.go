// Package format puts figures and text in the form in which results show them.
package format

import (
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"strconv"
	"strings"
	"time"
)

// Count returns "1 packet" or "2 packets".
func Count[N int | int64](n N, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprint(n, " ", noun)
}

// Printable quotes text that has characters which a terminal would obey.
func Printable(text string) string {
	if strings.ContainsFunc(text, func(r rune) bool { return !strconv.IsGraphic(r) || r == '\ufffd' }) {
		return strconv.QuoteToGraphic(text)
	}
	return text
}

// Round rounds to thousandths, since further digits are only noise.
func Round(x float64) float64 { return math.Round(x*1000) / 1000 }

// Milliseconds returns a time in ms, rounded.
func Milliseconds(d time.Duration) float64 { return Round(d.Seconds() * 1000) }

// Seconds returns a time in seconds, rounded.
func Seconds(d time.Duration) float64 { return Round(d.Seconds()) }

// Percent returns a share as a percentage, rounded.
func Percent(share float64) float64 { return Round(100 * share) }

// PercentOf returns a count as a percentage of another, or zero if that is zero.
func PercentOf(part, whole int64) float64 { return Percent(float64(part) / float64(max(1, whole))) }

// WithoutPath returns the cause alone of an error that names a file.
func WithoutPath(err error) error {
	if path, ok := errors.AsType[*fs.PathError](err); ok {
		return path.Err
	}
	if link, ok := errors.AsType[*os.LinkError](err); ok {
		return link.Err
	}
	return err
}

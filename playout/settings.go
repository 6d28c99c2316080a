package playout

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
)

// longestSetting is far past any delay at which people can talk.
const longestSetting = time.Minute

// settings are the key=value pairs after a policy's name. A recipe asks for
// each key that it knows. A key that is absent gives zero, which in a config means the default.
type settings struct {
	keys, values []string
	known        []string
	err          error // the first
}

func newSettings(pairs []string) *settings {
	s := new(settings)
	for _, pair := range pairs {
		key, value, ok := strings.Cut(pair, "=")
		key = strings.ToLower(strings.TrimSpace(key))
		switch {
		case !ok:
			s.fail("setting %q is not key=value", pair)
		case slices.Contains(s.keys, key):
			s.fail("%q is set twice", key)
		}
		s.keys, s.values = append(s.keys, key), append(s.values, strings.TrimSpace(value))
	}
	return s
}

func (s *settings) fail(format string, args ...any) {
	if s.err == nil {
		s.err = fmt.Errorf(format, args...)
	}
}

func (s *settings) lookup(key string) (string, bool) {
	s.known = append(s.known, key)
	if i := slices.Index(s.keys, key); i >= 0 {
		return s.values[i], true
	}
	return "", false
}

// duration reads a duration of at least least, and returns absent if the key is.
func (s *settings) duration(key string, least, absent time.Duration) time.Duration {
	text, ok := s.lookup(key)
	if !ok {
		return absent
	}
	d, err := time.ParseDuration(text)
	if err != nil || d < least || d > longestSetting {
		s.fail("%s is %q: want a duration such as 80ms, from %v to %v", key, text, least, longestSetting)
	}
	return d
}

// number reads a number above zero and up to most. "3%" is 0.03.
func (s *settings) number(key string, most float64) float64 {
	text, ok := s.lookup(key)
	digits, percent := strings.CutSuffix(text, "%")
	x, err := strconv.ParseFloat(digits, 64)
	if percent {
		x /= 100
	}
	switch {
	case !ok || err == nil && x > 0 && x <= most:
	case most == 1:
		s.fail("%s is %q: want a share above 0 and up to 1, such as 0.03 or 3%%", key, text)
	default:
		s.fail("%s is %q: want a number above 0 and up to %g", key, text, most)
	}
	return x
}

// count reads a whole number from 1 to longestWindow.
func (s *settings) count(key string) int {
	text, ok := s.lookup(key)
	n, err := strconv.Atoi(text)
	if ok && (err != nil || n < 1 || n > longestWindow) {
		s.fail("%s is %q: want a whole number from 1 to %d", key, text, longestWindow)
	}
	return n
}

// flag reads true or false.
func (s *settings) flag(key string) bool {
	text, ok := s.lookup(key)
	set, err := strconv.ParseBool(text)
	if ok && err != nil {
		s.fail("%s is %q: want true or false", key, text)
	}
	return set
}

// finish reports the first bad value, or else a key that nobody asked for.
func (s *settings) finish() error {
	for _, key := range s.keys {
		if !slices.Contains(s.known, key) {
			s.fail("unknown setting %q: want one of %s", key, strings.Join(s.known, ", "))
		}
	}
	return s.err
}

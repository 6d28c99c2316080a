// Package problem makes errors that keep their parts, so that a command can
// word one for its own users without taking the text apart.
package problem

import (
	"errors"
	"fmt"
	"slices"
)

// A Setting is the name of a field of a configuration, as an argument of [Errorf].
type Setting string

type formatted struct {
	format string
	args   []any
}

// Errorf returns an error that [Describe] can word again. It wraps each argument that is an error, whose verb is %v.
func Errorf(format string, args ...any) error { return &formatted{format, args} }

func (e *formatted) Error() string { return Describe(e, nil) }

func (e *formatted) Unwrap() (causes []error) {
	for _, arg := range e.args {
		if err, ok := arg.(error); ok {
			causes = append(causes, err)
		}
	}
	return causes
}

type public struct{ cause error }

// Public returns an error as the root package gives it to users, behind that package's name. It keeps nil as it is.
func Public(err error) error {
	if err == nil {
		return nil
	}
	return &public{err}
}

func (e *public) Error() string { return "voxkeel: " + e.cause.Error() }
func (e *public) Unwrap() error { return e.cause }

// IsPublic reports whether an error has come from [Public].
func IsPublic(err error) bool { return errors.As(err, new(*public)) }

// Describe returns the text of an error without the package's name, and with the given names in place of settings.
func Describe(err error, names map[Setting]string) string {
	switch e := err.(type) { //nolint:errorlint // an error that wraps one of these has words of its own
	case *public:
		return Describe(e.cause, names)
	case *formatted:
		args := slices.Clone(e.args)
		for i, arg := range args {
			if setting, ok := arg.(Setting); ok && names[setting] != "" {
				args[i] = names[setting]
			} else if cause, ok := arg.(error); ok {
				args[i] = Describe(cause, names)
			}
		}
		return fmt.Sprintf(e.format, args...)
	}
	return err.Error()
}

// Within returns an error unless a setting is in a range. unit, such as " Hz", follows the upper limit.
func Within[T ~int | ~int64 | ~float64](name Setting, value, least, most T, unit string) error {
	if value >= least && value <= most {
		return nil
	}
	if least == 0 { // which needs no unit, not even a duration's
		return Errorf("%v must be from 0 to %v%s, not %v", name, most, unit, value)
	}
	return Errorf("%v must be from %v to %v%s, not %v", name, least, most, unit, value)
}

package playout

import (
	"cmp"
	"fmt"
	"reflect"
	"strings"
	"time"
	"unicode"
)

// A recipe builds one named policy from the settings that follow its name.
type recipe struct {
	name  string
	build func(*settings, Profile) Policy
}

// defaultFixedDelay is three packets of 20 ms, the usual buffer of a desk phone.
const defaultFixedDelay = 60 * time.Millisecond

var recipes = []recipe{
	{"auto", func(_ *settings, p Profile) Policy { return Auto(p) }},
	{"fixed", func(s *settings, _ Profile) Policy { return Fixed(s.duration("delay", 0, defaultFixedDelay)) }},
	{"handover", configured(Handover)},
	{"rreq", configured(RREQ)},
	{"salehi", configured(Salehi)},
	{"ramjee1", configured(Ramjee1)},
	{"ramjee2", configured(Ramjee2)},
	{"ramjee3", configured(Ramjee3)},
	{"ramjee4", configured(Ramjee4)},
	{"moon", configured(Moon)},
	{"narbutt", configured(Narbutt)},
	{"liang", configured(Liang)},
	{"jelassi", configured(Jelassi)},
	{"previous-optimal", configured(PreviousOptimal)},
	{"analytical", configured(Analytical)},
}

// factors has the limit of each setting that is a multiple. Every other number
// is a share. The limit of 100 is many times any multiple that the papers use.
var factors = map[string]float64{"beta": 100, "head": 100, "tail": 100, "max-scale": 2}

// configured builds a policy that has one setting for each field of its config.
func configured[Config any](build func(Config) Policy) func(*settings, Profile) Policy {
	return func(s *settings, _ Profile) Policy {
		var config Config
		for field, value := range reflect.ValueOf(&config).Elem().Fields() {
			switch key := keyOf(field.Name); to := value.Addr().Interface().(type) {
			case *time.Duration:
				*to = s.duration(key, time.Microsecond, 0)
			case *float64:
				*to = s.number(key, cmp.Or(factors[key], 1))
			case *int:
				*to = s.count(key)
			case *bool:
				*to = s.flag(key)
			}
		}
		return build(config)
	}
}

// keyOf turns MinMargin into min-margin.
func keyOf(field string) string {
	var key []rune
	for i, r := range field {
		if i > 0 && unicode.IsUpper(r) {
			key = append(key, '-')
		}
		key = append(key, unicode.ToLower(r))
	}
	return string(key)
}

// Names lists the policies that [Parse] knows, the default first.
func Names() []string {
	names := make([]string, len(recipes))
	for i, r := range recipes {
		names[i] = r.name
	}
	return names
}

// Parse returns a new policy from its name and settings, written as
// name:key=value:key=value, such as "fixed:delay=120ms". Settings that are left
// out keep their defaults. A key is its config field's name in lower case, with
// hyphens between words. Every policy also takes virtual=true, for [Virtual].
// Only auto heeds the profile.
func Parse(spec string, profile Profile) (Policy, error) {
	parts := strings.Split(spec, ":")
	name := strings.ToLower(strings.TrimSpace(parts[0]))
	for _, r := range recipes {
		if r.name != name {
			continue
		}
		s := newSettings(parts[1:])
		policy := r.build(s, profile)
		if s.flag("virtual") {
			policy = Virtual(policy)
		}
		if err := s.finish(); err != nil {
			return nil, fmt.Errorf("policy %s: %w", name, err)
		}
		return policy, nil
	}
	return nil, fmt.Errorf("unknown policy %q: want one of %s", parts[0], strings.Join(Names(), ", "))
}

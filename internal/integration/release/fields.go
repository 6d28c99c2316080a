package release

import (
	"cmp"
	"encoding"
	"encoding/json"
	"reflect"
	"slices"
	"strings"
	"testing"
)

// A line of a JSON list is a path and a kind, as in ".sent.bytes integer". These may follow.
const (
	nullable = " nullable"
	optional = " optional"
)

// CheckJSON fails the test for each field in testdata/json/NAME.txt that T's encoding lacks.
// A field may stop being optional or nullable, but may not become so.
func CheckJSON[T any](t *testing.T, name string) {
	t.Helper()
	present := describe(t, reflect.TypeFor[T](), "", "")
	check(t, "json/"+name, present, func(line string) bool {
		stricter := strings.NewReplacer(nullable, "", optional, "").Replace(line)
		return slices.Contains(present, line) || slices.Contains(present, stricter)
	})
}

// describe returns the lines for a value at a path, and for all that it holds.
func describe(t *testing.T, typ reflect.Type, path, qualifier string) []string {
	line := func(kind string) []string { return []string{cmp.Or(path, ".") + " " + kind + qualifier} }
	switch zero := reflect.Zero(typ); {
	case typ.Kind() == reflect.Pointer:
		return describe(t, typ.Elem(), path, cmp.Or(qualifier, nullable))
	case typ.Implements(reflect.TypeFor[encoding.TextMarshaler]()), typ.Kind() == reflect.String:
		return line("string")
	case typ.Implements(reflect.TypeFor[json.Marshaler]()):
		// Its fields say nothing of its encoding.
	case typ.Kind() == reflect.Bool:
		return line("boolean")
	case zero.CanInt(), zero.CanUint():
		return line("integer")
	case zero.CanFloat():
		return line("number")
	case typ.Kind() == reflect.Slice, typ.Kind() == reflect.Array:
		return append(line("array"), describe(t, typ.Elem(), path+"[]", "")...)
	case typ.Kind() == reflect.Struct:
		return append(line("object"), describeFields(t, typ, path)...)
	}
	t.Logf("%s: cannot describe the JSON of %v", path, typ)
	return line("unknown")
}

// describeFields follows encoding/json, in which a struct's own field hides an embedded one of the same name.
func describeFields(t *testing.T, typ reflect.Type, path string) (lines []string) {
	var embedded []string
	own := map[string]bool{}
	for field := range typ.Fields() {
		tag := strings.Split(field.Tag.Get("json"), ",")
		switch name, options := tag[0], tag[1:]; {
		case name == "" && field.Anonymous && field.Type.Kind() == reflect.Struct:
			embedded = append(embedded, describeFields(t, field.Type, path)...)
		case name != "-" && field.IsExported():
			name = cmp.Or(name, field.Name)
			own[name] = true
			qualifier, encoded := "", field.Type
			if slices.Contains(options, "omitempty") || slices.Contains(options, "omitzero") {
				qualifier = optional
			}
			if slices.Contains(options, "string") {
				encoded = reflect.TypeFor[string]()
			}
			lines = append(lines, describe(t, encoded, path+"."+name, qualifier)...)
		}
	}
	return append(lines, slices.DeleteFunc(embedded, func(line string) bool {
		rest := strings.TrimPrefix(line, path+".")
		return own[rest[:strings.IndexAny(rest, " .[")]]
	})...)
}

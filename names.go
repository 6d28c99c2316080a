package voxkeel

import (
	"fmt"
	"slices"
	"strings"
)

func nameOf(names []string, typeName string, value int) string {
	if value < 0 || value >= len(names) {
		return fmt.Sprintf("%s(%d)", typeName, value)
	}
	return names[value]
}

func marshalName[T ~int](names []string, what string, value T) ([]byte, error) {
	if value < 0 || int(value) >= len(names) {
		return nil, fmt.Errorf("unknown %s %d", what, int(value))
	}
	return []byte(names[value]), nil
}

func unmarshalName[T ~int](names []string, what string, value *T, name []byte) error {
	i, last := slices.Index(names, string(name)), len(names)-1
	if i < 0 {
		return fmt.Errorf("unknown %s %q: want %s or %s", what, name, strings.Join(names[:last], ", "), names[last])
	}
	*value = T(i)
	return nil
}

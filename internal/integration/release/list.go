package release

import (
	"embed"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

//go:embed testdata/*.txt testdata/json/*.txt
var lists embed.FS

// List returns the lines of testdata/NAME.txt.
func List(t *testing.T, name string) []string {
	t.Helper()
	text, err := lists.ReadFile("testdata/" + name + ".txt")
	if err != nil || len(text) == 0 {
		t.Fatalf("the list %q is missing or empty", name)
	}
	return strings.Split(strings.TrimSpace(string(text)), "\n")
}

// Check fails the test for each line of a list that is not among those present.
func Check(t *testing.T, name string, present []string) {
	t.Helper()
	check(t, name, present, func(line string) bool { return slices.Contains(present, line) })
}

// check fails the test for each line of a list that is not kept. With $RECORD_RELEASE, it writes the list instead.
func check(t *testing.T, name string, present []string, kept func(line string) bool) {
	t.Helper()
	if folder := os.Getenv("RECORD_RELEASE"); folder != "" {
		text := strings.Join(slices.Compact(slices.Sorted(slices.Values(present))), "\n") + "\n"
		if err := os.WriteFile(filepath.Join(folder, name+".txt"), []byte(text), 0o644); err != nil {
			t.Fatal(err)
		}
		return
	}
	for _, line := range List(t, name) {
		if !kept(line) {
			t.Errorf("%s: released, but now lost or changed: %s", name, line)
		}
	}
}

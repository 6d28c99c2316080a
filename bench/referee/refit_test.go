//go:build linux

package main

import (
	"go/ast"
	"go/parser"
	"go/token"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

const policyFile, engineFile = "playout/fitted.go", "internal/receive/engine/fitted.go"

func TestRefitCanEditEveryFittedConstant(t *testing.T) {
	seen := map[string]bool{}
	for _, path := range []string{policyFile, engineFile} {
		text, err := os.ReadFile(filepath.Join("../..", path))
		if err != nil {
			t.Fatal(err)
		}
		file, err := parser.ParseFile(token.NewFileSet(), path, text, 0)
		if err != nil {
			t.Fatal(err)
		}
		for node := range ast.Preorder(file) {
			if spec, ok := node.(*ast.ValueSpec); ok {
				name := spec.Names[0].Name
				if seen[name] || !regexp.MustCompile(`\n\t`+name+` += (\d+\.\d+|\d+ \* time\.Millisecond)\n`).Match(text) {
					t.Errorf("%s: want %s only once, as a number with a point or as whole milliseconds", path, name)
				}
				seen[name] = true
			}
		}
	}
}

// fakeGo builds a referee whose R is best at a wait of 40 ms and a share of 1.
// The held-out traces want a wait of 160 ms.
const fakeGo = `#!/bin/sh
cat >"$work/referee" <<'END'
#!/bin/sh
case $* in *other*) best=160 ;; *) best=40 ;; esac
awk -v best=$best '$1 == "wait" { r -= ($3 > best ? $3 - best : best - $3) / 10 } $1 == "share" { r += 10 * $3 }
  END { printf "{\"r\":0,}\n{\"r\":%f,}\n", 70 + r }' "$work"/*.go
END
chmod +x "$work/referee"
`

func TestRefitFindsTheBestValuesAndWritesOnlyIfAsked(t *testing.T) {
	script, err := os.ReadFile("../refit")
	if err != nil {
		t.Fatal(err)
	}
	root := t.TempDir()
	before := map[string]string{policyFile: "\twait = 160 * time.Millisecond\n", engineFile: "\tshare = 0.3\n\tidle  = 2.0\n"}
	for path, text := range map[string]string{
		policyFile: before[policyFile], engineFile: before[engineFile], "bench/refit": string(script), "bin/go": fakeGo, "fit/a.csv": "", "other/b.csv": "",
	} {
		path = filepath.Join(root, path)
		if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(path, []byte(text), 0o700); err != nil {
			t.Fatal(err)
		}
	}
	t.Setenv("PATH", filepath.Join(root, "bin")+":"+os.Getenv("PATH"))
	t.Chdir(root)
	expect := func(args string, status int, says string, files map[string]string) {
		t.Helper()
		cmd := exec.Command("bench/refit", strings.Fields(args)...)
		if out, err := cmd.CombinedOutput(); cmd.ProcessState.ExitCode() != status || !strings.Contains(string(out), says) {
			t.Errorf("refit %s: %v, want status %d and %q in:\n%s", args, err, status, says, out)
		}
		for path, want := range files {
			if got, err := os.ReadFile(path); string(got) != want {
				t.Errorf("refit %s left %q, %v, want %q", args, got, err, want)
			}
		}
	}
	expect("fit fit", 2, "usage:", before)
	expect("-step 1 fit other", 2, "usage:", before)
	expect("-write fit other wai", 2, "no fitted.go has a constant wai", before)
	expect("-step 2 fit other wait", 0, "change wait from 160 to 40: R 73.00, held out 61.00", before)
	expect("-step 2 -write fit other", 0, "change share from 0.3 to 1.00",
		map[string]string{policyFile: "\twait = 40 * time.Millisecond\n", engineFile: "\tshare = 1.00\n\tidle  = 2.0\n"})
}

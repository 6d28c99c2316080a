package integration

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"slices"
	"strconv"
	"strings"
	"testing"
)

const module = "github.com/voxkeel/voxkeel"

// layers lists folders from the top down. A package is in the layer of the
// longest one that holds it, and imports only from its own layer and those below.
var layers = [][]string{
	{"cmd", "examples", "internal/integration", "internal/testutil"},
	{"internal/cli"},
	{"internal/analysis"},
	{"internal/call/phone", "live", "pionaudio"},
	{"internal/call", "internal/dtn", "link"},
	{"."},
	{"internal/session"},
	{"internal/receive", "internal/send"},
	{"internal/rtp", "internal/audio", "codec", "playout", "quality"},
	{"internal/util"},
}

// These take the time as an argument, and have no goroutines, locks, files or sockets.
var core = []string{
	".", "internal/session", "internal/receive", "internal/send", "internal/rtp", "playout", "quality",
	"internal/call/leg", "internal/call/bridge", "internal/dtn/fallback", "internal/analysis/sim",
}

func holds(folder, pkg string) bool { return pkg == folder || strings.HasPrefix(pkg, folder+"/") }

func layerOf(pkg string) int {
	found, longest := -1, 0
	for i, folders := range layers {
		for _, folder := range folders {
			if holds(folder, pkg) && len(folder) > longest {
				found, longest = i, len(folder)
			}
		}
	}
	return found
}

// eachSource visits the module's Go files, tests aside, whatever their build tags.
func eachSource(t *testing.T, visit func(name, pkg string, file *ast.File)) {
	root := os.DirFS("../..")
	err := fs.WalkDir(root, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || name == "." {
			return err
		}
		if entry.IsDir() {
			if _, noModule := fs.Stat(root, name+"/go.mod"); noModule == nil || strings.HasPrefix(entry.Name(), ".") {
				return fs.SkipDir
			}
		}
		if path.Ext(name) != ".go" || strings.HasSuffix(name, "_test.go") {
			return nil
		}
		file, err := parser.ParseFile(token.NewFileSet(), "../../"+name, nil, parser.SkipObjectResolution)
		if err == nil {
			visit(name, path.Dir(name), file)
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
}

func importsOf(file *ast.File) (all []string) {
	for _, spec := range file.Imports {
		name, _ := strconv.Unquote(spec.Path.Value)
		all = append(all, name)
	}
	return all
}

func TestImportsPointDownTheLayers(t *testing.T) {
	folders := map[string]bool{}
	eachSource(t, func(name, pkg string, file *ast.File) {
		if layerOf(pkg) < 0 {
			t.Errorf("%s is in no layer", name)
		}
		if parts := strings.Split(pkg, "/"); parts[0] == "internal" {
			folders[parts[1]] = true
		}
		for _, imported := range importsOf(file) {
			if holds(module, imported) && layerOf(path.Join(".", strings.TrimPrefix(imported, module))) < layerOf(pkg) {
				t.Errorf("%s imports %s, which is in a higher layer", name, imported)
			}
		}
	})
	if len(folders) == 0 || len(folders) > 12 {
		t.Errorf("internal/ has %d folders, and may have up to 12", len(folders))
	}
}

func TestTheCoreDoesNoIO(t *testing.T) {
	inCore := func(pkg string) bool {
		return slices.ContainsFunc(core, func(folder string) bool { return holds(folder, pkg) })
	}
	clock := []string{"Now", "Since", "Until", "Sleep", "After", "AfterFunc", "Tick", "NewTimer", "NewTicker"}
	eachSource(t, func(name, pkg string, file *ast.File) {
		if !inCore(pkg) {
			return
		}
		for _, imported := range importsOf(file) {
			if imported == "net" || imported == "os" || imported == "syscall" {
				t.Errorf("%s imports %s", name, imported)
			}
		}
		for node := range ast.Preorder(file) {
			switch node := node.(type) {
			case *ast.GoStmt:
				t.Errorf("%s starts a goroutine", name)
			case *ast.SelectorExpr:
				from, _ := node.X.(*ast.Ident)
				if used := node.Sel.Name; from.String() == "time" && slices.Contains(clock, used) || from.String() == "sync" && !strings.HasPrefix(used, "Once") {
					t.Errorf("%s uses %s.%s", name, from, used)
				}
			}
		}
	})
}

// Package integration holds the tests that concern the whole repository.
package integration

import (
	"bytes"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
)

var (
	codeBlock = regexp.MustCompile("(?ms)^```.*?^```")
	codeSpan  = regexp.MustCompile("`[^`]*`")
	link      = regexp.MustCompile(`\]\(([^)\s]+)[^)]*\)`)
	heading   = regexp.MustCompile(`(?m)^#+ +(.*\S)`)
	notInSlug = regexp.MustCompile(`[^\pL\pN_ -]`)
	pageName  = regexp.MustCompile(`(\w+://\S*)?\bdocs/[\w/-]+\.md(#[\w-]+)?`)
)

func TestEveryReferenceToTheManualLeadsSomewhere(t *testing.T) {
	for _, broken := range brokenReferences(t, os.DirFS("../..")) {
		t.Error(broken)
	}
}

func TestBrokenReferencesAreFound(t *testing.T) {
	// The folder's name stands apart, so that this file does not name a missing page itself.
	const docs = "docs/"
	got := brokenReferences(t, fstest.MapFS{
		docs + "a.md": {Data: []byte("# A call's `files`\n# Twice\n# Twice\n```sh\n# Comment\n[x](code.md)\n```\n" +
			"[x](#a-calls-files) [x](#twice-1) [x](../main.go) [x](https://example.com/x) `[x](code.md)`\n" +
			"[x](#comment) ![x](gone.png)")},
		"main.go": {Data: []byte("// See " + docs + "a.md and " + docs + "b.md.")},
	})
	want := []string{
		docs + "a.md: #comment leads nowhere",
		docs + "a.md: gone.png leads nowhere",
		"main.go: " + docs + "b.md leads nowhere",
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

// brokenReferences checks the links in Markdown files, and the manual's pages that any text file names.
func brokenReferences(t *testing.T, tree fs.FS) (broken []string) {
	t.Helper()
	check := func(file, base, target string) {
		if !resolves(tree, base, target) {
			broken = append(broken, fmt.Sprintf("%s: %s leads nowhere", file, target))
		}
	}
	err := fs.WalkDir(tree, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		if entry.IsDir() && (name == ".git" || name == "dist") {
			return fs.SkipDir
		}
		if !entry.Type().IsRegular() || name == ".git" {
			return nil
		}
		text, err := fs.ReadFile(tree, name)
		if err != nil || bytes.IndexByte(text, 0) >= 0 {
			return err
		}
		if path.Ext(name) == ".md" {
			prose := codeSpan.ReplaceAll(codeBlock.ReplaceAll(text, nil), nil)
			for _, match := range link.FindAllSubmatch(prose, -1) {
				check(name, name, string(match[1]))
			}
		}
		for _, page := range pageName.FindAll(text, -1) {
			check(name, ".", string(page))
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return broken
}

// resolves says whether a link in the file base leads to a file, and to a heading if it names one.
// Links to other sites are not followed.
func resolves(tree fs.FS, base, target string) bool {
	to, err := url.Parse(target)
	if err != nil || to.IsAbs() {
		return err == nil
	}
	name := base
	if to.Path != "" {
		name = path.Join(path.Dir(base), to.Path)
	}
	if to.Fragment == "" {
		_, err = fs.Stat(tree, name)
		return err == nil
	}
	text, err := fs.ReadFile(tree, name)
	return err == nil && slices.Contains(anchors(text), to.Fragment)
}

// anchors returns the anchors that GitHub gives to the headings of a page.
func anchors(page []byte) (all []string) {
	seen := map[string]int{}
	for _, match := range heading.FindAllSubmatch(codeBlock.ReplaceAll(page, nil), -1) {
		slug := strings.ReplaceAll(notInSlug.ReplaceAllString(strings.ToLower(string(match[1])), ""), " ", "-")
		if seen[slug]++; seen[slug] > 1 {
			slug = fmt.Sprintf("%s-%d", slug, seen[slug]-1)
		}
		all = append(all, slug)
	}
	return all
}

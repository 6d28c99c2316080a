//go:build interop

package report_test

import (
	"bytes"
	"context"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"

	"github.com/voxkeel/voxkeel/internal/analysis/report"
)

// A tab is a page in headless Chromium. The test fails if the page writes to
// the console, throws, or asks for anything but itself.
type tab struct {
	testing.TB
	ctx  context.Context
	url  string
	size int // of the page, in bytes
}

func open(tb testing.TB, page report.Page) tab {
	tb.Helper()
	var html bytes.Buffer
	if err := page.Write(&html); err != nil {
		tb.Fatal(err)
	}
	path := filepath.Join(tb.TempDir(), "report.html")
	if err := os.WriteFile(path, html.Bytes(), 0o644); err != nil {
		tb.Fatal(err)
	}
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.NoSandbox, chromedp.Flag("autoplay-policy", "no-user-gesture-required"))
	ctx, closeBrowser := chromedp.NewExecAllocator(context.WithoutCancel(tb.Context()), options...)
	ctx, closeTab := chromedp.NewContext(ctx)
	t := tab{tb, ctx, (&url.URL{Scheme: "file", Path: path}).String(), html.Len()}
	var (
		mutex      sync.Mutex
		complaints []string
	)
	tb.Cleanup(func() {
		closeTab()
		closeBrowser()
		mutex.Lock()
		defer mutex.Unlock()
		for _, c := range complaints {
			tb.Error(c)
		}
	})
	if err := chromedp.Listen(ctx, func(event any) {
		if c := t.complaint(event); c != "" {
			mutex.Lock()
			defer mutex.Unlock()
			complaints = append(complaints, c)
		}
	}); err != nil {
		tb.Fatal(err)
	}
	t.do(chromedp.EmulateViewport(1200, 1100))
	// A headless window has no focus of its own to give to an element.
	must(chromedp.Call(ctx, emulation.SetFocusEmulationEnabled, emulation.SetFocusEmulationEnabledParams{Enabled: true}))
	t.load()
	return t
}

func (t tab) complaint(event any) string {
	switch e := event.(type) {
	case *network.EventRequestWillBeSent:
		if address := e.Request.URL; address != t.url && !strings.HasPrefix(address, "data:") {
			return "the page asked for " + address
		}
	case *runtime.EventExceptionThrown:
		return "the page threw " + e.ExceptionDetails.Exception.Description
	case *runtime.EventConsoleAPICalled:
		return "the page wrote to the console"
	case *log.EventEntryAdded:
		return "the browser logged " + e.Entry.Text
	}
	return ""
}

// load returns once the first charts are drawn. In the page, line is then their timeline.
func (t tab) load() {
	t.Helper()
	t.do(chromedp.Navigate(t.url))
	t.await(`window.line = [...timelines.values()].find((l) => l.charts.length)`)
	t.run(`window.audios = document.querySelectorAll("audio")`)
}

func (t tab) do(steps ...chromedp.Action[chromedp.Void]) {
	t.Helper()
	if err := chromedp.Do(t.ctx, steps...); err != nil {
		t.Fatal(err)
	}
}

// run runs a script, and waits for the frame that shows its effect.
func (t tab) run(script string) {
	t.Helper()
	t.do(chromedp.Evaluate[chromedp.Void](script+`; new Promise((done) => requestAnimationFrame(() => setTimeout(done)))`, chromedp.EvalAwaitPromise))
}

func value[T any](t tab, expression string) T {
	t.Helper()
	v, err := chromedp.Run(t.ctx, chromedp.Evaluate[T](expression))
	if err != nil {
		t.Fatalf("%s: %v", expression, err)
	}
	return v
}

// await fails unless the condition comes true.
func (t tab) await(condition string) {
	t.Helper()
	for deadline := time.Now().Add(20 * time.Second); !value[bool](t, "Boolean("+condition+")"); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("never true: %s\nthe state: %s", condition,
				value[string](t, `JSON.stringify([line.view, line.position, line.readout.textContent, [...audios].map((a) => a.currentTime)])`))
		}
	}
}

// at returns the point of the first chart that shows a time.
func (t tab) at(seconds float64) (x, y float64) {
	t.Helper()
	point := value[[]float64](t, fmt.Sprintf(
		`(({plot}) => [plot.over.getBoundingClientRect().x + plot.valToPos(%v, "x"), plot.over.getBoundingClientRect().y + 50])(line.charts[0])`, seconds))
	return point[0], point[1]
}

// picture saves a screenshot where go test -artifacts keeps it.
func (t tab) picture(name string) {
	t.Helper()
	t.run("")
	png, err := chromedp.Run(t.ctx, chromedp.CaptureScreenshot())
	if err == nil {
		err = os.WriteFile(filepath.Join(t.ArtifactDir(), name+".png"), png, 0o644)
	}
	if err != nil {
		t.Fatal(err)
	}
}

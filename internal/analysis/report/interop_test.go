//go:build interop

package report_test

import (
	"fmt"
	"strconv"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/voxkeel/voxkeel/internal/analysis/compare"
	"github.com/voxkeel/voxkeel/internal/analysis/demo"
	"github.com/voxkeel/voxkeel/internal/analysis/replay"
	"github.com/voxkeel/voxkeel/internal/analysis/report"
	"github.com/voxkeel/voxkeel/internal/analysis/report/call"
	"github.com/voxkeel/voxkeel/internal/analysis/report/comparison"
	"github.com/voxkeel/voxkeel/internal/analysis/trace"
	"github.com/voxkeel/voxkeel/internal/audio/speech"
	"github.com/voxkeel/voxkeel/internal/audio/wav"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// openDemo turns to the charts of the demo's first call.
func openDemo(t *testing.T) tab {
	page := open(t, must(demo.Run(t.Context())).Page)
	page.await(`window.line = timelines.get(sections[1])`)
	page.run(`window.outage = timelines.get(sections[3]); window.audios = line.players.audios; sections[1].scrollIntoView()`)
	page.await(`audios.length === 3 && [...audios].every((a) => a.duration > 24)`)
	return page
}

func near(expression string, want, within float64) string {
	return fmt.Sprintf("Math.abs(%s - %v) < %v", expression, want, within)
}

func TestHostileTextStaysText(t *testing.T) {
	hostile := report.PageSaying(report.Hostile)
	hostile.Sections[0].Parts[5].(report.Players).Tracks[0].WAV = [][]byte{wav.Encode(speech.Sample(), speech.Rate)}
	page := open(t, hostile)
	text := strconv.Quote(report.Hostile)
	page.await(`["h1", "h2", ".note", "td", ".legend span"].every((s) => document.querySelector(s).textContent === ` + text + `)`)
	page.await(`document.querySelector(".legend b").textContent === "0 " + ` + text) // a value and its unit
	page.await(`line.readout.textContent.endsWith(` + text + `) && !window.owned && !document.images.length`)
}

func TestThePointerZoomsAndMovesTheAudio(t *testing.T) {
	page := openDemo(t)
	from, y := page.at(16)
	to, _ := page.at(18)
	page.do(chromedp.DragAndDropXY(from, y, to, y))
	page.await(`line.charts.every(({plot}) => ` + near("plot.scales.x.min", 16, 0.05) + " && " + near("plot.scales.x.max", 18, 0.05) + `)`)
	page.await(`line.position === 0`)

	x, _ := page.at(value[float64](page, `line.charts[0].data.lanes[0].marks[1][0]`))
	page.do(chromedp.MouseEvent(input.DispatchMouseEventTypeMouseMoved, x, y))
	page.await(`line.readout.textContent.includes("link-down")`)
	page.picture("zoomed")

	page.do(chromedp.MouseClickXY(page.at(17.5)))
	page.await(`[...audios].every((a) => a.paused && ` + near("a.currentTime", 17.5, 0.01) + `)`)
	page.do(chromedp.MouseClickXY(x, y, chromedp.ClickCount(2)))
	page.await(`line.charts[1].plot.scales.x.max > 24`)
}

func TestTheCursorFollowsThePlayersAndSwitchingKeepsThePlace(t *testing.T) {
	page := openDemo(t)
	page.run(`line.look(0, 1); audios[1].currentTime = 5`)
	page.await(near("line.position", 5, 0.01) + " && " + near("audios[0].currentTime", 5, 0.01) + " && line.sees(5)")

	page.run(`audios[0].play()`)
	page.await(`line.position > 6 && line.sees(line.position) && parseFloat(line.charts[0].playhead.style.left) < 100`)
	page.run(`audios[1].play()`)
	page.await(`audios[0].paused && !audios[1].paused && audios[1].currentTime > 6 && line.position > 6`)
	page.run(`audios[1].pause()`)
	page.await(`line.position > 6 && [...audios].every((a) => Math.abs(a.currentTime - line.position) < 0.01)`)
}

func TestTheOutageEndsLevelWithWhatWasSaid(t *testing.T) {
	page := openDemo(t)
	page.await(`outage.players.audios.length === 2 && outage.players.audios.every((a) => a.duration > 24)`)
	page.run(`window.totals = outage.charts[0].data.series.map((s) => s.values.at(-1))`)
	page.await(near("totals[2]", value[float64](page, "totals[0]"), 0.01) + " && " + near("totals[0] - totals[1]", 5, 0.15))
}

func TestOnlyOneSectionPlaysAtATime(t *testing.T) {
	page := openDemo(t)
	page.run(`outage.players.toggle()`)
	page.await(`outage.position > 0`)
	page.run(`audios[0].play()`)
	page.await(`outage.players.active.paused && !audios[0].paused`)
}

func TestTheKeyboardIsEnough(t *testing.T) {
	page := openDemo(t)
	for range 80 {
		if value[bool](page, `document.activeElement === line.charts[0].box`) {
			break
		}
		page.do(chromedp.KeyEvent(kb.Tab))
	}
	end := value[float64](page, "line.end")
	page.do(chromedp.KeyEvent(kb.ArrowRight + kb.ArrowRight + "++"))
	page.await(near("audios[0].currentTime", end/25, 0.01) + " && " + near("line.span", end/4, 0.01) + " && line.sees(line.position)")
	page.do(chromedp.KeyEvent(" "))
	page.await(`!audios[0].paused && line.position > 1.2`)
	page.do(chromedp.KeyEvent("s"))
	page.await(`audios[0].paused && !audios[1].paused && audios[1].currentTime > 1.2`)
	page.do(chromedp.KeyEvent(" 0"))
	page.await(`audios[1].paused && line.span === line.end`)
}

// fits checks the page on a wide and a narrow window, in both themes.
func fits(page tab) {
	for theme, paper := range map[string]string{"light": "rgb(255, 255, 255)", "dark": "rgb(26, 30, 38)"} {
		must(chromedp.Call(page.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
			Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: theme}},
		}))
		page.await(`getComputedStyle(sections[0]).backgroundColor === "` + paper + `"`)
		for width, height := range map[int64]int64{1200: 1880, 360: 2900} {
			page.do(chromedp.EmulateViewport(width, height))
			page.await(`document.documentElement.scrollWidth <= innerWidth && line.charts.every((c) => c.plot.width === c.box.clientWidth)`)
			page.run(`scrollTo(0, 0)`)
			page.picture(fmt.Sprint(theme, width))
		}
	}
}

func TestTheCallPageFitsItsWindow(t *testing.T) { fits(openDemo(t)) }

func comparePage(tb testing.TB, length time.Duration) report.Page {
	inputs := []compare.Input{{Name: "switches.csv", Trace: trace.RouteSwitches(length)}}
	return comparison.Page(must(compare.Run(tb.Context(), inputs, compare.Options{KeepPlayout: true})))
}

func TestPoliciesSwitchOnInEveryChart(t *testing.T) {
	page := open(t, comparePage(t, time.Minute))
	fits(page)
	page.do(chromedp.EmulateViewport(1200, 1500))
	const last = `line.charts.every(({plot}) => plot.series.at(-1).show === %v)`
	page.await(fmt.Sprintf(last, false))
	page.run(`line.charts[0].buttons.at(-1).focus()`)
	page.await(fmt.Sprintf(last, true) + ` && line.charts[0].plot.series[2].alpha < 1`)
	page.picture("singled")
	page.run(`document.activeElement.blur()`)
	page.await(fmt.Sprintf(last, false))
	page.do(chromedp.Click(chromedp.CSS(".legend button:last-child")), chromedp.MouseClickXY(1, 1))
	page.await(fmt.Sprintf(last, true) + ` && line.charts[0].plot.series[2].alpha === 1`)
}

func callPage(tb testing.TB, through *trace.Trace) report.Page {
	recorder := must(call.NewRecorder(replay.Config{}, nil))
	for at, datagram := range must(through.Datagrams(speech.Sample())) {
		if err := recorder.Push(tb.Context(), at, datagram); err != nil {
			tb.Fatal(err)
		}
	}
	must(recorder.Finish(tb.Context()))
	return recorder.Page(call.About{Title: "An hour"})
}

func TestAnHourKeepsItsPeakAndItsWorstAudio(t *testing.T) {
	const stall, length = 50*time.Minute + 5*time.Second, 3 * time.Second
	hour := trace.RouteSwitches(time.Hour)
	for i, p := range hour.Packets {
		if p.Send >= stall {
			hour.Packets[i].Delay = max(p.Delay, stall+length-p.Send)
		}
	}
	page := open(t, callPage(t, hour))
	if page.size > 16e6 {
		t.Errorf("the page has %d bytes", page.size)
	}
	page.await(`line.end > 3599 && line.charts[0].plot.scales.y.max > 3000 && [...audios].every((a) => a.duration > 590 && a.duration <= 600)`)
	page.picture("hour")
	page.run(`line.look(3000, 20); line.seek(3004); audios[1].play()`)
	page.await(`line.position > 3004.2 && line.position < 3010`)
	page.picture("stall")
}

// BenchmarkBrowser times each step until its frame is drawn.
func BenchmarkBrowser(b *testing.B) {
	for name, page := range map[string]report.Page{"call": callPage(b, trace.RouteSwitches(time.Hour)), "compare": comparePage(b, time.Hour)} {
		b.Run(name, func(b *testing.B) {
			opened := open(b, page)
			for _, step := range []struct {
				name string
				take func()
			}{
				{"load", func() { opened.load(); opened.await(`[...audios].every((a) => a.duration)`) }},
				{"zoom", func() { opened.run(`line.press(line.span < line.end ? "0" : "+")`) }},
				{"point", func() { opened.run(`line.point(3000)`) }},
			} {
				b.Run(step.name, func(b *testing.B) {
					for b.Loop() {
						step.take()
					}
					b.ReportMetric(float64(opened.size)/1e6, "MB")
				})
			}
		})
	}
}

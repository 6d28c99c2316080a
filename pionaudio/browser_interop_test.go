//go:build interop

package pionaudio_test

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/voxkeel/voxkeel/internal/audio/speech"
	"github.com/voxkeel/voxkeel/internal/audio/wav"
)

// listenToEcho collects what the page plays, at the rate of the speech, in window.heard.
const listenToEcho = `{
	const context = new AudioContext({sampleRate: 8000}), tap = context.createScriptProcessor(4096, 1, 1);
	window.heard = [];
	tap.onaudioprocess = event => heard.push(...Array.from(event.inputBuffer.getChannelData(0), x => Math.round(32000 * x)));
	context.createMediaStreamSource(document.getElementById("echo").srcObject).connect(tap).connect(context.destination);
	void (window.keep = tap);
}`

func TestChromiumTalksToTheExample(t *testing.T) {
	server := filepath.Join(t.TempDir(), "echo")
	if out, err := exec.Command("go", "build", "-o", server, "../examples/echo").CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	for _, format := range []string{"red", "opus"} {
		t.Run(format, func(t *testing.T) {
			ctx, cancel := context.WithTimeout(t.Context(), 90*time.Second)
			defer cancel()
			folder, spoken := t.TempDir(), reading(6)
			next := start(t, exec.CommandContext(ctx, server, "-listen", "127.0.0.1:0", "-dir", folder))
			echoed := callFromChromium(ctx, t, strings.TrimPrefix(next(), "Open "), spoken, format == "red")

			if saved := next(); !strings.Contains(saved, "audio/"+format) {
				t.Errorf("the server says %q", saved)
			}
			files, _ := filepath.Glob(filepath.Join(folder, "*.wav"))
			if len(files) != 1 {
				t.Fatalf("the recordings are %q", files)
			}
			file, err := os.ReadFile(files[0])
			check(t, err)
			recorded, rate, err := wav.Decode(bytes.NewReader(file))
			check(t, err)
			inRecording, inEcho := likeness(spoken, recorded, rate), likeness(spoken, echoed, speech.Rate)
			t.Logf("likeness to the speech: %.2f in the recording, %.2f in the echo", inRecording, inEcho)
			if inRecording < 0.8 || inEcho < 0.75 {
				t.Error("the speech is not there")
			}
		})
	}
}

// start runs the server until the test ends, and returns a reader of its lines.
func start(t *testing.T, server *exec.Cmd) (next func() string) {
	server.Stderr = t.Output()
	out, err := server.StdoutPipe()
	check(t, err)
	check(t, server.Start())
	t.Cleanup(func() { _ = server.Wait() })
	lines := bufio.NewScanner(out)
	return func() string {
		if !lines.Scan() {
			t.Fatal("the server has stopped")
		}
		return lines.Text()
	}
}

// callFromChromium uses the page as a person would, and returns the echo.
func callFromChromium(ctx context.Context, t *testing.T, url string, spoken []int16, red bool) []int16 {
	microphone := filepath.Join(t.TempDir(), "microphone.wav")
	check(t, os.WriteFile(microphone, wav.Encode(append(make([]int16, speech.Rate), spoken...), speech.Rate), 0o600))
	chromium, err := exec.LookPath("chromium")
	check(t, err)
	options := []chromedp.ExecAllocatorOption{
		chromedp.ExecPath(chromium),
		chromedp.Flag("no-sandbox", os.Geteuid() == 0),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"),
		chromedp.Flag("disable-features", "WebRtcHideLocalIpsWithMdns,MediaRouter"),
		chromedp.Flag("autoplay-policy", "no-user-gesture-required"),
		chromedp.Flag("use-file-for-fake-audio-capture", microphone),
	}
	for _, flag := range strings.Fields(`headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update
		disable-sync use-fake-device-for-media-stream use-fake-ui-for-media-stream allow-loopback-in-peer-connection`) {
		options = append(options, chromedp.Flag(flag, true))
	}
	ctx, stop := chromedp.NewExecAllocator(ctx, options...)
	defer stop()
	ctx, closeTab := chromedp.NewContext(ctx)
	defer closeTab()
	until := func(condition string) {
		_, err := chromedp.Run(ctx, chromedp.Poll[bool](condition))
		check(t, err)
	}
	check(t, chromedp.Do(ctx, chromedp.Navigate(url), chromedp.Click(chromedp.ID("processing"))))
	if !red {
		check(t, chromedp.Do(ctx, chromedp.Click(chromedp.ID("red"))))
	}
	check(t, chromedp.Do(ctx, chromedp.Click(chromedp.ID("call"))))
	until(`document.getElementById("status").textContent.startsWith("Connected")`)
	check(t, chromedp.Do(ctx, chromedp.Evaluate[chromedp.Void](listenToEcho)))
	// The microphone repeats its 7 s, so 11 s hold every 2 s of it however late the call connects.
	until(fmt.Sprint("heard.length > ", 11*speech.Rate))
	check(t, chromedp.Do(ctx, chromedp.Click(chromedp.ID("hang-up")), chromedp.Sleep(200*time.Millisecond)))
	echoed, err := chromedp.Run(ctx, chromedp.Evaluate[[]int16]("heard"))
	check(t, err)
	return echoed
}

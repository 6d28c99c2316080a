package cli

import (
	"bytes"
	"fmt"
	"os"
	"slices"
	"testing"

	"github.com/voxkeel/voxkeel/internal/cli/command"
	ct "github.com/voxkeel/voxkeel/internal/testutil/capturetest"
)

func wantOnPage(t *testing.T, path string, texts ...string) {
	t.Helper()
	page := ct.Must(os.ReadFile(path))
	for _, text := range texts {
		if !bytes.Contains(page, []byte(text)) {
			t.Errorf("%s lacks %q", path, text)
		}
	}
}

func TestAReportChangesNeitherAudioNorFigures(t *testing.T) {
	inFolder(t, map[string][]byte{"a&b.pcap": plainCall(), "a&b.csv": []byte(steadyTrace())})
	for _, input := range []string{"a&b.pcap", "a&b.csv"} {
		without := decoded[command.Figures](invoke(t, "replay --json --wav without.wav "+input).expect(0))
		o := invoke(t, "replay --json --wav with.wav --report out.html "+input).expect(0)
		o.prints(`"report": "out.html"`)
		with := decoded[command.Figures](o)
		if *with.R != *without.R || !bytes.Equal(ct.Must(os.ReadFile("with.wav")), ct.Must(os.ReadFile("without.wav"))) {
			t.Errorf("%s plays differently with a report", input)
		}
		wantOnPage(t, "out.html", "<h1>a&amp;b.", fmt.Sprintf("<td>%.1f</td>", *with.R), "<audio", "policy auto")
	}
}

func TestEachCallHasItsOwnReport(t *testing.T) {
	var calls [][]ct.Packet
	for i := range uint32(5) { // one more than are reported on at once
		sender := ct.NewSender(0)
		sender.SSRC += i
		calls = append(calls, sender.Send(pcmuSpeech...))
	}
	inFolder(t, map[string][]byte{"calls.pcap": ct.Pcap(calls...)})
	invoke(t, "replay calls.pcap --all --report out.html").expect(0).prints("report out-1.html")
	for i := range calls {
		wantOnPage(t, fmt.Sprintf("out-%d.html", i+1), fmt.Sprintf("Stream %d,", i+1))
	}
}

func TestAReportSaysWhyThereIsNoAudio(t *testing.T) {
	inFolder(t, map[string][]byte{"call.pcap": encryptedCall()})
	invoke(t, "replay call.pcap --report out.html").expect(0)
	wantOnPage(t, "out.html", "There is no audio: it is encrypted")
}

func TestCompareWritesAReport(t *testing.T) {
	inFolder(t, map[string][]byte{"call.pcap": plainCall(), "trace.csv": []byte(steadyTrace())})
	invoke(t, "compare call.pcap missing.csv trace.csv --policy auto,moon --report out.html").expect(exitFailure, "missing.csv").prints("mean of 2 files")
	wantOnPage(t, "out.html", "The mean of all files", "<h2>call.pcap:", "<h2>trace.csv:", "<span>moon</span>")
}

func TestAReportThatCannotBeWritten(t *testing.T) {
	files := map[string][]byte{"call.pcap": plainCall(), "trace.csv": []byte(steadyTrace())}
	inFolder(t, files)
	for _, command := range []string{"replay", "compare"} {
		for input, content := range files {
			line := command + " " + input + " --report"
			invoke(t, line+"=").expect(exitWrongCall, "needs the name of a file")
			invoke(t, line+" -").expect(exitWrongCall, "standard output")
			invoke(t, line+" nowhere/out.html").expect(exitFailure, "cannot write nowhere/out.html")
			invoke(t, line+" "+input).expect(exitFailure, "also an input")
			if !bytes.Equal(ct.Must(os.ReadFile(input)), content) {
				t.Errorf("%s changed %s", command, input)
			}
		}
	}
	invoke(t, "replay call.pcap --wav out --report ./out").expect(exitWrongCall, "cannot both")
	if left := filesHere(); !slices.Equal(left, []string{"call.pcap", "trace.csv"}) {
		t.Errorf("the folder has %v", left)
	}
}

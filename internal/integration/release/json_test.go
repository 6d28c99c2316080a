package release

import (
	"cmp"
	"encoding/json"
	"os"
	"strings"
	"testing"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/live"
)

func TestReleasedStatsJSON(t *testing.T) {
	CheckJSON[voxkeel.Stats](t, "voxkeel.Stats")
	CheckJSON[voxkeel.SenderStats](t, "voxkeel.SenderStats")
	CheckJSON[voxkeel.SessionStats](t, "voxkeel.SessionStats")
	CheckJSON[live.Stats](t, "live.Stats")
	CheckJSON[live.FallbackStats](t, "live.FallbackStats")
}

func TestCommandsPrintReleasedJSON(t *testing.T) {
	useTempFolder(t)
	answer := startCommand(t, "answer --listen 127.0.0.1:0 --record answer.wav --once --json")
	relay := startCommand(t, "relay --listen 127.0.0.1:0 --to "+answer.sipURI())
	startCommand(t, "simulate --duration 2s --wav speech.wav").result()
	call := startCommand(t, "call "+relay.sipURI()+" --play speech.wav --codec pcmu --duration 1s --json --pcap call.pcap")
	checkPrinted(t, "call", call.result())
	checkPrinted(t, "call", answer.result())
	checkPrinted(t, "relay", relay.await(&relay.stdout, `(.+)\n`))

	if err := os.WriteFile("trace.csv", []byte("send_ms,arrive_ms\n0,30\n20,\n40,75\n60,90\n80,110\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	for list, line := range map[string]string{
		"streams":      "streams call.pcap",
		"replay":       "replay call.pcap",
		"replay-all":   "replay call.pcap --all",
		"replay-trace": "replay trace.csv",
		"compare":      "compare trace.csv --policy auto",
		"simulate":     "simulate --duration 12s --outage 2s+5s",
		"dtn":          "dtn --listen 127.0.0.1:0 --neighbour 127.0.0.1:0 --duration 10ms",
		"demo":         "demo",
	} {
		checkPrinted(t, list, startCommand(t, line+" --json").result())
	}
}

// checkPrinted holds the first JSON value of an output to a list. It cannot judge an optional field
// that is absent, or the items of an empty array: CheckJSON does.
func checkPrinted(t *testing.T, list, output string) {
	t.Helper()
	var value any
	if err := json.NewDecoder(strings.NewReader(output)).Decode(&value); err != nil {
		t.Fatalf("%s: %v in %q", list, err, output)
	}
	kinds := map[string]string{}
	collectKinds(kinds, "", value)
	for _, line := range List(t, "json/"+list) {
		words := strings.Fields(strings.Replace(line, " integer", " number", 1))
		path, want := words[0], words[1]
		parent := cmp.Or(path[:max(0, strings.LastIndex(path, "."))], ".")
		switch got := kinds[path]; {
		case got == want:
		case got == "null" && (want == "array" || strings.HasSuffix(line, nullable)):
		case got == "" && path != "[]" && (strings.HasSuffix(line, optional) || strings.HasSuffix(path, "[]") || kinds[parent] != "object"):
		default:
			t.Errorf("%s: released as %q, but now %s", list, line, cmp.Or(got, "absent"))
		}
	}
}

// collectKinds notes the kind of a value at a path, and of all that it holds.
func collectKinds(kinds map[string]string, path string, value any) {
	kind := "null"
	switch value := value.(type) {
	case bool:
		kind = "boolean"
	case float64:
		kind = "number"
	case string:
		kind = "string"
	case []any:
		kind = "array"
		for _, item := range value {
			collectKinds(kinds, path+"[]", item)
		}
	case map[string]any:
		kind = "object"
		for name, field := range value {
			collectKinds(kinds, path+"."+name, field)
		}
	}
	kinds[cmp.Or(path, ".")] = kind
}

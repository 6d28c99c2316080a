package trace

import (
	"bytes"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/voxkeel/voxkeel/playout"
)

func TestReadEvents(t *testing.T) {
	want := []Event{{259 * ms, playout.Route, 10541 * time.Microsecond}, {5523 * ms, playout.LinkDown, 0}, {5523 * ms, playout.LinkUp, 0}}
	for _, text := range []string{
		"at_ms,event,value_ms\n259,route,10.541\n5523,link-down,\n5523,link-up,\n",
		"\ufeffHints\r\nEvent;Value_ms;At_ms\r\nLink Down;;5523\r\nLINK_UP;;5523\r\n;;\r\nRoute;10,541;259\r\n",
		"at_ms\tevent\tvalue_ms\n259,000\troute\t10,541\n5523,000\tlink-down\n5523,000\tlink-up\n",
	} {
		if got, err := ReadEvents(strings.NewReader(text)); err != nil || !slices.Equal(got, want) {
			t.Errorf("%q: %v, %v", text, got, err)
		}
	}
}

func TestReadEventsNamesTheLineAndTheCause(t *testing.T) {
	for row, want := range map[string]string{
		"5,link-flap,":         `line 2: event "link-flap" is unknown: want one of link-going-down, `,
		"5,route,":             "a route needs its request's delay",
		"5,link-down,-3":       "not between zero and an hour",
		",link-up,":            "has no value",
		`"5,523",link-down,90`: "is ambiguous",
	} {
		if _, err := ReadEvents(strings.NewReader("at_ms,event,value_ms\n" + row)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v, want an error with %q", row, err, want)
		}
	}
}

func FuzzReadEvents(f *testing.F) {
	f.Add([]byte("at_ms,event,value_ms\n259.5,route,10\n5,link-up,\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		events, _ := ReadEvents(bytes.NewReader(data))
		for i, e := range events {
			if i > 0 && e.At < events[i-1].At || e.Value < 0 || e.Kind == 0 {
				t.Fatalf("events = %v", events)
			}
		}
	})
}

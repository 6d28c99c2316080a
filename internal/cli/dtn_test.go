package cli

import (
	"context"
	"encoding/json"
	"io"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/voxkeel/voxkeel/internal/dtn/bundle"
	"github.com/voxkeel/voxkeel/internal/dtn/node"
	"github.com/voxkeel/voxkeel/internal/dtn/route"
)

// dtnLines passes on what a running command writes.
type dtnLines chan string

func (l dtnLines) Write(p []byte) (int, error) {
	l <- string(p)
	return len(p), nil
}

func TestDTNCarriesAndReportsItsQueue(t *testing.T) {
	inFolder(t, nil)
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	ctx, stop := context.WithTimeout(t.Context(), 30*time.Second)
	defer stop()
	reports, stdout := io.Pipe()
	notes, status := make(dtnLines, 100), make(chan int, 1)
	go func() {
		status <- Run(ctx, strings.Fields("dtn --id dtn://van --spool van.spool --listen 127.0.0.1:0 --neighbour 127.0.0.1:0 --every 5ms --json"), nil, stdout, notes)
		_ = stdout.Close()
	}()
	van, err := node.ParseNeighbour(regexp.MustCompile(`127.0.0.1:\d+`).FindString(<-notes), route.Gateway)
	must(err)
	caller, err := node.Open(node.Config{Spool: "caller.spool"})
	must(err)
	_, err = caller.AddNeighbour(van)
	must(err)
	callee, _ := bundle.ParseEID("ipn:2.1")
	for range 3 {
		_, err = caller.Send(caller.ID(), callee, make([]byte, 1000), time.Hour)
		must(err)
	}
	var report struct {
		Queued, Received int
		Neighbours       []struct{ State string }
		Queue            []struct {
			Destination  bundle.EID
			PayloadBytes int `json:"payload_bytes"`
		}
	}
	for lines := json.NewDecoder(reports); report.Queued < 3; {
		must(lines.Decode(&report))
	}
	if row := report.Queue[0]; row.Destination != callee || row.PayloadBytes != 3000 || report.Received != 3 || report.Neighbours[0].State != "up" {
		t.Errorf("the report is %+v", report)
	}
	invoke(t, "dtn --queue --spool van.spool").expect(exitFailure, "another process is using it")
	stop()
	_, _ = io.Copy(io.Discard, reports)
	if must(caller.Close()); <-status != 0 {
		t.Error("Ctrl-C is a failure")
	}
	invoke(t, "dtn --queue --spool van.spool").expect(0).prints("dtn://van/ holds 3 bundles", "ipn:2.1 3 3000")
	invoke(t, "dtn --id ipn:1.0 --spool van.spool --listen 127.0.0.1:0 --neighbour 127.0.0.1:0").expect(exitFailure, "another node: dtn://van/")
}

func TestDTNNamesWhatIsWrong(t *testing.T) {
	inFolder(t, map[string][]byte{"notes": []byte("not a spool")})
	for flags, want := range map[string]string{
		"":                         "needs a --neighbour",
		"--neighbour host:99999":   "--neighbour",
		"--dtn-via udp://host:0":   "--dtn-via",
		"--queue --id dtn://a/b":   "is an endpoint",
		"--queue --id van":         "not an endpoint ID",
		"--queue --listen 4556":    "--listen",
		"--queue --max-size 0":     "--max-size",
		"--queue --keepalive 10ms": "--keepalive",
	} {
		invoke(t, "dtn "+flags).expect(exitWrongCall, want)
	}
	invoke(t, "dtn --queue --spool missing").expect(exitFailure, "no spool at missing")
	invoke(t, "dtn --spool notes --listen 127.0.0.1:0 --neighbour 127.0.0.1:0").expect(exitFailure, "spool notes: the file is damaged")
}

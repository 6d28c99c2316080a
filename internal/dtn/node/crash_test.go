package node

import (
	"fmt"
	"io"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/voxkeel/voxkeel/internal/dtn/bundle"
	"github.com/voxkeel/voxkeel/internal/dtn/route"
)

// childSpool, in the environment, makes the test program a node that only stores.
const childSpool = "VOXKEEL_TEST_SPOOL"

var childVoice, _ = bundle.ParseEID("ipn:9.1")

func runChild(path string) {
	n, err := Open(Config{ID: childVoice.Node(), Spool: path})
	if err == nil {
		_, err = n.AddNeighbour(waiting(route.Direct))
	}
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(n.Addr().Port())
	_, _ = io.Copy(io.Discard, os.Stdin) // until the parent has gone
	os.Exit(0)
}

func TestWhatWasAcknowledgedOutlastsAKill(t *testing.T) {
	t.Parallel()
	sender, path := newHost(t, Config{}), filepath.Join(t.TempDir(), "spool")
	var said []string
	for round := range 4 {
		for range 40 {
			said = append(said, fmt.Sprintf("%03d", len(said))+strings.Repeat(".", 8000))
		}
		sender.say(childVoice, said[40*round:]...)
		child := exec.CommandContext(t.Context(), os.Args[0])
		child.Env, child.Stderr = append(os.Environ(), childSpool+"="+path), os.Stderr
		_, err := child.StdinPipe()
		check(t, err)
		out, err := child.StdoutPipe()
		check(t, err)
		check(t, child.Start())
		nb := Neighbour{ID: childVoice, Host: "127.0.0.1"}
		_, err = fmt.Fscan(out, &nb.Port)
		check(t, err)
		before, remove := sender.Undelivered(childVoice), sender.add(nb)
		eventually(t, "some acknowledgements", func() bool { return sender.Undelivered(childVoice) < before-5 })
		check(t, child.Process.Kill())
		remove()
		_ = child.Wait()
	}
	// The sender has let go of what was acknowledged, so only the spool can supply that.
	t.Logf("%d of %d were acknowledged before the kills", len(said)-sender.Undelivered(childVoice), len(said))
	restarted := newHost(t, Config{Spool: path})
	restarted.add(waiting(route.Direct))
	sender.add(restarted.as(route.Direct))
	sender.finishes()
	eventually(t, "the deliveries", func() bool { return restarted.Status().Queued == 0 })
	if heard := restarted.copyOf(&restarted.heard); !slices.Equal(heard, said) {
		t.Errorf("heard %.3q", heard)
	}
}

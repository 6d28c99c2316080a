package node

import (
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/voxkeel/voxkeel/internal/dtn/route"
	"github.com/voxkeel/voxkeel/internal/testutil/memnet"
)

// A limit on the size of files stands in for a full disk: the spool cannot grow.
func TestAFullDiskRefusesAndLosesNothing(t *testing.T) {
	memnet.Run(t, func(t *testing.T, network *memnet.Network) {
		path := filepath.Join(t.TempDir(), "small.spool")
		a, b := newHost(t, Config{Network: network}), newHost(t, Config{Network: network, Spool: path})
		long := strings.Repeat("x", 2<<20)
		a.say(b.voice, long)

		var usual syscall.Rlimit
		check(t, syscall.Getrlimit(syscall.RLIMIT_FSIZE, &usual))
		makeRoom := func() { check(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &usual)) }
		defer makeRoom()
		check(t, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: 1 << 20, Max: usual.Max}))

		if _, err := b.Send(b.voice, a.voice, []byte(long), time.Hour); err == nil || !strings.Contains(err.Error(), path) || b.Undelivered(a.voice) != 0 {
			t.Errorf("Send returned %v", err)
		}
		b.add(waiting(route.Direct))
		a.add(b.as(route.Direct))
		if b.reports("file too large"); a.Undelivered(b.voice) != 1 {
			t.Error("the bundle was acknowledged")
		}
		makeRoom()
		b.hears(long)
		a.finishes()
	})
}

package memnet

import (
	"errors"
	"io"
	"net"
	"net/netip"
	"os"
	"syscall"
	"testing"
	"testing/synctest"
	"time"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestDatagrams(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var n Network
		a, b := must(n.ListenPacket(t.Context(), "udp", "[::1]:0")), must(n.ListenPacket(t.Context(), "udp", "[::2]:9"))
		if _, err := n.ListenPacket(t.Context(), "udp", "[::2]:9"); !errors.Is(err, syscall.EADDRINUSE) {
			t.Errorf("a second socket on the port gives %v", err)
		}
		for _, word := range []string{"lost", "kept"} {
			n.CutUDP.Store(word == "lost")
			must(a.WriteTo([]byte(word), b.LocalAddr()))
		}
		buffer, start := make([]byte, 9), time.Now()
		if size, from, err := b.ReadFrom(buffer); string(buffer[:size]) != "kept" || from.String() != a.LocalAddr().String() || time.Since(start) != Delay {
			t.Errorf("%q came from %v after %v: %v", buffer[:size], from, time.Since(start), err)
		}
		_, _ = b.SetDeadline(start.Add(time.Hour)), a.Close()
		_, _, late := b.ReadFrom(buffer)
		_, _, unread := a.ReadFrom(buffer)
		_, unsent := a.WriteTo(buffer, b.LocalAddr())
		if !errors.Is(late, os.ErrDeadlineExceeded) || !errors.Is(unread, net.ErrClosed) || !errors.Is(unsent, net.ErrClosed) {
			t.Errorf("the errors are %v, %v and %v", late, unread, unsent)
		}
	})
}

func TestConnections(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var n Network
		address := netip.MustParseAddrPort("127.0.0.2:9")
		if _, err := n.Dial(t.Context(), "tcp", nil, address); !errors.Is(err, syscall.ECONNREFUSED) {
			t.Errorf("a closed port gives %v", err)
		}
		listener := must(n.Listen(t.Context(), "tcp", address.String()))
		for _, cut := range []bool{false, true} {
			near, far := must(n.Dial(t.Context(), "tcp", nil, address)), must(listener.Accept())
			n.CutTCP.Store(cut)
			must(near.Write([]byte("word")))
			_, _ = near.Close(), far.SetDeadline(time.Now().Add(time.Hour))
			got, err := io.ReadAll(far)
			if (string(got) != "word") != cut || errors.Is(err, os.ErrDeadlineExceeded) != cut || far.RemoteAddr() != near.LocalAddr() {
				t.Errorf("with a cut (%t), %q came from %v: %v", cut, got, far.RemoteAddr(), err)
			}
			_ = far.Close()
		}
	})
}

package sockets

import (
	"net/netip"
	"testing"
)

func TestLoopbackIsReachedFromLoopback(t *testing.T) {
	want := netip.MustParseAddr("127.0.0.1")
	if got, err := Source(netip.MustParseAddr("::ffff:127.0.0.1")); got != want {
		t.Errorf("the source is %v: %v", got, err)
	}
}

func TestParseAddr(t *testing.T) {
	for text, want := range map[string]string{"[::ffff:192.0.2.1]:5": "192.0.2.1:5", "[fe80::1%eth0]:5": "[fe80::1%eth0]:5", "pipe": "invalid AddrPort"} {
		if got := ParseAddr(text); got.String() != want {
			t.Errorf("%q gives %v", text, got)
		}
	}
}

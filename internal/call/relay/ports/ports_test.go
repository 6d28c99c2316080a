package ports

import (
	"net/netip"
	"testing"
	"time"
)

func TestDatagramsKeepTheirSourceAndTheirTime(t *testing.T) {
	for _, host := range []netip.Addr{netip.MustParseAddr("127.0.0.1"), netip.IPv6Loopback()} {
		set, err := NewSet()
		if err != nil {
			t.Fatal(err)
		}
		defer set.Close()
		var got []string
		var source netip.AddrPort
		var arrived time.Time
		pair, err := set.Open(NewRange(16385, 32767), host, func(at time.Time, datagram []byte, from netip.AddrPort) {
			got, source, arrived = append(got, string(datagram)), from, at
		})
		if err != nil && host.Is6() {
			t.Skipf("no IPv6: %v", err)
		} else if err != nil {
			t.Fatal(err)
		}
		defer pair.Close()
		to, sent := netip.AddrPortFrom(host, pair.Port), time.Now()
		pair.RTP.Park(host.Is6())
		for _, datagram := range [][]byte{[]byte("one"), make([]byte, datagramRoom+1), []byte("two")} {
			pair.RTCP.Send(datagram, to)
		}
		for len(got) < 2 && time.Since(sent) < 10*time.Second {
			time.Sleep(10 * time.Millisecond)
			set.Poll()
			pair.RTP.Fetch()
			pair.RTP.Deliver()
		}
		if len(got) != 2 || got[0]+got[1] != "onetwo" || pair.Port%2 != 0 || source != netip.AddrPortFrom(host, pair.Port+1) ||
			arrived.Before(sent.Add(-5*time.Millisecond)) || arrived.After(time.Now()) {
			t.Errorf("port %d has %.9q from %v, %v after they were sent", pair.Port, got, source, arrived.Sub(sent))
		}
	}
}

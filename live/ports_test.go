package live_test

import (
	"errors"
	"net"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/internal/testutil/memnet"
	"github.com/voxkeel/voxkeel/live"
)

func TestStartRefusesPortsThatItCannotUse(t *testing.T) {
	closed, taken, socket := must(live.Listen(loopback)), must(live.Listen(loopback)), must(net.ListenPacket("udp", loopback.String()))
	closedByOwner := must(live.NewPorts(socket, nil))
	_, _ = closed.Close(), socket.Close()
	owner := must(live.Start(t.Context(), taken, live.Config{Peer: live.Peer{RTP: taken.Addr()}}))
	defer func() { _ = owner.Close() }()
	for ports, want := range map[*live.Ports]string{nil: "no ports", {}: "no ports", closed: "closed", closedByOwner: "closed", taken: "another call"} {
		call, err := live.Start(t.Context(), ports, live.Config{})
		if call != nil || err == nil || !strings.Contains(err.Error(), want) || errors.Is(err, net.ErrClosed) != (want == "closed") {
			t.Errorf("the error is %v, and should say %q", err, want)
		}
	}
	owner.Hint((*voxkeel.LinkUp)(nil))
	if owner.SendProbe(); owner.Stats().Unsent > 0 {
		t.Error("a second start has closed the ports of the first")
	}
	for _, conn := range []net.PacketConn{nil, (*net.UDPConn)(nil)} {
		if _, err := live.NewPorts(conn, nil); err == nil {
			t.Errorf("%#v is taken for a connection", conn)
		}
	}
}

// A tunnel embeds a socket, as a user's wrapper would, and has an error of its own for being closed.
type tunnel struct {
	*net.UDPConn
	written atomic.Int64
}

func (c *tunnel) WriteTo(datagram []byte, _ net.Addr) (int, error) {
	c.written.Add(1)
	return len(datagram), nil
}

func (c *tunnel) ReadFrom(buffer []byte) (int, net.Addr, error) {
	_, _, _ = c.UDPConn.ReadFrom(buffer)
	return 0, nil, errors.New("the tunnel is down")
}

func TestACallGoesThroughTheMethodsOfAWrappedSocket(t *testing.T) {
	conn := &tunnel{UDPConn: must(net.ListenUDP("udp", net.UDPAddrFromAddrPort(loopback)))}
	ports := must(live.NewPorts(conn, nil))
	call := must(live.Start(t.Context(), ports, live.Config{Peer: live.Peer{RTP: ports.Addr()}}))
	if err := errors.Join(call.WriteNow(make([]int16, 160)), call.Close()); err != nil || conn.written.Load() < 2 {
		t.Errorf("of a packet and a goodbye, %d have gone through it: %v", conn.written.Load(), err)
	}
}

func TestAudioAndReportsShareOneConnection(t *testing.T) {
	memnet.Run(t, func(t *testing.T, network *memnet.Network) {
		var ports [2]*live.Ports
		for i := range ports {
			ports[i] = must(live.NewPorts(must(network.ListenPacket(t.Context(), "udp", loopback.String())), nil))
		}
		toward := func(peer *live.Ports) live.Config {
			return live.Config{Peer: live.Peer{RTP: peer.Addr(), RTCP: peer.Addr()}}
		}
		a, b := must(live.Start(t.Context(), ports[0], toward(ports[1]))), must(live.Start(t.Context(), ports[1], toward(ports[0])))
		defer func() { _ = b.Close() }()
		_, _ = a.WriteNow(make([]int16, 160)), a.Close()
		time.Sleep(2 * memnet.Delay)
		if s := b.Stats(); s.Receiver.PacketsReceived != 1 || !s.PeerLeft {
			t.Errorf("%d packets have come, and the goodbye: %t", s.Receiver.PacketsReceived, s.PeerLeft)
		}
	})
}

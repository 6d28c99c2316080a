//go:build interop && linux

package sim

import (
	"bytes"
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/vishvananda/netns"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/internal/audio/speech"
)

const (
	// The call and the flows have this long to find their shares, and are then measured for this long.
	settling, measuring = 20 * time.Second, 40 * time.Second

	// Flows that start first have filled the queue by then, so the call never sees it empty. This is part of the settling.
	headStart = 8 * time.Second

	// tbf counts Ethernet's header too. A full TCP segment with timestamps has 1,448 bytes of data in 1,514.
	udpHeaders    = 14 + 28
	tcpWireFactor = 1514.0 / 1448
)

// A dumbbell is two hosts and the router between them, each in a new network
// namespace. On a router, a full queue drops TCP's packets rather than holding back its sender.
type dumbbell struct {
	t                 *testing.T
	near, router, far netns.NsHandle
}

// newDumbbell takes over the goroutine's thread, which ends with it.
func newDumbbell(t *testing.T, rate, queue int) dumbbell {
	runtime.LockOSThread()
	d := dumbbell{t: t}
	for _, ns := range []*netns.NsHandle{&d.near, &d.router, &d.far} {
		*ns = must(netns.New())
		t.Cleanup(func() { _ = ns.Close() })
	}
	for i, host := range []netns.NsHandle{d.near, d.far} {
		d.run(d.router, "ip", fmt.Sprintf("link add port%d type veth peer name wire netns /proc/%d/fd/%d", i, os.Getpid(), host),
			fmt.Sprintf("addr add 192.0.2.%d/25 dev port%d", 128*i+1, i), fmt.Sprintf("link set port%d up", i))
		d.run(host, "ip", fmt.Sprintf("addr add 192.0.2.%d/25 dev wire", 128*i+2), "link set wire gso_max_segs 1 up",
			fmt.Sprintf("route add default via 192.0.2.%d", 128*i+1))
	}
	// The pfifo limits the queue in packets: a limit in bytes would spare small ones.
	d.run(d.router, "tc", fmt.Sprintf("qdisc add dev port1 root handle 1: tbf rate %dbit burst 1600 limit 1000000", rate),
		fmt.Sprintf("qdisc add dev port1 parent 1:1 pfifo limit %d", queue))
	if err := os.WriteFile("/proc/sys/net/ipv4/ip_forward", []byte("1"), 0); err != nil {
		t.Fatal(err)
	}
	return d
}

func (d dumbbell) enter(ns netns.NsHandle) {
	if err := netns.Set(ns); err != nil {
		d.t.Fatal(err)
	}
}

func (d dumbbell) run(ns netns.NsHandle, tool string, commands ...string) {
	d.enter(ns)
	cmd := exec.CommandContext(d.t.Context(), tool, "-batch", "-")
	cmd.Stdin = strings.NewReader(strings.Join(commands, "\n"))
	if out, err := cmd.CombinedOutput(); err != nil {
		d.t.Fatalf("%s %q: %v\n%s", tool, commands, err, out)
	}
}

var nearHost, farHost = net.IPv4(192, 0, 2, 2), net.IPv4(192, 0, 2, 130)

// download starts bulk TCP flows, and counts the bytes that arrive until the test ends.
func (d dumbbell) download(flows int) *atomic.Int64 {
	d.enter(d.far)
	listener := must(net.ListenTCP("tcp4", &net.TCPAddr{IP: farHost}))
	defer func() { _ = listener.Close() }()
	d.enter(d.near)
	dialer := net.Dialer{Control: func(_, _ string, c syscall.RawConn) (err error) {
		_ = c.Control(func(fd uintptr) {
			err = syscall.SetsockoptString(int(fd), syscall.IPPROTO_TCP, syscall.TCP_CONGESTION, "cubic")
		})
		return err
	}}
	arrived, start := new(atomic.Int64), make(chan struct{})
	defer close(start)
	for range flows {
		from, to := must(dialer.Dial("tcp4", listener.Addr().String())), must(listener.Accept())
		d.t.Cleanup(func() { _, _ = from.Close(), to.Close() })
		go func() {
			<-start
			for err, data := error(nil), make([]byte, 1<<14); err == nil; {
				_, err = from.Write(data)
			}
		}()
		go func() {
			for n, err, data := 0, error(nil), make([]byte, 1<<14); err == nil; arrived.Add(int64(n)) {
				n, err = to.Read(data)
			}
		}()
	}
	return arrived
}

// converse runs one end of a call on the wall clock, counts the bytes that it sends, and returns what its sender did.
func converse(ctx context.Context, s *voxkeel.Session, conn *net.UDPConn, peer net.Addr, pcm []int16, sent *atomic.Int64) string {
	var timeline senderTimeline
	arrivals := make(chan []byte, 256)
	go func() {
		for buffer := make([]byte, 2000); ctx.Err() == nil; {
			if n, err := conn.Read(buffer); err == nil {
				arrivals <- bytes.Clone(buffer[:n])
			}
		}
	}()
	const frame, samples = 20 * time.Millisecond, speech.Rate / 50
	began, speaker := time.Now(), make([]int16, samples)
	for i := 0; ctx.Err() == nil; {
		select {
		case datagram := <-arrivals:
			_ = s.Push(time.Now(), datagram)
		case <-time.After(time.Until(began.Add(time.Duration(i) * frame))):
			now := time.Now()
			_ = s.Write(now, pcm[i%(len(pcm)/samples)*samples:][:samples])
			for d, ok := s.Next(now); ok; d, ok = s.Next(now) {
				_, _ = conn.WriteTo(d.Bytes, peer)
				sent.Add(int64(len(d.Bytes) + udpHeaders))
			}
			s.Pull(now, speaker)
			if i++; i%100 == 0 {
				timeline.add(now.Sub(began), s.Stats().Sender)
			}
		}
	}
	return timeline.String()
}

func TestCallTakesNoMoreThanTwiceATCPFlowsShare(t *testing.T) {
	t.Parallel()
	var all sync.WaitGroup // the cases do without t.Parallel, which would run only as many at once as there are processors
	// A call that took the loss for the link's own would spend 160 kb/s, which is too much for any share under 80.
	// The first share is Opus's lowest rate in packets of 20 ms, with Ethernet's headers.
	for _, c := range []struct {
		share, flows, queue int
		headStart           time.Duration
	}{
		{27_600, 8, 30, 0}, {45_000, 6, 20, 0}, {70_000, 2, 60, 0}, {150_000, 4, 80, 0},
		{30_000, 8, 30, headStart}, {50_000, 3, 40, headStart},
		{35_000, 4, 5, 0}, {45_000, 16, 5, headStart},
	} {
		all.Go(func() {
			t.Run(fmt.Sprintf("%d flows of %d, queue %d, %v ahead", c.flows, c.share, c.queue, c.headStart), func(t *testing.T) {
				call, tcp, timeline := compete(newDumbbell(t, c.share*(c.flows+1), c.queue), c.flows, c.headStart)
				t.Logf("the call sent %.1f kb/s and a TCP flow got %.1f: %.2f times", call/1000, tcp/1000, call/tcp)
				if call > 2*tcp || tcp < float64(c.share)/2 {
					t.Errorf("the call takes too much:%s", timeline)
				}
			})
		})
	}
	all.Wait()
}

// compete returns the rate that the call sends at, with its RTCP, and the mean that a TCP flow gets through.
func compete(d dumbbell, flows int, headStart time.Duration) (call, tcp float64, timeline string) {
	d.enter(d.far)
	far := must(net.ListenUDP("udp4", &net.UDPAddr{IP: farHost}))
	d.enter(d.near)
	near := must(net.ListenUDP("udp4", &net.UDPAddr{IP: nearHost}))
	defer func() { _, _ = near.Close(), far.Close() }()
	downloaded := d.download(flows)
	time.Sleep(headStart)

	media := mustMedia("opus")
	talker := must(voxkeel.NewSession(voxkeel.SessionConfig{Sender: voxkeel.SenderConfig{Media: media, SendSilence: true}}))
	listener := must(voxkeel.NewSession(voxkeel.SessionConfig{Sender: voxkeel.SenderConfig{Media: media}}))
	ctx, hangUp := context.WithCancel(d.t.Context())
	var sent, answered atomic.Int64
	var ends sync.WaitGroup
	ends.Go(func() { timeline = converse(ctx, talker, near, far.LocalAddr(), speech.Sample(), &sent) })
	ends.Go(func() { converse(ctx, listener, far, near.LocalAddr(), make([]int16, speech.Rate), &answered) })

	time.Sleep(settling - headStart)
	sent.Store(0)
	downloaded.Store(0)
	time.Sleep(measuring)
	call = 8 * float64(sent.Load()) / measuring.Seconds()
	tcp = 8 * tcpWireFactor * float64(downloaded.Load()) / float64(flows) / measuring.Seconds()
	hangUp()
	ends.Wait()
	return call, tcp, timeline
}

//go:build interop

package node

import (
	"bytes"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/voxkeel/voxkeel/internal/dtn/bundle"
	"github.com/voxkeel/voxkeel/internal/dtn/route"
	"github.com/voxkeel/voxkeel/internal/util/sockets"
)

// frameBytes is less than any transfer here: tshark 4.0 misses the bundles of two transfers that share a frame.
const frameBytes = 100

// A tape makes a capture of bytes as they pass, so that the test needs no privilege.
type tape struct {
	mu     sync.Mutex
	file   bytes.Buffer
	writer *pcapgo.Writer
	next   map[bool]uint32 // TCP's sequence number each way
	err    error
}

func (c *tape) add(protocol layers.IPProtocol, outward bool, data []byte, syn bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	ip := &layers.IPv4{Version: 4, TTL: 64, Protocol: protocol, SrcIP: net.IP{192, 0, 2, 1}, DstIP: net.IP{192, 0, 2, 2}}
	tcp := &layers.TCP{SrcPort: 50000, DstPort: DefaultPort, Seq: c.next[outward], Ack: c.next[!outward], SYN: syn, ACK: !syn || !outward, Window: 65535}
	if !outward {
		ip.SrcIP, ip.DstIP, tcp.SrcPort, tcp.DstPort = ip.DstIP, ip.SrcIP, tcp.DstPort, tcp.SrcPort
	}
	var transport gopacket.SerializableLayer = &layers.UDP{SrcPort: 50000, DstPort: DefaultPort}
	if protocol == layers.IPProtocolTCP {
		transport = tcp
		c.next[outward] += uint32(max(1, len(data)))
	}
	packet := gopacket.NewSerializeBuffer()
	if c.err == nil {
		c.err = gopacket.SerializeLayers(packet, gopacket.SerializeOptions{FixLengths: true}, ip, transport, gopacket.Payload(data))
	}
	if size := len(packet.Bytes()); c.err == nil {
		c.err = c.writer.WritePacket(gopacket.CaptureInfo{Timestamp: time.Now(), CaptureLength: size, Length: size}, packet.Bytes())
	}
}

func TestTsharkDecodesBundlesAndTCPCL(t *testing.T) {
	c := &tape{next: map[bool]uint32{}}
	c.writer = pcapgo.NewWriter(&c.file)
	check(t, c.writer.WriteFileHeader(1<<16, layers.LinkTypeRaw))
	c.add(layers.IPProtocolTCP, true, nil, true)
	c.add(layers.IPProtocolTCP, false, nil, true)

	// From a to the carrier; from there to b on the tape, and to a router by UDP.
	id, _ := bundle.ParseEID("ipn:42.0")
	a, carrier, b := newHost(t, Config{}), newHost(t, Config{}), newHost(t, Config{ID: id})
	router, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IP{127, 0, 0, 1}})
	check(t, err)
	carrier.add(waiting(route.Carrier))
	a.add(carrier.as(route.Carrier))
	long := strings.Repeat("three segments ", 2500)
	a.say(b.voice, "short", long)
	eventually(t, "the carrier's copies", func() bool { return carrier.Status().Queued == 2 })
	remove := carrier.add(Neighbour{Host: "127.0.0.1", Port: uint16(router.LocalAddr().(*net.UDPAddr).Port), UDP: true, Role: route.Gateway})
	datagram := make([]byte, 1<<16)
	size, err := router.Read(datagram)
	remove()
	check(t, err)
	check(t, router.Close())
	b.add(waiting(route.Carrier))
	through := b.as(route.Carrier)
	through.Port = proxy(t, b.Addr().String(), func(_ int, outward bool, data []byte) bool {
		for piece := range slices.Chunk(data, frameBytes) {
			c.add(layers.IPProtocolTCP, outward, piece, false)
		}
		return true
	})
	remove = carrier.add(through)
	a.finishes()
	time.Sleep(1500 * time.Millisecond) // for keepalives
	remove()
	carrier.reports("disconnected: ipn:42.0")
	c.add(layers.IPProtocolUDP, true, datagram[:size], false)
	path := filepath.Join(t.TempDir(), "bundles.pcap")
	check(t, c.err)
	check(t, os.WriteFile(path, c.file.Bytes(), 0o600))

	tshark := func(args ...string) string {
		out, err := exec.Command("tshark", append([]string{"-2", "-n", "-r", path}, args...)...).Output()
		check(t, err)
		return string(out)
	}
	for _, filter := range []string{
		`tcpcl.contact_hdr.version == 4`, `tcpcl.v4.sess_init.nodeid_data == "ipn:42.0"`, `tcpcl.v4.xferext.transfer_length.total_len > 37500`,
		`tcpcl.v4.mhdr.type == 2`, `tcpcl.v4.mhdr.type == 4`, `tcpcl.v4.sess_term.flags.reply == 1`,
		fmt.Sprintf(`tcp && bpv7.primary.src_uri == "%v" && bpv7.primary.dst_uri == "ipn:42.1" && bpv7.primary.lifetime == 3600000`, a.voice),
		fmt.Sprintf(`udp && bpv7.previous_node.uri == "%v" && bpv7.hop_count.current == 2 && bpv7.bundle_age.time && bpv7.crc_status == 1`, carrier.ID()),
		`bpv7.status_rep.delivered && bpv7.status_rep.subj_src_uri`,
	} {
		if tshark("-Y", filter) == "" {
			t.Errorf("no packet has %s", filter)
		}
	}
	if bad := tshark("-Y", "_ws.malformed || _ws.expert.severity == error || bpv7.crc_status == 0"); bad != "" {
		t.Errorf("tshark finds fault with:\n%s", bad)
	}
	t.Log(tshark("-q", "-z", "expert,note"))
}

type writerFunc func([]byte) (int, error)

func (f writerFunc) Write(p []byte) (int, error) { return f(p) }

// proxy passes on the bytes that allow lets through, and returns its port.
func proxy(t *testing.T, to string, allow func(connection int, outward bool, data []byte) bool) uint16 {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	go func() {
		for connection := 0; ; connection++ {
			near, err := listener.Accept()
			if err != nil {
				return
			}
			far, err := net.Dial("tcp", to)
			if err != nil {
				_ = near.Close()
				continue
			}
			for from, to := range map[net.Conn]net.Conn{near: far, far: near} {
				go func() {
					_, _ = io.Copy(writerFunc(func(p []byte) (int, error) {
						if !allow(connection, from == near, p) {
							return len(p), nil
						}
						return to.Write(p)
					}), from)
					if allow(connection, from == near, nil) {
						_ = to.Close()
					}
					_ = from.Close()
				}()
			}
		}
	}()
	return sockets.ParseAddr(listener.Addr().String()).Port()
}

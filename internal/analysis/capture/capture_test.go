package capture_test

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/voxkeel/voxkeel/internal/analysis/capture"
	ct "github.com/voxkeel/voxkeel/internal/testutil/capturetest"
)

var hello = ct.Packet{From: ct.Alice, To: ct.Bob, Payload: []byte("hello")}

func readAll(t *testing.T, file []byte) ([]capture.Packet, capture.Summary) {
	t.Helper()
	r, err := capture.NewReader(iotest.HalfReader(bytes.NewReader(file)))
	if err != nil {
		t.Fatal(err)
	}
	var packets []capture.Packet
	for {
		p, err := r.Next()
		if errors.Is(err, io.EOF) {
			return packets, r.Summary()
		}
		if err != nil {
			t.Fatal(err)
		}
		kept := *p
		kept.Payload = bytes.Clone(p.Payload)
		packets = append(packets, kept)
	}
}

// step is the time between the frames of the files below.
const step = 1500 * time.Microsecond

func info(i int, frame []byte) gopacket.CaptureInfo {
	return gopacket.CaptureInfo{Timestamp: ct.Start.Add(time.Duration(i) * step), CaptureLength: len(frame), Length: len(frame)}
}

func pcapOf(link layers.LinkType, frames ...[]byte) []byte {
	var file bytes.Buffer
	w := pcapgo.NewWriterNanos(&file)
	ct.Must(0, w.WriteFileHeader(96, link)) // many files understate their snapshot length
	for i, frame := range frames {
		ct.Must(0, w.WritePacket(info(i, frame), frame))
	}
	return file.Bytes()
}

func pcapngOf(frames ...[]byte) []byte {
	var file bytes.Buffer
	w := ct.Must(pcapgo.NewNgWriter(&file, layers.LinkTypeRaw))
	for i, frame := range frames {
		ct.Must(0, w.WritePacket(info(i, frame), frame))
	}
	ct.Must(0, w.Flush())
	return file.Bytes()
}

func zipped(file []byte) []byte {
	var b bytes.Buffer
	w := gzip.NewWriter(&b)
	ct.Must(w.Write(file))
	ct.Must(0, w.Close())
	return b.Bytes()
}

func words(values ...uint32) []byte { return ct.Must(binary.Append(nil, binary.BigEndian, values)) }

func bigBlock(kind uint32, body ...[]byte) []byte {
	joined := slices.Concat(body...)
	joined = append(joined, make([]byte, -len(joined)&3)...)
	length := uint32(len(joined) + 12)
	return slices.Concat(words(kind, length), joined, words(length))
}

var bigSection = bigBlock(0x0a0d0d0a, words(0x1a2b3c4d, 1<<16, 1<<32-1, 1<<32-1))

func containers() map[string][]byte {
	ip := hello.IP()
	n := uint32(len(ip))
	later := hello
	later.At = step
	return map[string][]byte{
		"pcap":             ct.Pcap([]ct.Packet{hello, later}),
		"pcap nanoseconds": pcapOf(layers.LinkTypeRaw, ip, ip),
		"pcap big-endian":  slices.Concat(words(0xa1b2c3d4, 2<<16|4, 0, 0, 65535, 101, 7, 999_000, n, n), ip, words(8, 500, n, n), ip),
		"pcap Kuznetzov":   slices.Concat(words(0xa1b2cd34, 2<<16|4, 0, 0, 65535, 101, 7, 0, n, n, 0, 0), ip, words(7, 1500, n, n, 0, 0), ip),
		"pcapng":           pcapngOf(ip, ip),
		"pcapng gzipped":   zipped(pcapngOf(ip, ip)),
		"pcapng with two sections and clocks": slices.Concat(
			pcapngOf(ip),
			bigSection,
			bigBlock(1, words(1<<16, 0)),
			bigBlock(0xbad, make([]byte, 400<<10)),
			// Ticks of 100 µs, from an offset in seconds.
			bigBlock(1, words(101<<16, 0, 9<<16|1, 4<<24, 14<<16|8, 0, uint32(ct.Start.Unix()))),
			bigBlock(6, words(1, 0, 15, n, n), ip)),
	}
}

func TestContainers(t *testing.T) {
	for name, file := range containers() {
		packets, summary := readAll(t, file)
		if len(packets) != 2 || summary.Damage != nil {
			t.Errorf("%s: %d packets, damage %v", name, len(packets), summary.Damage)
			continue
		}
		if p := packets[1]; p.At != step || p.Frame != 2 || p.Source.String() != ct.Alice || p.Destination.String() != ct.Bob || string(p.Payload) != "hello" {
			t.Errorf("%s: got %+v", name, p)
		}
	}
}

var rtpdump = slices.Concat([]byte("#!rtpplay1.0 198.51.100.2/5004\n"), make([]byte, 16),
	words(13<<16|5, 1000), []byte("hello"), words(10<<16|5, 1020), []byte("he"))

func TestRtpdump(t *testing.T) {
	packets, _ := readAll(t, rtpdump)
	if len(packets) != 2 || string(packets[0].Payload) != "hello" || packets[0].Destination.String() != ct.Bob ||
		packets[1].At != 20*time.Millisecond || packets[1].Missing != 3 {
		t.Errorf("got %+v", packets)
	}
}

func TestCutOffFileGivesWhatCameBefore(t *testing.T) {
	for name, file := range containers() {
		packets, summary := readAll(t, file[:len(file)-5])
		if len(packets) == 0 || summary.Damage == nil || !strings.Contains(summary.Damage.Error(), "cut off") {
			t.Errorf("%s: %d packets, damage %v", name, len(packets), summary.Damage)
		}
	}
}

func TestHostileLengthsStopTheReading(t *testing.T) {
	start := slices.Concat(bigSection, bigBlock(1, words(101<<16, 0)))
	for want, file := range map[string][]byte{
		"over the limit":         append(ct.Pcap(), words(0, 0, 1<<32-1, 0)...),
		"claims to be 0 bytes":   slices.Concat(start, words(6, 0, 0)),
		"claims to be 429496729": slices.Concat(start, words(6, 1<<32-4, 0)),
		"longer than its":        slices.Concat(start, bigBlock(6, words(0, 0, 0, 1<<32-1, 0))),
		"interface 9":            slices.Concat(start, bigBlock(6, words(9, 0, 0, 0, 0))),
		"lengths":                slices.Concat(start, words(0xbad, 12, 16)),
		"time resolution":        slices.Concat(start, bigBlock(1, words(1<<16, 0, 9<<16|1, 0xff<<24))),
		"no times":               slices.Concat(start, bigBlock(3, words(0))),
		"shorter than its":       slices.Concat(rtpdump, words(0, 0)),
	} {
		if _, summary := readAll(t, file); summary.Damage == nil || !strings.Contains(summary.Damage.Error(), want) {
			t.Errorf("damage is %v, want %q", summary.Damage, want)
		}
	}
}

func TestOtherFilesAreNamed(t *testing.T) {
	for file, want := range map[string]string{
		"":                     "empty",
		"RIFF\x1b[2J and more": `not a pcap, pcapng or rtpdump capture: it starts with "RIFF\x1b[2J "`,
		"\x28\xb5\x2f\xfd":     "zstd",
		"\xd4\xc3\xb2\xa1":     "cut off",
		"\x1f\x8b not gzipped": "damaged",
	} {
		if _, err := capture.NewReader(strings.NewReader(file)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", file, err, want)
		}
	}
}

func TestFailureToReadIsNotDamage(t *testing.T) {
	failure := errors.New("disk failure")
	r := ct.Must(capture.NewReader(io.MultiReader(bytes.NewReader(ct.Pcap()), iotest.ErrReader(failure))))
	if _, err := r.Next(); !errors.Is(err, failure) {
		t.Errorf("got %v", err)
	}
}

func TestReadingAllocatesNothing(t *testing.T) {
	frames := ct.Repeat(hello.IP(), 20000)
	for _, file := range [][]byte{pcapOf(layers.LinkTypeRaw, frames...), pcapngOf(frames...)} {
		r := ct.Must(capture.NewReader(bytes.NewReader(file)))
		if n := testing.AllocsPerRun(len(frames)-1, func() { ct.Must(r.Next()) }); n != 0 {
			t.Errorf("%v allocations for each packet", n)
		}
	}
}

func FuzzReader(f *testing.F) {
	for _, file := range containers() {
		f.Add(file[:min(len(file), 1000)])
	}
	f.Add(rtpdump)
	f.Add(pcapOf(layers.LinkTypeRaw, slices.Concat(fragments4(hello.IP(), 8), fragments6(hello6.IP(), 8))...))
	f.Fuzz(func(t *testing.T, file []byte) {
		r, err := capture.NewReader(bytes.NewReader(file))
		for err == nil {
			var p *capture.Packet
			if p, err = r.Next(); err == nil && (p.Missing < 0 || !p.Source.IsValid()) {
				t.Fatalf("got %+v", p)
			}
		}
	})
}

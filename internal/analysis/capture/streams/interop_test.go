//go:build interop

package streams

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	ct "github.com/voxkeel/voxkeel/internal/testutil/capturetest"
)

func TestCountsAndJitterAgreeWithTshark(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	network := func(packets []ct.Packet, loss float64) []ct.Packet {
		for i := range packets {
			packets[i].At += time.Duration(random.IntN(19000)) * time.Microsecond
		}
		return slices.DeleteFunc(packets, func(ct.Packet) bool { return random.Float64() < loss })
	}
	back, v6 := ct.NewSender(96), ct.NewSender(8)
	back.From, back.To, back.SSRC, back.Step = ct.Bob, ct.Alice, 2, 960
	v6.From, v6.To, v6.SSRC = "[2001:db8::1]:4000", "[2001:db8::2]:5004", 3
	file := ct.Pcap(
		ct.Signal(-time.Second, ct.Invite("call", ct.Alice, "RTP/AVP 96", "rtpmap:96 opus/48000/2")),
		network(ct.NewSender(0).Send(speech...), 0.05), network(back.Send(opusSpeech...), 0.1), network(v6.Send(speech...), 0))

	tshark := exec.CommandContext(t.Context(), "tshark", "-r", "-", "-o", "rtp.heuristic_rtp:TRUE", "-q", "-z", "rtp,streams")
	tshark.Stdin = bytes.NewReader(file)
	table, err := tshark.Output()
	if err != nil {
		t.Fatalf("tshark: %v", err)
	}
	ours := ct.Must(Find(reader(file), Options{})).Streams
	if theirs := strings.Count(string(table), " 0x"); len(ours) != 3 || theirs != 3 {
		t.Fatalf("%d streams, and tshark has %d", len(ours), theirs)
	}
	for _, s := range ours {
		// After the SSRC: the codec, packets, lost, its share, three deltas and three jitters.
		_, row, _ := strings.Cut(string(table), fmt.Sprintf("0x%08X", s.SSRC))
		fields := strings.Fields(row)
		for column, got := range map[int]float64{
			1: float64(s.Packets), 2: float64(s.Lost), 8: s.MeanJitter.Seconds() * 1000, 9: s.MaxJitter.Seconds() * 1000,
		} {
			if want := ct.Must(strconv.ParseFloat(fields[column], 64)); math.Abs(got-want) > 0.002 {
				t.Errorf("stream %d, column %d: got %v, and tshark has %v", s.Number, column, got, want)
			}
		}
	}
}

//go:build interop

package sim

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/voxkeel/voxkeel"
	ct "github.com/voxkeel/voxkeel/internal/testutil/capturetest"
)

func TestTsharkDecodesEveryPacket(t *testing.T) {
	for _, c := range []struct {
		codec string
		fec   voxkeel.FEC
		block string // a payload type that RED must carry
	}{{"pcmu", voxkeel.FECRED, "3"}, {"g722", voxkeel.FECReedSolomon, "98"}, {"opus", voxkeel.FECRED, "96"}} {
		config := newConfig(c.codec, Model{Delay: 40 * ms, Loss: 0.1})
		config.Talker.Sender.FEC, config.Talker.Sender.MaxRate = c.fec, 130_000 // too little for a full copy of G.711
		var packets []ct.Packet
		config.OnSend = func(at time.Duration, _ bool, d voxkeel.Datagram) {
			packets = append(packets, ct.Packet{At: at, From: ct.Alice, To: ct.Bob, Payload: slices.Clone(d.Bytes)})
		}
		call := start(t, config)
		call.runFor(8 * time.Second)
		call.check(call.Talker.SendDigit('5', 0))
		call.Talker.SendProbe()
		call.runFor(time.Second)
		call.Talker.Leave()
		call.runFor(Tick)

		path := filepath.Join(t.TempDir(), "call.pcap")
		call.check(os.WriteFile(path, ct.Pcap(packets), 0o600))
		out, err := exec.CommandContext(t.Context(), "tshark", "-n", "-r", path,
			"-d", "udp.port==4000,rtp", "-d", "rtp.pt==97,rtp_rfc2198", "-d", "rtp.pt==96,opus", "-d", "rtp.pt==101,rtpevent",
			"-o", "rtp.rfc2198_payload_type:97", "-T", "fields", "-e", "_ws.malformed", "-e", "_ws.expert.message",
			"-e", "rtp.p_type", "-e", "rtcp.pt", "-e", "rtcp.app.subtype", "-e", "rtcp.xr.bt", "-e", "rtpevent.event_id").Output()
		call.check(err)
		seen, lines := map[string]bool{}, strings.Split(strings.TrimSuffix(string(out), "\n"), "\n")
		for i, line := range lines {
			fields := strings.Split(line, "\t")
			if fields[0]+fields[1] != "" || fields[2]+fields[3] == "" {
				t.Fatalf("%s: packet %d is decoded as %q", c.codec, i+1, line)
			}
			for j, name := range []string{"rtp", "rtcp", "app", "xr", "digit"} {
				for value := range strings.SplitSeq(fields[2+j], ",") {
					seen[name+" "+value] = true
				}
			}
		}
		for _, want := range []string{"rtp 97", "rtp " + c.block, "rtp 99", "digit 5", "rtcp 200", "rtcp 202", "rtcp 203", "xr 7", "app 1", "app 2", "app 3"} {
			if !seen[want] || len(lines) != len(packets) {
				t.Errorf("%s: tshark saw no %q in %d of %d packets", c.codec, want, len(lines), len(packets))
			}
		}
	}
}

// Wireshark 4.0 knows a report of arrivals (RFC 8888) only by its format number and its length.
func TestTsharkReadsTheRequestsThatWereMade(t *testing.T) {
	config := talking("pcmu", Model{Delay: 10 * ms, Loss: 0.1, Burst: 3})
	var packets []ct.Packet
	var want []string
	config.OnSend = func(at time.Duration, fromTalker bool, d voxkeel.Datagram) {
		if d.RTCP && !fromTalker {
			packets = append(packets, ct.Packet{At: at, From: ct.Alice, To: ct.Bob, Payload: slices.Clone(d.Bytes)})
			for _, sequence := range requested(d.Bytes) {
				want = append(want, strconv.Itoa(int(sequence)))
			}
		}
	}
	call, path := start(t, config), filepath.Join(t.TempDir(), "call.pcap")
	call.runFor(8 * time.Second)
	call.check(os.WriteFile(path, ct.Pcap(packets), 0o600))
	out, err := exec.CommandContext(t.Context(), "tshark", "-n", "-r", path, "-d", "udp.port==4000,rtcp", "-T", "fields",
		"-e", "_ws.malformed", "-e", "rtcp.length_check", "-e", "rtcp.rtpfb.fmt", "-e", "rtcp.rtpfb.nack_pid").Output()
	call.check(err)
	var got, formats []string
	for line := range strings.Lines(string(out)) {
		fields := strings.Split(strings.TrimSuffix(line, "\n"), "\t")
		if fields[0] != "" || fields[1] != "1" && fields[1] != "True" {
			t.Fatalf("a packet is decoded as %q", line)
		}
		if formats = append(formats, strings.Split(fields[2], ",")...); fields[3] != "" {
			got = append(got, strings.Split(fields[3], ",")...)
		}
	}
	if len(want) == 0 || !slices.Equal(got, want) || !slices.Contains(formats, "11") {
		t.Errorf("tshark reads requests for %v in the formats %v, want %v", got, formats, want)
	}
}

//go:build interop && linux

package livetest

import (
	"encoding/json"
	"flag"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/voxkeel/voxkeel/codec"
	"github.com/voxkeel/voxkeel/internal/call/relay"
)

var enduranceCalls = flag.Int("relay-calls", 600, "how many calls SIPp places through a pair of relays")

func (p *process) records() (all []relay.Record) {
	for line := range strings.Lines(p.stdout.String()) {
		var r relay.Record
		if json.Unmarshal([]byte(line), &r) == nil {
			all = append(all, r)
		}
	}
	return all
}

// recorded waits for a relay to have so many records, and returns them.
func (p *process) recorded(n int) []relay.Record {
	p.t.Helper()
	until(p.t, fmt.Sprint("there are records of ", n, " calls"), func() bool { return strings.Count(p.stdout.String(), "\n") >= n })
	return p.records()
}

// get returns the whole of an HTTP response from a port on loopback.
func (h *host) get(port int, path string) string {
	var conn net.Conn
	h.inside(func() { conn = must(net.Dial("tcp4", fmt.Sprint("127.0.0.1:", port))) })
	defer func() { _ = conn.Close() }()
	fmt.Fprintf(conn, "GET %s HTTP/1.0\r\n\r\n", path)
	return string(must(io.ReadAll(conn)))
}

func metric(page, name string) float64 {
	return must(strconv.ParseFloat(regexp.MustCompile(`(?m)^` + regexp.QuoteMeta(name) + ` (\S+)`).FindStringSubmatch(page)[1], 64))
}

// relays starts one at each end of a cable. Calls go from a's loopback to port 5080 of b's.
func relays(a, b *host) (near, far *process) {
	return a.start("voxkeel relay --listen :5060 --allow 127.0.0.1 --to sip:192.0.2.2").says("listening"),
		b.start("voxkeel relay --listen :5060 --allow 192.0.2.1 --to sip:127.0.0.1:5080").says("listening")
}

func TestRelaysCarryBaresipOverALossyLink(t *testing.T) {
	t.Parallel()
	for name, account := range map[string]string{"pcmu": "", "g722": ";mediaenc=srtp-mand", "opus": ""} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			a, b := joined(t)
			for _, h := range []*host{a, b} {
				h.write("rules", []byte("table inet lossy {\n chain in {\n type filter hook input priority 0\n"+
					"iifname cable udp dport != 5060 @th,72,8 != 200-207 numgen inc mod 17 9 drop\n }\n}\n"))
				h.run("nft -f rules")
			}
			near, far := relays(a, b)
			callee := b.baresip(name, account)
			caller := a.baresip(name, account, "/dial sip:bare@127.0.0.1:5060").says("Call established")
			time.Sleep(5 * time.Second)
			a.holds(a.decoded(caller), theirs)
			b.holds(b.decoded(callee), theirs)
			links := []relay.Leg{near.recorded(1)[0].Callee, far.recorded(1)[0].Caller}
			for i, link := range links {
				resent := links[1-i].Resent
				if !strings.EqualFold(link.Codec, name) || link.Lost+resent < 10 || link.Lost-link.Recovered > (link.Lost+resent)/2 || link.Playout.Unchanged < 50 {
					t.Errorf("the link is %+v, with %+v", link, link.Playout)
				}
			}
		})
	}
}

func TestRelaysCarryACallThroughACut(t *testing.T) {
	t.Parallel()
	a, b := joined(t)
	near, far := relays(a, b)
	callee := b.start("voxkeel answer --once --listen 5080 --dtn off --codec pcma" + liveEnds).says("listening")
	caller := a.start("voxkeel call sip:127.0.0.1 --dtn off --codec pcma" + liveEnds).says("connected")
	callerSays, calleeSays := caller.microphone(), callee.says("connected").microphone()
	time.Sleep(time.Second)
	mendA, mendB := a.cut(), b.cut()
	// The first words come before either relay can know.
	callerSays(padded(ours)[pipeRate:])
	calleeSays(padded(theirs)[pipeRate:])
	callerSays(append(make([]int16, 2*pipeRate), padded(theirs)...))
	time.Sleep(6 * time.Second)
	mendA()
	mendB()
	// The caller hangs up while the callee is still behind, and is heard out.
	time.Sleep(5 * time.Second)
	caller.interrupt().succeeds()
	callee.succeeds()
	a.holdsLate(a.recording("heard.wav"), theirs)
	b.holdsLate(b.recording("heard.wav"), ours)
	b.holdsLate(b.recording("heard.wav"), theirs)
	for _, link := range []relay.Leg{near.recorded(1)[0].Callee, far.recorded(1)[0].Caller} {
		if link.Switches == 0 || link.MostBehind < 8 || link.Lost != 0 {
			t.Errorf("the link is %+v", link)
		}
	}
}

func TestRelayWantsItsPasswordAndDrains(t *testing.T) {
	t.Parallel()
	h := newHost(t)
	h.write("near", []byte("one\n"))
	h.write("far", []byte("two\n"))
	callee := h.start("voxkeel answer --listen 5080 --password-file far --record heard.wav").says("listening")
	h.env = append(h.env, "VOXKEEL_TO=sip:127.0.0.1:5080;transport=tcp", "VOXKEEL_TO_PASSWORD=two", "VOXKEEL_METRICS=9464")
	r := h.start("voxkeel relay --password-file near").says("listening")
	const call = "voxkeel call sip:127.0.0.1 --record /dev/null --password-file "
	h.start(call + "far").says("403")
	caller := h.start(call + "near").says("connected")
	if health := h.get(9464, "/healthz"); !strings.Contains(health, "200 OK") {
		t.Error(health)
	}
	_ = r.Process.Signal(syscall.SIGTERM)
	r.says("draining 1 call")
	h.start(call + "near").says("503")
	if health := h.get(9464, "/healthz"); !strings.Contains(health, "503") || strings.Contains(callee.stdout.String(), "hung up") {
		t.Error(health)
	}
	caller.interrupt().succeeds()
	if all := r.succeeds().records(); len(all) != 2 || all[0].Status != 503 || all[1].EndedBy != "caller" {
		t.Errorf("the records are %+v", all)
	}
}

func (h *host) sippServer() {
	h.start("sipp -nostdin -i 127.0.0.1 -bind_local -mi 127.0.0.1 -ci 127.0.0.1 -p 5090 -mp 7000 -sn uas -rtp_echo")
	until(h.t, "SIPp listens", func() bool { return strings.Contains(h.run("ss -lun"), "127.0.0.1:5090") })
}

func TestKamailioSpreadsCallsAndOutlivesARelay(t *testing.T) {
	t.Parallel()
	h := newHost(t)
	h.sippServer()
	const start = "voxkeel relay --to sip:127.0.0.1:5090 --allow 127.0.0.1 --listen "
	first, second := h.start(start+"5071").says("listening"), h.start(start+"5072").says("listening")
	h.write("relays", []byte("1 sip:127.0.0.1:5071\n1 sip:127.0.0.1:5072\n"))
	kamailio := h.start("kamailio -DD -E -Y . -w . -A LISTEN=udp:127.0.0.1:5060", "-A", `CALLERS="127.0.0.1/32"`, "-A", `RELAYS="`+h.path("relays")+`"`,
		"-A", `CONTROL="unix:`+h.path("control")+`"`, "-f", must(filepath.Abs("../../../deploy/kamailio/kamailio.cfg"))).says("Listening")
	// Its workers end only if it is asked to.
	t.Cleanup(func() { _ = kamailio.Process.Signal(syscall.SIGTERM); <-kamailio.exited })
	until(t, "Kamailio listens", func() bool { return strings.Contains(h.run("ss -lun"), "127.0.0.1:5060") })
	// One of Kamailio's workers may pass on a 180 after another has passed on the 200. A refused call still fails, by the timeout.
	const calls = sipp + "-default_behaviors all,-abortunexp -sn uac -m 10 -r 50 -d 100 127.0.0.1:5060"
	h.run(calls)
	if one, other := first.recorded(5), second.recorded(5); len(one) != 5 || len(other) != 5 || one[0].EndedBy != "caller" {
		t.Errorf("the relays have %d and %d calls", len(one), len(other))
	}
	_ = first.Process.Kill()
	h.run(calls)
	second.recorded(15)

	// A relay that comes back is used again, and its own BYE finds the caller.
	first = h.start(start + "5071").says("listening")
	until(t, "both are in the rota", func() bool { return strings.Count(h.run("kamcmd -s unix:control dispatcher.list"), "FLAGS: AP") == 2 })
	_ = second.Process.Signal(syscall.SIGTERM)
	second.succeeds()
	caller := h.start("voxkeel call sip:127.0.0.1 --record heard.wav --json").says("connected")
	if first.interrupt().succeeds(); caller.summary().Ended != "the peer hung up" {
		t.Errorf("the summary is %+v", caller.summary())
	}
	h.start("sipp -nostdin -i 127.0.0.2 -bind_local -mi 127.0.0.2 -ci 127.0.0.2 -sn uac -m 1 127.0.0.1:5060").says("403 Forbidden")
}

// Each call has 300 ms of speech, which the server echoes.
func TestRelaysAreAsNewAfterManyCalls(t *testing.T) {
	h := newHost(t)
	h.sippServer()
	near := h.start("voxkeel relay --listen 5060 --to sip:127.0.0.1:5070 --metrics 9460").says("listening")
	far := h.start("voxkeel relay --listen 5070 --to sip:127.0.0.1:5090 --metrics 9461").says("listening")
	words := make([]byte, len(ours.PCM))
	must(must(codec.PCMU().NewEncoder()).Encode(words, ours.PCM))
	h.write("words", words)
	scenario := h.start("sipp -sd uac")
	scenario.status()
	h.write("talk.xml", []byte(strings.NewReplacer("[media_port]", "[rtpstream_audio_port]",
		"<pause/>", `<nop><action><exec rtp_stream="words,1,0"/></action></nop><pause/>`).Replace(scenario.stdout.String())))
	before := []string{h.get(9460, "/metrics"), h.get(9461, "/metrics")}

	client := h.start(fmt.Sprintf("sipp -nostdin -i 127.0.0.1 -bind_local -mi 127.0.0.1 -ci 127.0.0.1 -p 5080 -sf talk.xml -d 300 -r 70 -l 40 -recv_timeout 30s -m %d 127.0.0.1:5060", *enduranceCalls))
	<-client.exited
	client.succeeds()
	t.Parallel() // the rest is a wait for the last transactions to end
	for i, r := range []*process{near, far} {
		all := r.recorded(*enduranceCalls)
		for _, record := range all {
			if record.Status != 200 || record.EndedBy != "caller" {
				t.Fatalf("a record is %+v", record)
			}
		}
		var after string
		rise := func(name string) float64 { return metric(after, name) - metric(before[i], name) }
		back := false
		for start := time.Now(); !back && time.Since(start) < timeout; time.Sleep(time.Second) {
			after = h.get(9460+i, "/metrics")
			// The maps of transactions keep their size, and a scrape has its own garbage.
			back = rise("go_goroutines") <= 1 && rise("process_open_fds") <= 1 && rise("go_memstats_heap_alloc_bytes") < 4e6
		}
		if !back {
			t.Error("goroutines, sockets and memory are not back")
		}
		if sent := rise(`voxkeel_relay_packets_sent_total{side="caller"}`); sent < float64(len(all)) {
			t.Errorf("only %.0f packets have come back", sent)
		}
		for _, name := range []string{"go_goroutines", "process_open_fds", "go_memstats_heap_alloc_bytes", "process_resident_memory_bytes", "process_cpu_seconds_total"} {
			t.Logf("%s: %.0f before, %.0f after", name, metric(before[i], name), metric(after, name))
		}
	}
	if left := must(filepath.Glob(h.path(".local/state/voxkeel/calls/*/*"))); len(left) > 0 {
		t.Errorf("%d calls have left files, such as %s", len(left), must(os.ReadFile(filepath.Join(left[0], "call.json"))))
	}
}

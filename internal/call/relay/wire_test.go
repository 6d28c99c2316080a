package relay

import (
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"strings"
	"testing"
	"time"
)

// A wire is a peer whose messages the test writes itself.
type wire struct {
	t *testing.T
	*net.UDPConn
}

func newWire(t *testing.T) wire {
	w := wire{t, must(net.ListenUDP("udp", net.UDPAddrFromAddrPort(anyPort)))}
	t.Cleanup(func() { _ = w.Close() })
	return w
}

func (w wire) addr() netip.AddrPort { return w.LocalAddr().(*net.UDPAddr).AddrPort() }

func (w wire) send(to netip.AddrPort, head string, body []byte) {
	if body != nil {
		head += "Content-Type: application/sdp\n"
	}
	head = strings.ReplaceAll(fmt.Sprintf("%sContent-Length: %d\n\n", head, len(body)), "\n", "\r\n")
	must(w.WriteToUDPAddrPort(append([]byte(head), body...), to))
}

// expect returns the next message that starts in a way.
func (w wire) expect(start string) string {
	w.t.Helper()
	buffer := make([]byte, 4096)
	for _ = w.SetReadDeadline(time.Now().Add(timeout)); ; {
		n, err := w.Read(buffer)
		if err != nil {
			w.t.Fatalf("no %q has come", start)
		}
		if message := string(buffer[:n]); strings.HasPrefix(message, start) {
			return message
		}
	}
}

// request returns the head of a request of the caller's. to is the To header, or empty outside a dialog.
func (w wire) request(method, uri string, sequence int, to string) string {
	if to == "" {
		to = "To: <" + uri + ">"
	}
	return fmt.Sprintf("%s %s SIP/2.0\nVia: SIP/2.0/UDP %v;branch=z9hG4bK%[1]s%[4]d\nFrom: \"Zoë\" <sip:zoe@example.com>;tag=1\n%[5]s\n"+
		"Call-ID: wire\nCSeq: %[4]d %[1]s\nContact: <sip:zoe@%[3]v>\n", method, uri, w.addr(), sequence, to)
}

func headerIn(message, name string) string {
	return regexp.MustCompile(`(?m)^` + name + `:[^\r]*`).FindString(message)
}

// reply returns the head of a response to a request.
func reply(request, status string) string {
	head := "SIP/2.0 " + status + "\n"
	for _, name := range []string{"Via", "From", "Call-ID", "CSeq"} {
		head += headerIn(request, name) + "\n"
	}
	return head + headerIn(request, "To") + ";tag=2\n"
}

func TestEveryCallGoesToTheNextHopInItsCallersName(t *testing.T) {
	t.Parallel()
	caller, next, elsewhere := newWire(t), newWire(t), newWire(t)
	r := startRelay(t, next.addr(), nil)
	uri := fmt.Sprintf("sip:+4420#1@%v;maddr=127.0.0.1", elsewhere.addr())
	more := fmt.Sprintf("Route: <sip:%v;lr>\nMax-Forwards: 5\nPrivacy: id\nP-Asserted-Identity: <tel:+441>\nX-Secret: 1\n", elsewhere.addr())
	caller.send(r.Addr(), caller.request("INVITE", uri, 1, "")+more, newPhone(t, "0").describe("sendrecv"))
	invite := next.expect(fmt.Sprintf("INVITE sip:+4420#1@%v SIP/2.0", next.addr()))
	has(t, invite, `From: "Zoë" <sip:zoe@`, "Max-Forwards: 4", "Privacy: id", "P-Asserted-Identity: <tel:+441>")
	if strings.Contains(invite, elsewhere.addr().String()) || strings.Contains(invite, "Secret") || strings.Contains(invite, "telephone-event") {
		t.Errorf("too much is passed on:\n%s", invite)
	}
	// A redirection is the caller's to follow.
	next.send(r.Addr(), reply(invite, "302 Moved Temporarily")+fmt.Sprintf("Contact: <sip:voicemail@%v>\n", elsewhere.addr()), nil)
	has(t, caller.expect("SIP/2.0 302 Moved Temporarily\r"), "Contact: <sip:voicemail@")
	_ = elsewhere.SetReadDeadline(time.Now().Add(100 * time.Millisecond))
	if n, err := elsewhere.Read(make([]byte, 1)); err == nil {
		t.Errorf("%d bytes have gone elsewhere", n)
	}
}

func TestRelaysInARingStop(t *testing.T) {
	t.Parallel()
	caller := newWire(t)
	r := startRelay(t, newWire(t).addr(), nil)
	caller.send(r.Addr(), caller.request("INVITE", "sip:1@x", 1, "")+"Max-Forwards: 0\n", nil)
	caller.expect("SIP/2.0 483")
}

func TestOptionsTellABalancerOfTheDrain(t *testing.T) {
	t.Parallel()
	balancer := newWire(t)
	r := startRelay(t, newWire(t).addr(), nil)
	balancer.send(r.Addr(), balancer.request("OPTIONS", "sip:x", 1, ""), nil)
	balancer.expect("SIP/2.0 200")
	r.Drain()
	balancer.send(r.Addr(), balancer.request("OPTIONS", "sip:x", 2, ""), nil)
	balancer.expect("SIP/2.0 503")
}

// Some PBXs never make an offer but to hold.
func TestACallerThatWantsOurOffers(t *testing.T) {
	l, caller := newLine(t, "8", "8", nil), newWire(t)
	sequence, to := 0, ""
	invite := func(offer, answer []byte) {
		sequence++
		caller.send(l.near.Addr(), caller.request("INVITE", "sip:1@x", sequence, to), offer)
		if sequence == 1 {
			must(await(t, "the call", l.callee.calls).Accept(t.Context(), l.callee))
		}
		ok := caller.expect("SIP/2.0 200")
		for !strings.Contains(ok, fmt.Sprintf("CSeq: %d ", sequence)) {
			ok = caller.expect("SIP/2.0 200")
		}
		to = headerIn(ok, "To")
		l.caller.set(func() { l.caller.theirs = ok })
		caller.send(l.near.Addr(), caller.request("ACK", "sip:1@x", sequence, to), answer)
	}
	invite(nil, l.caller.describe("sendrecv"))
	has(t, l.caller.told(), "RTP/AVP 8 ")
	l.caller.reaches(l.callee, 8, 8)
	<-l.callee.offers
	invite(l.caller.describe("inactive"), nil)
	has(t, await(t, "the hold", l.callee.offers), "a=inactive")
	invite(nil, l.caller.describe("sendrecv"))
	has(t, l.caller.told(), "a=sendrecv")
	has(t, await(t, "the end of the hold", l.callee.offers), "a=sendrecv")
	l.callee.reaches(l.caller, 8, 8)
	caller.send(l.near.Addr(), caller.request("BYE", "sip:1@x", sequence+1, to), nil)
	await(t, "a record", l.far.records)
}

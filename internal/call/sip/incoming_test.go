package sip

import (
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/voxkeel/voxkeel/internal/testutil/memnet"
)

func TestACallThatOffersLateAndChangesItsMind(t *testing.T) {
	memnet.Run(t, func(t *testing.T, network *memnet.Network) {
		callee := newStation(t, "ours", Config{Network: network})
		peer := newMock(t, callee)
		to := peer.ask(peer.request("INVITE", 5, "", ""), "200").header("To")
		peer.expect("SIP/2.0 200", "\r\n\r\nours") // again, for want of an ACK
		peer.send(peer.request("ACK", 5, to, "theirs"))
		d := receive(t, callee.calls)

		// The reason cannot break out of its header.
		peer.send(peer.request("INVITE", 6, to, "bad"))
		peer.expect("SIP/2.0 488", "Warning: 399 voxkeel \"that is bad\"\r\n")
		peer.ask(peer.request("UPDATE", 7, to, "updated"), "200")
		peer.ask(peer.request("BYE", 6, to, ""), "500")
		peer.ask(peer.request("BYE", 8, "<sip:ann@127.0.0.1>;tag=guess", ""), "481")
		peer.ask(peer.request("REFER", 8, to, ""), "405")
		if a, b := receive(t, callee.heard), receive(t, callee.heard); a != "theirs" || b != "updated" || d.Context().Err() != nil {
			t.Errorf("we heard %q and %q: %v", a, b, d.Context().Err())
		}
		peer.ask(peer.request("BYE", 9, to, ""), "200")
		endsWith(t, d, ErrPeerHungUp)
	})
}

func TestRequestsThatStartNoCall(t *testing.T) {
	memnet.Run(t, func(t *testing.T, network *memnet.Network) {
		callee := newStation(t, "ours", Config{Network: network})
		peer := newMock(t, callee)
		for _, garbage := range []message{"", "\r\n\r\n", "\x00\xff", "INVITE", "INVITE sip:a SIP/2.0\r\n\r\n", "SIP/2.0 200 OK\r\n\r\n"} {
			peer.send(garbage)
		}
		peer.ask(peer.request("OPTIONS", 1, "", ""), "200")
		peer.ask(peer.request("MESSAGE", 2, "", ""), "405")
		peer.ask(peer.request("BYE", 3, "", ""), "481")
		peer.ask(peer.request("CANCEL", 4, "", ""), "481")
		peer.ask(peer.request("INVITE", 5, "", "hello", "Content-Type: text/plain"), "415")
		peer.ask(peer.request("INVITE", 6, "", "hello", "Require: 100rel"), "420")
		peer.ask(peer.request("INVITE", 7, "", "bad"), "488")
		for i, name := range []string{"From", "To", "Call-ID"} {
			peer.ask(message(strings.Replace(string(peer.request("INVITE", 8+i, "", "hello")), name+":", "Subject:", 1)), "400")
		}
		if len(callee.heard) > 0 {
			t.Errorf("we heard %q", <-callee.heard)
		}
	})
}

func TestTheGuard(t *testing.T) {
	memnet.Run(t, func(t *testing.T, network *memnet.Network) {
		here, elsewhere := []netip.Prefix{netip.MustParsePrefix("127.0.0.0/8")}, []netip.Prefix{netip.MustParsePrefix("192.0.2.0/24")}
		for name, c := range map[string]struct {
			guard          Guard
			user, password string
			code           int
		}{
			"an allowed address":      {Guard{Allow: here}, "", "", 0},
			"another address":         {Guard{Allow: elsewhere}, "", "", 403},
			"no password":             {Guard{Allow: here, Password: "sesame"}, "", "", 401},
			"a wrong password":        {Guard{Password: "sesame"}, "", "barley", 403},
			"a wrong user":            {Guard{User: "bob", Password: "sesame"}, "eve", "sesame", 403},
			"any user":                {Guard{Password: "sesame"}, "eve", "sesame", 0},
			"a password from outside": {Guard{Allow: elsewhere, Password: "sesame"}, "", "sesame", 403},
		} {
			callee := newStation(t, "yes", Config{Network: network, Guard: c.guard})
			_, err := newStation(t, "hello", Config{Network: network, User: c.user, Password: c.password}).dial(t.Context(), callee.Addr())
			if status, _ := errors.AsType[Status](err); status.Code != c.code || (len(callee.heard) > 0) != (c.code == 0) {
				t.Errorf("%s: the error is %v, and %d offers got in", name, err, len(callee.heard))
			}
		}
	})
}

// UDP's source can be forged, so only our tag shows that the caller is at the address that was allowed.
func TestOnlyAnAckWithOurTagConnects(t *testing.T) {
	memnet.Run(t, func(t *testing.T, network *memnet.Network) {
		callee := newStation(t, "ours", Config{Network: network})
		peer := newMock(t, callee)
		invite := peer.request("INVITE", 1, "", "hello")
		to := peer.ask(invite, "200").header("To")
		ack := strings.ReplaceAll(string(invite), "INVITE", "ACK") // which keeps the branch
		peer.send(message(ack))
		select {
		case <-callee.calls:
			t.Fatal("a caller that has not seen our answer is connected")
		case <-time.After(time.Second):
		}
		peer.send(message(strings.Replace(ack, "To: "+invite.header("To"), "To: "+to, 1)))
		receive(t, callee.calls)
	})
}

func TestAProofIsGoodOnce(t *testing.T) {
	memnet.Run(t, func(t *testing.T, network *memnet.Network) {
		peer := newMock(t, newStation(t, "ours", Config{Network: network, Guard: Guard{Password: "sesame"}, MaxCalls: 2}))
		prove := func(nonce string) string {
			header := fmt.Sprintf(`Authorization: Digest username="bob", realm="voxkeel", nonce=%q, uri="sip:ann", qop=auth, nc=00000001, cnonce="c"`, nonce)
			return fmt.Sprintf("%s, response=%q", header, digestOf(header, "INVITE", "sesame"))
		}
		proof := prove(field(peer.ask(peer.request("INVITE", 1, "", "hello"), "401").header("WWW-Authenticate"), "nonce"))
		peer.ask(peer.request("INVITE", 2, "", "hello", proof), "200")
		peer.ask(peer.request("INVITE", 3, "", "hello", proof), "401")
		peer.ask(peer.request("INVITE", 4, "", "hello", prove("made.up")), "401")

		n, now := newNonces(), time.Now()
		if n.spend(field(n.challenge(now, false).Value(), "nonce"), now.Add(2*nonceLife)) {
			t.Error("an old challenge is still good")
		}
	})
}

func TestCallsAreLimited(t *testing.T) {
	memnet.Run(t, func(t *testing.T, network *memnet.Network) {
		caller, callee := newStation(t, "hello", Config{Network: network}), newStation(t, "yes", Config{Network: network, MaxCalls: 2})
		first, _ := must(caller.dial(t.Context(), callee.Addr())), must(caller.dial(t.Context(), callee.Addr()))
		if _, err := caller.dial(t.Context(), callee.Addr()); !errors.Is(err, StatusBusy) {
			t.Errorf("the third call gives %v", err)
		}
		_ = first.HangUp(t.Context(), ErrHungUp)
		if _, err := caller.dial(t.Context(), callee.Addr()); err != nil {
			t.Errorf("after a hang-up, a call gives %v", err)
		}
	})
}

func TestLargeMessagesAreNotRead(t *testing.T) {
	memnet.Run(t, func(t *testing.T, network *memnet.Network) {
		callee := newStation(t, "ours", Config{Network: network})
		peer := newMock(t, callee)
		long := strings.Repeat("x", MaxMessageBytes)
		peer.send(peer.request("INVITE", 1, "", long))
		peer.ask(peer.request("OPTIONS", 2, "", long[:MaxMessageBytes/2]), "200")
		for name, text := range map[string]message{
			"body":   peer.request("INVITE", 3, "", long),
			"header": peer.request("INVITE", 4, "", "hello", "Subject: "+long),
			"line":   message(strings.Repeat(long, 8)),
		} {
			conn := must(network.Dial(t.Context(), "tcp", nil, callee.Addr()))
			_ = conn.SetDeadline(time.Now().Add(timeout))
			_, _ = io.WriteString(conn, string(text))
			if reply, err := io.ReadAll(conn); errors.Is(err, os.ErrDeadlineExceeded) || len(reply) > 0 {
				t.Errorf("after a long %s the connection gives %.40q: %v", name, reply, err)
			}
			_ = conn.Close()
		}
		if len(callee.heard) > 0 {
			t.Error("an offer got in")
		}
	})
}

func TestRequestsAreLimited(t *testing.T) {
	memnet.Run(t, func(t *testing.T, network *memnet.Network) {
		peer := newMock(t, newStation(t, "ours", Config{Network: network, Rate: 1}))
		for n := range 50 {
			peer.send(peer.request("OPTIONS", n+1, "", ""))
		}
		peer.expect("SIP/2.0 200")
		replies := 1
		for _ = peer.SetReadDeadline(time.Now().Add(time.Second)); ; replies++ {
			if _, _, err := peer.ReadFrom(make([]byte, MaxMessageBytes)); err != nil {
				break
			}
		}
		if replies != burstSeconds {
			t.Errorf("%d requests were answered, not %d", replies, burstSeconds)
		}
	})
}

func TestStrangersCannotCrowdOutACall(t *testing.T) {
	l, now, allowed := newLimiter(10), time.Now(), 0
	for n := range 10 * maxHosts {
		if l.allow(now, netip.AddrFrom4([4]byte{10, 0, byte(n >> 8), byte(n)}), 1, false) {
			allowed++
		}
	}
	// Ten hosts' rates, for 4 s.
	if peer := netip.MustParseAddr("192.0.2.1"); allowed != 400 || !l.allow(now, peer, 1, true) {
		t.Errorf("%d strangers got in, or the peer did not", allowed)
	}
	for range 4 {
		l.guessed(now, netip.MustParseAddr("2001:db8::1"))
	}
	if neighbour := netip.MustParseAddr("2001:db8::2"); l.allow(now, neighbour, 1, true) || !l.allow(now.Add(time.Second), neighbour, 1, true) {
		t.Error("wrong passwords do not hold up their site for a second each")
	}
}

func TestIdleConnectionsDoNotLockCallersOut(t *testing.T) {
	caller, callee := newStation(t, "hello", Config{}), newStation(t, "yes", Config{})
	var idlers []net.Conn
	for range maxSpareConnections {
		conn := must(net.Dial("tcp", callee.Addr().String()))
		idlers = append(idlers, conn)
		defer func() { _ = conn.Close() }()
	}
	must(caller.Dial(t.Context(), targetAt("sip:%v;transport=tcp", callee.Addr()), caller.talker, func(Status) {}))
	_ = idlers[0].SetDeadline(time.Now().Add(timeout))
	if _, err := io.ReadAll(idlers[0]); err != nil {
		t.Errorf("the oldest idler is not closed: %v", err)
	}
}

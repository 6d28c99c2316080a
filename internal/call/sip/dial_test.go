package sip

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"go.uber.org/goleak"

	"github.com/voxkeel/voxkeel/internal/testutil/memnet"
	"github.com/voxkeel/voxkeel/internal/testutil/siptest"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func endsWith(t *testing.T, d *Dialog, cause error) {
	t.Helper()
	if receive(t, d.Context().Done()); !errors.Is(context.Cause(d.Context()), cause) {
		t.Errorf("the dialog ended with %q, not %q", context.Cause(d.Context()), cause)
	}
}

func TestWholeCallsOnEachTransport(t *testing.T) {
	text, roots := siptest.Certificate(t), x509.NewCertPool()
	roots.AppendCertsFromPEM(text)
	for transport, format := range map[string]string{"UDP": "sip:ann@%v", "TCP": "sip:ann@%v;transport=tcp", "TLS": "sips:ann@%v"} {
		for _, host := range []string{"127.0.0.1:0", "[::1]:0"} {
			t.Run(transport+" on "+host, func(t *testing.T) {
				config := Config{Listen: netip.MustParseAddrPort(host), TLS: &tls.Config{RootCAs: roots, ServerName: "127.0.0.1"}, User: "bob", Password: "sesame"}
				trial, err := Listen(config)
				if err != nil {
					t.Skipf("this machine lacks the address: %v", err)
				}
				trial.Close()
				caller := newStation(t, "hello", config)
				if config.Guard = (Guard{User: "bob", Password: "sesame"}); transport == "TLS" {
					config.Certificate = new(must(tls.X509KeyPair(text, text)))
				}
				callee := newStation(t, "yes", config)
				// There is one place, so the second call shows that the first has freed it.
				for hangsUp := range 2 {
					ends := []*Dialog{must(caller.Dial(t.Context(), targetAt(format, callee.Addr()), caller.talker, func(Status) {})), receive(t, callee.calls)}
					if ends[0].Transport() != transport || ends[1].Transport() != transport || !strings.Contains(ends[1].Peer(), ":bob@") {
						t.Errorf("%s calls over %s", ends[1].Peer(), ends[1].Transport())
					}
					if err := errors.Join(ends[0].Reinvite(t.Context()), ends[1].Reinvite(t.Context()), ends[1].Ping(t.Context())); err != nil {
						t.Fatal(err)
					}
					for range 3 {
						if a, b := receive(t, caller.heard), receive(t, callee.heard); a != "yes" || b != "hello" {
							t.Errorf("the descriptions are %q and %q", a, b)
						}
					}
					if err := ends[hangsUp].HangUp(t.Context(), ErrHungUp); err != nil {
						t.Error(err)
					}
					endsWith(t, ends[1-hangsUp], ErrPeerHungUp)
				}
			})
		}
	}
}

func TestAnUnknownCertificateIsRefused(t *testing.T) {
	text := siptest.Certificate(t)
	caller, callee := newStation(t, "hello", Config{}), newStation(t, "yes", Config{Certificate: new(must(tls.X509KeyPair(text, text)))})
	if _, err := caller.Dial(t.Context(), targetAt("sips:%v", callee.Addr()), caller.talker, nil); !strings.Contains(fmt.Sprint(err), "certificate") {
		t.Errorf("the error is %v", err)
	}
}

func TestCancelWhileItRings(t *testing.T) {
	memnet.Run(t, func(t *testing.T, network *memnet.Network) {
		ended := make(chan error, 1)
		caller, callee := newStation(t, "hello", Config{Network: network}), newStation(t, "yes", Config{Network: network, OnCall: func(call *Incoming) {
			call.Progress(StatusRinging, nil)
			<-call.Context().Done()
			_, err := call.Accept(t.Context(), newTalker("late"))
			ended <- err
		}})
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		_, err := caller.Dial(ctx, targetAt("sip:%v", callee.Addr()), caller.talker, func(Status) { cancel() })
		if theirs := receive(t, ended); !errors.Is(err, context.Canceled) || !errors.Is(theirs, ErrCancelled) {
			t.Errorf("the errors are %v and %v", err, theirs)
		}
	})
}

// dialled starts a call to a mock, and returns its INVITE.
func dialled(ctx context.Context, t *testing.T, config Config) (*station, *mock, message, <-chan error) {
	caller := newStation(t, "hello", config)
	peer := newMock(t, caller)
	done := background(func() error {
		d, err := caller.dial(ctx, peer.addr())
		caller.calls <- d
		return err
	})
	return caller, peer, peer.expect("INVITE"), done
}

// RFC 3261, 9.1 and 15.
func TestAnAnswerThatCrossesTheCancelIsHungUpOn(t *testing.T) {
	memnet.Run(t, func(t *testing.T, network *memnet.Network) {
		ctx, cancel := context.WithCancel(t.Context())
		_, peer, invite, done := dialled(ctx, t, Config{Network: network})
		peer.reply(invite, "180 Ringing", "")
		cancel()
		peer.reply(peer.expect("CANCEL", "CSeq: 1 CANCEL", invite.header("Via")), "200 OK", "")
		peer.reply(invite, "200 OK", "yes", fmt.Sprintf("Contact: <sip:%v>", peer.addr()))
		peer.expect("ACK")
		peer.reply(peer.expect("BYE"), "200 OK", "")
		if err := receive(t, done); !errors.Is(err, context.Canceled) {
			t.Errorf("the error is %v", err)
		}
	})
}

func TestAProxyChallengesAndStaysOnTheRoute(t *testing.T) {
	memnet.Run(t, func(t *testing.T, network *memnet.Network) {
		caller, peer, invite, done := dialled(t.Context(), t, Config{Network: network, User: "bob", Password: "sesame"})
		peer.reply(invite, "407 Proxy Authentication Required", "", `Proxy-Authenticate: Digest realm="proxy", nonce="n1", qop="auth"`)
		invite = peer.expect("INVITE", "CSeq: 2 INVITE", `username="bob"`, `nonce="n1"`)
		if proof := invite.header("Proxy-Authorization"); field(proof, "response") != digestOf(proof, "INVITE", "sesame") {
			t.Errorf("the proof is wrong: %s", proof)
		}
		near, far := fmt.Sprintf("<sip:near@%v;lr>", peer.addr()), fmt.Sprintf("<sip:far@%v;lr>", peer.addr())
		peer.reply(invite, "183 Session Progress", "early")
		if early := receive(t, caller.heard); early != "early" {
			t.Errorf("the early answer is %q", early)
		}
		// Each 200 is acknowledged, as the first ACK may have been lost.
		for range 2 {
			peer.reply(invite, "200 OK", "", fmt.Sprintf("Contact: <sip:desk@%v>", peer.addr()), "Record-Route: "+far+", "+near)
			if ack := peer.expect("ACK sip:desk@", "CSeq: 2 ACK"); !slices.Equal(ack.all("Route"), []string{near, far}) {
				t.Errorf("the routes are %q", ack.all("Route"))
			}
		}
		if err := receive(t, done); err != nil {
			t.Fatal(err)
		}
		done = background(func() error { return (<-caller.calls).HangUp(t.Context(), ErrHungUp) })
		peer.reply(peer.expect("BYE sip:desk@", "CSeq: 3 BYE", "Route: "+near), "481 Gone Already", "")
		if err := receive(t, done); err != nil {
			t.Error(err)
		}
	})
}

func TestRefusalsNameTheirCause(t *testing.T) {
	memnet.Run(t, func(t *testing.T, network *memnet.Network) {
		for want, response := range map[string][]string{
			"486 Busy Here":                     {"486 Busy Here"},
			"401 Unauthorized":                  {"401 Unauthorized", `WWW-Authenticate: Digest realm="r", nonce="n"`},
			"488 No (Incompatible media)":       {"488 No", `Warning: 305 pbx "Incompatible media"`},
			"302 Moved to sip:ann@desk.invalid": {"302 Moved", "Contact: <sip:ann@desk.invalid>"},
		} {
			_, peer, invite, done := dialled(t.Context(), t, Config{Network: network})
			peer.reply(invite, response[0], "", response[1:]...)
			peer.expect("ACK")
			if err := receive(t, done); !errors.As(err, new(Status)) || err.Error() != want {
				t.Errorf("the error is %v, not %s", err, want)
			}
		}
	})
}

func TestAnAnswerThatWillNotDoIsHungUpOn(t *testing.T) {
	memnet.Run(t, func(t *testing.T, network *memnet.Network) {
		for body, want := range map[string]string{"bad": "answer is refused", "": "did not answer our offer"} {
			_, peer, invite, done := dialled(t.Context(), t, Config{Network: network})
			peer.reply(invite, "200 OK", body)
			peer.expect("ACK")
			peer.reply(peer.expect("BYE"), "200 OK", "")
			if err := receive(t, done); !strings.Contains(fmt.Sprint(err), want) {
				t.Errorf("the error is %v", err)
			}
		}
	})
}

// RFC 3261, 14.1.
func TestReinvitesAtOnceBothSucceed(t *testing.T) {
	memnet.Run(t, func(t *testing.T, network *memnet.Network) {
		caller, callee := newStation(t, "hello", Config{Network: network}), newStation(t, "yes", Config{Network: network})
		a, b := must(caller.dial(t.Context(), callee.Addr())), receive(t, callee.calls)
		first, second := background(func() error { return a.Reinvite(t.Context()) }), background(func() error { return b.Reinvite(t.Context()) })
		if err := errors.Join(receive(t, first), receive(t, second)); err != nil || len(caller.heard) != 3 {
			t.Errorf("%d descriptions were heard: %v", len(caller.heard), err)
		}
	})
}

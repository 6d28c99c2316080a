package phone

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/voxkeel/voxkeel/internal/call/leg"
	"github.com/voxkeel/voxkeel/internal/call/outage"

	"go.uber.org/goleak"

	"github.com/voxkeel/voxkeel/internal/call/offer"
	"github.com/voxkeel/voxkeel/internal/call/sip"
	"github.com/voxkeel/voxkeel/live"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var loopback = netip.MustParseAddrPort("127.0.0.1:0")

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func until(t *testing.T, what string, done func() bool) {
	t.Helper()
	for start := time.Now(); !done(); time.Sleep(5 * time.Millisecond) {
		if time.Since(start) > 30*time.Second {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

// An end is one side of a call, and its watcher.
type end struct {
	*Call
	endpoint *sip.Endpoint
	err      error
	states   chan State
}

func (e *end) Configure(State) (config live.Config, _ error) {
	config.Session.Sender.SendSilence = true
	return config, nil
}
func (e *end) Agreed(_ *live.Call, state State) { e.states <- state }
func (e *end) Happened(live.Event)              {}
func (e *end) Unannounced(error)                {}

// connected returns the ends of a call, whether or not it was answered.
func connected(t *testing.T, callers, callees Config) (caller, callee *end) {
	caller, callee = &end{states: make(chan State, 16)}, &end{states: make(chan State, 16)}
	callers.Ports, callers.Watcher, callees.Ports, callees.Watcher = loopback, caller, loopback, callee
	answered := make(chan struct{})
	caller.endpoint = must(sip.Listen(sip.Config{Listen: loopback}))
	callee.endpoint = must(sip.Listen(sip.Config{Listen: loopback, MaxCalls: 1, OnCall: func(incoming *sip.Incoming) {
		callee.Call, callee.err = Answer(t.Context(), incoming, callees)
		close(answered)
	}}))
	t.Cleanup(func() {
		for _, e := range []*end{caller, callee} {
			if e.Call != nil {
				_ = e.HangUp()
			}
		}
		caller.endpoint.Close()
		callee.endpoint.Close()
	})
	uri := must(sip.ParseURI(callee.endpoint.Addr().String()))
	caller.Call, caller.err = Dial(t.Context(), caller.endpoint, must(sip.Resolve(t.Context(), uri, uri)), callers, func(sip.Status) {})
	<-answered
	return caller, callee
}

// says writes 100 ms of audio, and returns how many packets were sent for it.
func (e *end) says() int64 {
	before := e.Media().Stats().Sender.PacketsSent
	_ = e.Media().Write(make([]int16, 800))
	return e.Media().Stats().Sender.PacketsSent - before
}

func talk(t *testing.T, a, b *end) {
	t.Helper()
	for from, to := range map[*end]*end{a: b, b: a} {
		before := to.Media().Stats().Receiver.PacketsReceived
		until(t, "audio arrives", func() bool { return from.says() > 0 && to.Media().Stats().Receiver.PacketsReceived > before })
	}
}

func TestEachCodecCarriesAudioBothWays(t *testing.T) {
	for _, name := range offer.CodecNames() {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			a, b := connected(t, Config{}, Config{Offer: offer.Config{Codecs: []string{name}}})
			talk(t, a, b)
			if used := a.Media().Stats().Sender.Codec; !strings.HasPrefix(strings.ToLower(used), name) {
				t.Errorf("the caller sends %s", used)
			}
		})
	}
}

func TestEachPairOfSRTPChoices(t *testing.T) {
	const optional, required, off = offer.SRTPOptional, offer.SRTPRequired, offer.SRTPOff
	for pair, want := range map[[2]offer.SRTP]string{
		{optional, optional}: "encrypted", {optional, required}: "encrypted", {optional, off}: "plain",
		{required, optional}: "encrypted", {required, required}: "encrypted", {required, off}: "refused",
		{off, optional}: "plain", {off, required}: "refused", {off, off}: "plain",
	} {
		t.Run(offer.SRTPNames[pair[0]]+" calls "+offer.SRTPNames[pair[1]], func(t *testing.T) {
			t.Parallel()
			a, b := connected(t, Config{Offer: offer.Config{SRTP: pair[0]}}, Config{Offer: offer.Config{SRTP: pair[1]}})
			if want == "refused" {
				if text := fmt.Sprint(a.err); !strings.HasPrefix(text, "488") || !strings.Contains(text, "SRTP") || b.err == nil || len(b.states) > 0 {
					t.Errorf("the errors are %v and %v", a.err, b.err)
				}
				return
			}
			talk(t, a, b)
			if suite := (<-a.states).Peer.Suite; (suite != "") != (want == "encrypted") {
				t.Errorf("the suite is %q, but the call should be %s", suite, want)
			}
		})
	}
}

func TestTheCallIsOnHoldUntilBothEndsAreBack(t *testing.T) {
	t.Parallel()
	a, b := connected(t, Config{}, Config{})
	talk(t, a, b)
	for i, step := range []struct {
		who  *end
		hold bool
	}{{a, true}, {b, true}, {a, false}} {
		if err := step.who.Hold(t.Context(), step.hold); err != nil || a.says()+b.says() > 0 {
			t.Fatalf("audio flows after step %d: %v", i, err)
		}
	}
	if err := b.Hold(t.Context(), false); err != nil {
		t.Fatal(err)
	}
	talk(t, a, b)
	if refused := a.Media().Stats().Refused + b.Media().Stats().Refused; refused > 0 {
		t.Errorf("SRTP refused %d packets", refused)
	}
}

func TestAPeerThatVanishesIsGivenUp(t *testing.T) {
	t.Parallel()
	const giveUp = 100 * time.Millisecond
	a, b := connected(t, Config{Outage: outage.Config{Limits: leg.Limits{GiveUp: giveUp}}}, Config{})
	_ = b.Media().Close()
	if time.Sleep(5 * giveUp); a.Dialog().Context().Err() != nil {
		t.Fatal("a silent peer that still answers requests is given up")
	}
	b.endpoint.Close()
	until(t, "the call ends", func() bool { return a.Dialog().Context().Err() != nil })
	if cause := context.Cause(a.Dialog().Context()); !errors.Is(cause, ErrPeerGone) {
		t.Errorf("the cause is %v", cause)
	}
}

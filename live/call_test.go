package live_test

import (
	"bytes"
	"context"
	"errors"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/internal/audio/speech"
	"github.com/voxkeel/voxkeel/internal/testutil/memnet"
	"github.com/voxkeel/voxkeel/internal/testutil/speechtest"
	"github.com/voxkeel/voxkeel/link"
	"github.com/voxkeel/voxkeel/live"
	"github.com/voxkeel/voxkeel/playout"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

var (
	loopback = netip.MustParseAddrPort("127.0.0.1:0")
	media    = voxkeel.Media{Send: []voxkeel.Format{{}, {PayloadType: 101, Kind: voxkeel.FormatDigits}}, Voxkeel: true, RapidFeedback: true}
)

// connect starts two calls with each other, after change has seen each one's settings.
func connect(t *testing.T, at netip.AddrPort, change func(end int, config *live.Config)) (a, b *live.Call) {
	ports := []*live.Ports{must(live.Listen(at)), must(live.Listen(at))}
	var calls [2]*live.Call
	for i := range calls {
		config := live.Config{Peer: live.Peer{RTP: ports[1-i].Addr()}}
		config.Session.Sender.Media = media
		change(i, &config)
		calls[i] = must(live.Start(t.Context(), ports[i], config))
		t.Cleanup(func() { _ = calls[i].Close() })
	}
	return calls[0], calls[1]
}

// Anything that a test waits for has happened by then.
const timeout = 20 * time.Second

func receive[T any](t *testing.T, from <-chan T) (value T) {
	t.Helper()
	select {
	case value = <-from:
	case <-time.After(timeout):
		t.Fatal("gave up waiting")
	}
	return value
}

func until(t *testing.T, what string, done func() bool) {
	t.Helper()
	for start := time.Now(); !done(); time.Sleep(5 * time.Millisecond) {
		if time.Since(start) > timeout {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

func encrypt(end int, config *live.Config) {
	keys := [][]byte{bytes.Repeat([]byte{1}, 30), bytes.Repeat([]byte{2}, 30)}
	config.Peer.SRTP = live.SRTP{Suite: "AES_CM_128_HMAC_SHA1_80", LocalKey: keys[end], RemoteKey: keys[1-end]}
	config.Peer.RTCP = config.Peer.RTP
}

func TestSpeechAndReportsCross(t *testing.T) {
	for name, c := range map[string]struct {
		at     netip.AddrPort
		change func(int, *live.Config)
	}{
		"IPv4 with a port for RTCP":  {loopback, func(int, *live.Config) {}},
		"IPv6, multiplexed, as SRTP": {netip.MustParseAddrPort("[::1]:0"), encrypt},
	} {
		t.Run(name, func(t *testing.T) {
			memnet.Run(t, func(t *testing.T, _ *memnet.Network) {
				a, b := connect(t, c.at, c.change)
				spoken := speechtest.Audio{PCM: speech.Sample(), Rate: speech.Rate}.Cut(0, 2*time.Second)
				go func() {
					for pcm := spoken.PCM; a.Write(pcm) == nil; {
						pcm = make([]int16, 160)
					}
				}()
				heard, start := make([]int16, 5*speech.Rate/2), time.Now()
				if n, err := b.Read(heard); n != len(heard) || err != nil || time.Since(start) != 2500*time.Millisecond {
					t.Errorf("read %d samples in %v: %v", n, time.Since(start), err)
				}
				if m := speechtest.Find(spoken, speechtest.Audio{PCM: heard, Rate: speech.Rate}); m.Likeness < 0.97 || m.Silenced > 0 {
					t.Errorf("the speech is heard as %+v", m)
				}
				until(t, "the round trip is known", func() bool { return a.Stats().Sender.RoundTrip > 0 })
				if roundTrip := a.Stats().Sender.RoundTrip; roundTrip.Round(time.Millisecond) != 2*memnet.Delay {
					t.Errorf("the round trip is %v", roundTrip)
				}
				_ = a.Close()
				time.Sleep(memnet.Delay)
				if synctest.Wait(); !b.Stats().PeerLeft {
					t.Error("the goodbye has not arrived")
				}
			})
		})
	}
}

func TestListenOpensRealSockets(t *testing.T) {
	for _, at := range []netip.AddrPort{loopback, netip.MustParseAddrPort("[::1]:0")} {
		t.Run(at.String(), func(t *testing.T) {
			trial, err := live.Listen(at)
			if err != nil {
				t.Skipf("this machine lacks the address: %v", err)
			}
			if _ = trial.Close(); trial.Addr().Port()%2 != 0 {
				t.Errorf("RTP is on the odd port of %v", trial.Addr())
			}
			a, b := connect(t, at, func(int, *live.Config) {})
			_ = a.WriteNow(make([]int16, 160))
			until(t, "the audio arrives", func() bool { return b.Stats().Receiver.PacketsReceived == 1 })
			_ = a.Close()
			until(t, "the goodbye arrives at RTCP's port", func() bool { return b.Stats().PeerLeft })
		})
	}
}

func TestADigitIsAnEvent(t *testing.T) {
	memnet.Run(t, func(t *testing.T, _ *memnet.Network) {
		a, b := connect(t, loopback, encrypt)
		if err := errors.Join(a.SendDigit('#', 0), a.Write(make([]int16, 2400))); err != nil {
			t.Fatal(err)
		}
		if event := receive(t, b.Events()); event.Kind != live.EventDigit || event.Digit.String() != "#" {
			t.Errorf("the event is %+v", event)
		}
	})
}

func TestSRTPFindsAPeerThatIsNotWhereItSaid(t *testing.T) {
	memnet.Run(t, func(t *testing.T, _ *memnet.Network) {
		wrong := must(live.Listen(loopback))
		defer func() { _ = wrong.Close() }()
		a, b := connect(t, loopback, func(end int, config *live.Config) {
			if end == 1 {
				config.Peer.RTP = wrong.Addr()
			}
			encrypt(end, config)
		})
		_ = a.WriteNow(make([]int16, 160))
		if event := receive(t, b.Events()); event.Kind != live.EventPeerMoved {
			t.Errorf("the event is %+v", event)
		}
		_ = b.WriteNow(make([]int16, 160))
		until(t, "audio comes back", func() bool { return a.Stats().Receiver.PacketsReceived == 1 })
	})
}

func TestUpdateHoldsTheCallOrChangesNothing(t *testing.T) {
	memnet.Run(t, func(t *testing.T, _ *memnet.Network) {
		var peer live.Peer
		a, _ := connect(t, loopback, func(end int, config *live.Config) {
			if end == 0 {
				peer = config.Peer
			}
		})
		if a.Update(voxkeel.Media{PacketTime: time.Hour}, live.Peer{}) == nil || a.Stats().Peer != peer.RTP {
			t.Errorf("after a bad update, audio goes to %v", a.Stats().Peer)
		}
		if err := errors.Join(a.Update(voxkeel.Media{Hold: true}, peer), a.WriteNow(make([]int16, 800))); err != nil || a.Stats().Sender.PacketsSent != 0 {
			t.Errorf("%d packets are sent on hold: %v", a.Stats().Sender.PacketsSent, err)
		}
	})
}

type hintSource struct {
	link.Source
	hints chan voxkeel.Hint
}

func (s hintSource) Subscribe(ctx context.Context, _ ...playout.HintKind) (<-chan voxkeel.Hint, error) {
	context.AfterFunc(ctx, func() { close(s.hints) })
	return s.hints, nil
}

// A hintCatcher is a policy that passes on the hints that it is given.
type hintCatcher struct {
	playout.Policy
	hints chan playout.Hint
}

func (c hintCatcher) Hinted(hint playout.Hint) { c.hints <- hint }

func TestANewRouteBecomesThePeersRouteHint(t *testing.T) {
	memnet.Run(t, func(t *testing.T, _ *memnet.Network) {
		source, catcher := hintSource{hints: make(chan voxkeel.Hint)}, hintCatcher{playout.Fixed(0), make(chan playout.Hint, 8)}
		a, b := connect(t, loopback, func(end int, config *live.Config) {
			if end == 0 {
				config.Hints = []link.Source{source}
			} else {
				config.Session.Receiver.Policy = catcher
			}
		})
		_ = a.Write(make([]int16, 800))
		until(t, "the audio has arrived", func() bool { return b.Stats().Receiver.PacketsReceived == 5 })
		source.hints <- voxkeel.HandoverImminent{}
		if event := receive(t, a.Events()); event.Hint != (voxkeel.HandoverImminent{}) {
			t.Errorf("the event is %+v", event)
		}
		if hint := receive(t, catcher.hints); hint.Kind != playout.Route {
			t.Errorf("the peer's hint is %+v", hint)
		}
	})
}

func TestTheContextEndsTheCallAndFreesThePorts(t *testing.T) {
	memnet.Run(t, func(t *testing.T, _ *memnet.Network) {
		ctx, cancel := context.WithCancel(t.Context())
		ports := must(live.Listen(loopback))
		address := ports.Addr()
		call := must(live.Start(ctx, ports, live.Config{}))
		var users sync.WaitGroup
		long := make([]int16, 3600*8000)
		for _, use := range []func() error{
			func() error { return call.Write(slices.Clone(long[:len(long)/60])) },
			func() error { _, err := call.Read(long); return err },
		} {
			users.Go(func() {
				if err := use(); !errors.Is(err, live.ErrEnded) {
					t.Errorf("the error is %v", err)
				}
			})
		}
		time.Sleep(time.Second)
		cancel()
		users.Wait()
		if _, open := <-call.Events(); open || address.Port()%2 != 0 {
			t.Errorf("events are open: %t; the port is %d", open, address.Port())
		}
		// A start that fails closes its ports too.
		for range 2 {
			_, err := live.Start(t.Context(), must(live.Listen(address)), live.Config{Peer: live.Peer{SRTP: live.SRTP{Suite: "none", LocalKey: []byte{1}}}})
			if err == nil || !strings.Contains(err.Error(), "unknown SRTP suite") {
				t.Errorf("the error is %v", err)
			}
		}
	})
}

// A peer that has reported and then falls silent trips the breaker after three intervals of 5 s (RFC 8083, section 4.1).
func TestAnEventSaysThatTheCircuitBreakerHasStoppedTheAudio(t *testing.T) {
	memnet.Run(t, func(t *testing.T, _ *memnet.Network) {
		a, b := connect(t, loopback, func(_ int, config *live.Config) { config.Session.Sender.Media = voxkeel.Media{RapidFeedback: true} })
		go func() {
			for err := error(nil); err == nil; {
				err = a.Write(make([]int16, 160))
			}
		}()
		until(t, "the peer has reported", func() bool { return !a.Stats().Sender.LastReport.IsZero() })
		_ = b.Close()
		silent := time.Now()
		if event := receive(t, a.Events()); event.Kind != live.EventStopped || event.Time.Sub(silent).Round(time.Second) != 15*time.Second || !a.Stats().Sender.Stopped {
			t.Errorf("%v after the peer has gone, there is %+v", event.Time.Sub(silent), event)
		}
		sent := a.Stats().Sender.PacketsSent
		if time.Sleep(5 * time.Second); a.Stats().Sender.PacketsSent != sent || len(a.Events()) > 0 {
			t.Errorf("%d more packets are sent, with %d more events", a.Stats().Sender.PacketsSent-sent, len(a.Events()))
		}
	})
}

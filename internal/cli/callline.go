package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"
	"os/signal"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"

	"github.com/voxkeel/voxkeel/internal/call/leg"
	"github.com/voxkeel/voxkeel/internal/call/outage"

	"github.com/spf13/cobra"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/internal/call/offer"
	"github.com/voxkeel/voxkeel/internal/call/sip"
)

// A line is what the calls of one command share.
type line struct {
	*callFlags
	offer            offer.Config
	registrar, proxy *sip.URI
	sound            sound
	stdin            io.Reader
	stdout           io.Writer
	console          *console
	pressed          <-chan byte // nil without --keys
	endpoint         *sip.Endpoint

	outage          outage.Config
	leftUndelivered atomic.Bool // by a call of this run

	running context.Context    // until Ctrl-C
	quit    context.CancelFunc // as Ctrl-C does
	stop    context.CancelFunc // ends the workers
	working context.Context
	workers sync.WaitGroup

	mu    sync.Mutex // also keeps the summaries apart
	calls map[*conversation]bool
}

// newLine checks the flags.
func newLine(cmd *cobra.Command, flags *callFlags) (l *line, err error) {
	l = &line{
		callFlags: flags, stdin: cmd.InOrStdin(), stdout: cmd.OutOrStdout(), console: &console{out: cmd.ErrOrStderr()},
		calls: map[*conversation]bool{}, outage: outage.Config{Limits: leg.Limits{GiveUp: flags.giveUp, Outlast: longestOutage}},
	}
	if cmd.Flags().Changed("give-up") {
		l.outage.Outlast = l.giveUp
	}
	if l.offer, err = flags.check(cmd); err != nil {
		return nil, err
	}
	if l.registrar, err = optionalURI("register", flags.registrar); err != nil {
		return nil, err
	}
	if l.registrar != nil && l.registrar.User() == "" {
		return nil, wrongCall("--register needs a user, as in sip:ann@%s", l.registrar.Host())
	}
	l.proxy, err = optionalURI("proxy", flags.proxy)
	return l, err
}

// open gets all ready that can fail before a call. It returns a context that Ctrl-C ends. Call close after it, even if it fails.
func (l *line) open(cmd *cobra.Command) (ctx context.Context, err error) {
	ctx, l.quit = interruptible(cmd)
	// A closed pipe or terminal must not end the process with the call up and its files unfinished.
	if !signal.Ignored(syscall.SIGHUP) {
		var stop context.CancelFunc
		ctx, stop = signal.NotifyContext(ctx, syscall.SIGHUP)
		context.AfterFunc(ctx, stop)
	}
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
	l.running = ctx
	l.working, l.stop = context.WithCancel(context.Background())
	if l.sound, err = l.audio.open(l.stdin, l.receiver.base.SampleRate); err != nil {
		return ctx, err
	}
	for _, path := range []string{l.audio.record, l.pcap, l.report} {
		if err := tryReport(path, l.stdout, l.sound.inputs...); err != nil {
			return ctx, err
		}
	}
	for _, source := range l.hints.named() {
		if err := follow(l.working, &l.workers, source, l.hintAll); err != nil {
			return ctx, err
		}
	}
	if l.sound.mic != nil && l.sound.speaker != nil {
		note(l.console, "there is no echo cancellation: use a headset, or the system's (pactl load-module module-echo-cancel)")
	}
	if l.keys {
		l.pressed = readKeys(l.stdin)
	}
	return ctx, nil
}

func (l *line) close() {
	l.closeNode(l.running)
	l.stop()
	l.workers.Wait()
	if l.endpoint != nil {
		l.endpoint.Close()
	}
	l.quit()
}

func (l *line) hintAll(hint voxkeel.Hint) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for c := range l.calls {
		c.hint(hint)
	}
}

// hop returns the first address on the way to one.
func (l *line) hop(address sip.URI) sip.URI { return *cmp.Or(l.proxy, &address) }

// listenFor opens the endpoint. server is the name that a TLS peer must prove, if there is only one.
func (l *line) listenFor(config sip.Config, server string) (err error) {
	if config.User = l.user; l.registrar != nil {
		config.User = cmp.Or(l.user, l.registrar.User())
	}
	if config.TLS, err = l.clientTLS(server); err != nil {
		return err
	}
	if err := l.openNode(config.Listen.Addr()); err != nil {
		return err
	}
	l.endpoint, err = sip.Listen(config)
	return err
}

// registerWith registers until the line is closed.
func (l *line) registerWith(ctx context.Context, registrar sip.Target) error {
	registration, err := l.endpoint.Register(ctx, registrar)
	if err != nil {
		return fmt.Errorf("cannot register as %v: %s", registrar.URI, l.explain(err))
	}
	note(l.console, "registered as %v", registrar.URI)
	l.workers.Go(func() {
		registration.Keep(l.working, func(err error) { warn(l.console, "cannot renew the registration: %s", l.explain(err)) })
	})
	return nil
}

// mediaAddress returns where to open the ports of a call with a peer. They
// follow this host's address unless the signalling is tied to one.
func (l *line) mediaAddress(peer netip.Addr) netip.AddrPort {
	host := l.endpoint.Addr().Addr()
	if host.IsUnspecified() {
		host = hostToward(peer)
	}
	return netip.AddrPortFrom(host, l.mediaPort)
}

// hostToward returns the address to listen on for a peer: loopback if that will do, or else all.
func hostToward(peer netip.Addr) netip.Addr {
	switch {
	case peer.IsLoopback() && peer.Is4():
		return loopback
	case peer.IsLoopback():
		return netip.IPv6Loopback()
	case peer.Is4():
		return netip.IPv4Unspecified()
	}
	return netip.IPv6Unspecified()
}

var loopback = netip.AddrFrom4([4]byte{127, 0, 0, 1})

// explain returns an error of the signalling as text that is safe to show, with what to do about it.
func (l *line) explain(err error) string {
	const unauthorized, proxyUnauthorized = 401, 407
	text := printable(err.Error())
	status, _ := errors.AsType[sip.Status](err)
	switch password, _ := l.password(); {
	case strings.Contains(text, "unknown authority"):
		return text + "; --tls-ca names a certificate to trust"
	case status.Code != unauthorized && status.Code != proxyUnauthorized:
		return text
	case password == "":
		return text + "; give --user, and the password in $" + passwordVariable + " or --password-file"
	}
	return text + "; the user or the password is wrong"
}

package cli

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"sync"

	"github.com/spf13/cobra"

	"github.com/voxkeel/voxkeel/internal/call/phone"
	"github.com/voxkeel/voxkeel/internal/call/sip"
)

const (
	sipPort, sipTLSPort = 5060, 5061

	// Each call has its own timers and files, and two cores carry about this many in Opus.
	mostAnswered = 100
)

type answerRun struct {
	callFlags
	once, allowAnyone bool
	allow             []string
	tlsCert, tlsKey   string
	maxCalls          int

	line   *line
	ready  chan struct{} // closed once calls can be taken
	places chan struct{} // has a token for each call that is still writing its files
	busy   sync.WaitGroup

	mu       sync.Mutex
	answered int
	stopped  bool
	failure  error
}

func newAnswer() *cobra.Command {
	r := &answerRun{}
	cmd := &cobra.Command{
		Use:   "answer",
		Short: "Answer SIP calls, with a sound device or files",
		Long: `Answer SIP calls, with a sound device or files. Ctrl-C hangs up and exits.

Each call is answered at once. So it listens on loopback unless told otherwise,
and on any other address it opens the microphone only with a password, --allow,
--register or --allow-anyone. There is no echo cancellation: use a headset, or
the system's.`,
		Example: `  voxkeel answer
  voxkeel answer --play greeting.wav --record message.wav --once
  voxkeel answer --listen :5060 --allow 192.0.2.0/24
  voxkeel answer --listen :5060 --register sip:ann@example.com --password-file secret`,
		Args:              cobra.NoArgs,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE:              r.run,
	}
	r.register(cmd)
	flags := cmd.Flags()
	flags.StringVar(&r.listen, "listen", "", "`ADDR` for UDP and TCP, such as :5060 for all addresses (default 127.0.0.1:5060, and port 5061 for TLS)")
	flags.BoolVar(&r.once, "once", false, "exit after one call")
	flags.StringSliceVar(&r.allow, "allow", nil, "take calls only from these, as `ADDRESS[/BITS],...`")
	flags.BoolVar(&r.allowAnyone, "allow-anyone", false, "let anyone who can reach the address open the microphone")
	flags.StringVar(&r.tlsCert, "tls-cert", "", "listen for TLS alone, with the certificate in this PEM `FILE`")
	flags.StringVar(&r.tlsKey, "tls-key", "", "PEM `FILE` of its private key (default the same file)")
	flags.IntVar(&r.maxCalls, "max-calls", 1, "how many `CALLS` to have at once, with files; the rest are told busy")
	for _, name := range []string{"listen", "allow", "max-calls"} {
		complete(cmd, name)
	}
	return cmd
}

func (r *answerRun) run(cmd *cobra.Command, _ []string) (err error) {
	if r.line, err = newLine(cmd, &r.callFlags); err != nil {
		return err
	}
	l := r.line
	config, err := r.config()
	if err != nil {
		return err
	}
	defer l.close()
	ctx, err := l.open(cmd)
	if err != nil {
		return err
	}
	ctx, finish := context.WithCancel(ctx)
	defer finish()
	r.ready, r.places = make(chan struct{}), make(chan struct{}, r.maxCalls)
	config.OnCall = func(incoming *sip.Incoming) { r.take(ctx, finish, incoming) }
	config.OnRefusal = func(from netip.AddrPort, why string) { note(l.console, "refused a call from %v: %s", from, why) }
	if r.failure = r.start(ctx, config); r.failure != nil {
		finish()
	}
	close(r.ready)
	<-ctx.Done()
	r.mu.Lock()
	r.stopped = true
	r.mu.Unlock()
	r.busy.Wait()
	return r.failure
}

// config returns the endpoint's settings, or refuses those that are not safe.
func (r *answerRun) config() (config sip.Config, err error) {
	config = sip.Config{Listen: netip.AddrPortFrom(loopback, sipPort), MaxCalls: r.maxCalls}
	switch {
	case r.maxCalls < 1 || r.maxCalls > mostAnswered:
		return config, wrongCall("--max-calls must be from 1 to %d, not %d", mostAnswered, r.maxCalls)
	case r.maxCalls > 1 && (r.audio.inRoom() || r.keys || r.once || r.mediaPort != 0):
		return config, wrongCall("--max-calls over 1 needs --play or --record with files, and cannot go with --keys, --once or --media-port")
	case r.tlsKey != "" && r.tlsCert == "":
		return config, wrongCall("--tls-key needs --tls-cert")
	case r.allowAnyone && (len(r.allow) > 0 || r.line.registrar != nil):
		return config, wrongCall("--allow-anyone cannot go with --allow or --register")
	case r.tlsCert != "":
		certificate, err := tls.LoadX509KeyPair(r.tlsCert, cmp.Or(r.tlsKey, r.tlsCert))
		if err != nil {
			return config, fmt.Errorf("cannot use the certificate: %w", err)
		}
		config.Certificate, config.Listen = &certificate, netip.AddrPortFrom(loopback, sipTLSPort)
	}
	if r.listen != "" {
		if config.Listen, err = parseListen(r.listen, config.Listen); err != nil {
			return config, err
		}
	}
	if config.Guard.Allow, err = parseNetworks(r.allow); err != nil {
		return config, err
	}
	if config.Password, err = r.password(); err != nil || r.line.registrar != nil {
		return config, err
	}
	// A password that proves callers is never given to one of them in answer to its challenge.
	config.Guard.User, config.Guard.Password, config.Password = r.user, config.Password, ""
	if r.exposed(config) && r.audio.inRoom() {
		return config, wrongCall("anyone who can reach %v could open the microphone: give a password in $%s or --password-file, "+
			"or --allow ADDRESS, or --allow-anyone", config.Listen, passwordVariable)
	}
	return config, nil
}

func (r *answerRun) exposed(config sip.Config) bool {
	return !config.Listen.Addr().IsLoopback() && config.Guard.Open() && !r.allowAnyone
}

func parseNetworks(texts []string) (networks []netip.Prefix, err error) {
	for _, text := range texts {
		network, err := netip.ParsePrefix(strings.TrimSpace(text))
		if host, notHost := netip.ParseAddr(strings.TrimSpace(text)); notHost == nil {
			network, err = host.Unmap().Prefix(host.Unmap().BitLen())
		}
		if err != nil {
			return nil, wrongCall("--allow: %q is not an IP address or a network, such as 192.0.2.0/24", text)
		}
		networks = append(networks, network)
	}
	return networks, nil
}

// start listens, and registers if asked to. Calls then come from the registrar, which has checked the caller.
func (r *answerRun) start(ctx context.Context, config sip.Config) (err error) {
	l, server := r.line, ""
	var registrar sip.Target
	if l.registrar != nil {
		server = l.hop(*l.registrar).Host()
		if registrar, err = sip.Resolve(ctx, *l.registrar, l.hop(*l.registrar)); err != nil {
			return err
		}
		if config.Listen.Addr().IsLoopback() && !registrar.Hop.Addr().IsLoopback() {
			return wrongCall("%s cannot reach loopback: add --listen :%d", server, config.Listen.Port())
		}
		for _, host := range registrar.Hosts {
			config.Guard.Allow = append(config.Guard.Allow, netip.PrefixFrom(host, host.BitLen()))
		}
	}
	if err := l.listenFor(config, server); err != nil {
		return err
	}
	if r.exposed(config) {
		warn(l.console, "anyone who can reach this address can call; a password or --allow limits that")
	}
	transports := "UDP and TCP"
	if config.Certificate != nil {
		transports = "TLS"
	}
	note(l.console, "listening on %v for %s", l.endpoint.Addr(), transports)
	if l.registrar == nil {
		return nil
	}
	return l.registerWith(ctx, registrar)
}

// take answers a call and sees it through.
func (r *answerRun) take(ctx context.Context, finish func(), incoming *sip.Incoming) {
	<-r.ready
	r.places <- struct{}{}
	defer func() { <-r.places }()
	r.mu.Lock()
	if r.stopped || ctx.Err() != nil {
		r.mu.Unlock()
		incoming.Reject(sip.StatusUnavailable, nil)
		return
	}
	r.busy.Add(1)
	defer r.busy.Done()
	r.answered++
	number := r.answered
	r.mu.Unlock()

	note(r.line.console, "call from %s at %v", printable(incoming.From), incoming.Source)
	var refusal error
	err := r.line.converse(ctx, number, incoming.Source.Addr(), func(config phone.Config) (call *phone.Call, _ error) {
		incoming.Progress(sip.StatusRinging, nil)
		call, refusal = phone.Answer(ctx, incoming, config)
		return call, refusal
	})
	incoming.Reject(sip.StatusUnavailable, nil)
	r.mu.Lock()
	defer r.mu.Unlock()
	switch {
	case refusal != nil:
		note(r.line.console, "the call did not connect: %s", r.line.explain(refusal))
		if r.answered == number {
			r.answered-- // it has written no files
		}
	case errors.As(err, new(brokenCall)) && !r.once:
		note(r.line.console, "%v", err) // the peer's fault, not ours
	case err != nil || r.once:
		r.failure = cmp.Or(r.failure, err)
		finish()
	}
}

package calls

import (
	"cmp"
	"context"
	"errors"
	"net/netip"

	"github.com/spf13/cobra"

	"github.com/voxkeel/voxkeel/internal/call/phone"
	"github.com/voxkeel/voxkeel/internal/call/sip"
	"github.com/voxkeel/voxkeel/internal/cli/command"
	"github.com/voxkeel/voxkeel/internal/cli/flags"
	"github.com/voxkeel/voxkeel/internal/util/format"
)

// Each call has its own timers and files, and two cores carry about this many in Opus.
const maxAnswered = 100

type answerRun struct {
	phoneRun
	once bool

	// free has a token for each call that may be answered. A call returns it once its files are written.
	free chan struct{}

	// The phoneRun's mutex guards these.
	answered int
	failure  error
}

// NewAnswer returns the answer command.
func NewAnswer() *cobra.Command {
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
		RunE:              r.RunE(r.run),
	}
	r.register(cmd)
	r.registerServer(cmd, "open the microphone")
	cmd.Flags().BoolVar(&r.once, "once", false, "exit after one call")
	cmd.Flags().IntVar(&r.maxCalls, "max-calls", 1, "how many `CALLS` to have at once, with files; the rest are told busy")
	return flags.CompleteRest(cmd)
}

func (r *answerRun) run([]string) error {
	if err := r.check(); err != nil {
		return err
	}
	config, err := r.config()
	if err != nil {
		return err
	}
	return r.operate(func(ctx context.Context) error { return r.serve(ctx, config) })
}

// config returns the endpoint's settings, or refuses those that are not safe.
func (r *answerRun) config() (config sip.Config, err error) {
	switch {
	case r.maxCalls < 1 || r.maxCalls > maxAnswered:
		return config, command.WrongCall("--max-calls must be from 1 to %d, not %d", maxAnswered, r.maxCalls)
	case r.maxCalls > 1 && (r.inRoom() || r.keys || r.once || r.mediaPort != 0):
		return config, command.WrongCall("--max-calls over 1 needs --play or --record with files, and cannot go with --keys, --once or --media-port")
	case r.allowAnyone && (len(r.allow) > 0 || r.registrar != nil):
		return config, command.WrongCall("--allow-anyone cannot go with --allow or --register")
	}
	config, err = r.serverConfig()
	config.MaxCalls = r.maxCalls
	if r.registrar != nil {
		// A password either proves callers or answers a registrar's challenge, so no caller can challenge us for it.
		config.Password, config.Guard.User, config.Guard.Password = r.password, "", ""
	} else if err == nil && r.exposed(config) && r.inRoom() {
		err = exposedError(config, "open the microphone")
	}
	return config, err
}

// serve answers calls until ctx ends, and then waits for their files.
func (r *answerRun) serve(ctx context.Context, config sip.Config) error {
	ctx, finish := context.WithCancel(ctx)
	defer finish()
	r.free = make(chan struct{}, r.maxCalls)
	config.OnCall = func(incoming *sip.Incoming) {
		select {
		case token := <-r.free:
			defer func() { r.free <- token }()
		case <-ctx.Done():
		}
		if ctx.Err() == nil {
			r.answer(ctx, finish, incoming)
		}
		incoming.Reject(sip.StatusUnavailable, nil) // unless it has been answered
	}
	if err := r.start(ctx, config); err != nil {
		return err
	}
	for range r.maxCalls {
		r.free <- struct{}{}
	}
	<-ctx.Done()
	for range r.maxCalls {
		<-r.free
	}
	return r.failure
}

// start listens, and registers if asked to. Calls then come from the registrar, which has checked the caller.
func (r *answerRun) start(ctx context.Context, config sip.Config) error {
	var server string
	if r.registrar != nil {
		server = r.hop(*r.registrar).Host()
		if err := checkReach(config, r.registrarAt, server); err != nil {
			return err
		}
		for _, host := range r.registrarAt.Hosts {
			config.Guard.Allow = append(config.Guard.Allow, netip.PrefixFrom(host, host.BitLen()))
		}
	}
	if err := r.listenFor(config, server); err != nil {
		return err
	}
	if r.exposed(config) {
		r.Warn("anyone who can reach this address can call; a password or --allow limits that")
	}
	r.Note("listening on %v for %s", r.endpoint.Addr(), transportsOf(config))
	return r.keepRegistered(ctx)
}

// answer answers a call and sees it through.
func (r *answerRun) answer(ctx context.Context, finish func(), incoming *sip.Incoming) {
	r.mu.Lock()
	r.answered++
	number := r.answered
	r.mu.Unlock()

	r.Note("call from %s at %v", format.Printable(incoming.From), incoming.Source)
	var refusal error
	err := r.runCall(ctx, number, incoming.Source.Addr(), func(config phone.Config) (call *phone.Call, _ error) {
		incoming.Progress(sip.StatusRinging, nil)
		call, refusal = phone.Answer(ctx, incoming, config)
		return call, refusal
	})
	r.mu.Lock()
	defer r.mu.Unlock()
	switch {
	case refusal != nil:
		r.Note("the call did not connect: %s", r.explain(refusal))
		if r.answered == number {
			r.answered-- // it has written no files
		}
	case errors.As(err, new(brokenCall)) && !r.once:
		r.Note("%v", err) // the peer's fault, not ours
	case err != nil || r.once:
		r.failure = cmp.Or(r.failure, err)
		finish()
	}
}

package cli

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"time"

	"github.com/spf13/cobra"

	"github.com/voxkeel/voxkeel/internal/call/phone"
	"github.com/voxkeel/voxkeel/internal/call/sip"
)

type callRun struct {
	callFlags
	ring time.Duration
}

func newCall() *cobra.Command {
	r := &callRun{}
	cmd := &cobra.Command{
		Use:   "call SIP-URI",
		Short: "Make a SIP call, with a sound device or files",
		Long: `Make a SIP call, with a sound device or files. Ctrl-C hangs up.

The address says which transport to use: UDP, unless it ends in ;transport=tcp
or starts with sips: for TLS. There is no echo cancellation: use a headset, or
the system's.`,
		Example: `  voxkeel call sip:127.0.0.1
  voxkeel call sip:ann@192.0.2.7 --play in.wav --record out.wav --duration 10s
  voxkeel call sips:ann@example.com --user bob --password-file secret --srtp required`,
		Args:              oneArgument("the address to call, such as sip:ann@192.0.2.7"),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE:              r.run,
	}
	r.register(cmd)
	cmd.Flags().StringVar(&r.listen, "listen", "", "our own SIP `ADDR` (default any free port)")
	cmd.Flags().DurationVar(&r.ring, "ring", time.Minute, "cancel the call if it is not answered in this time; 0 for never")
	complete(cmd, "listen")
	complete(cmd, "ring")
	return cmd
}

func (r *callRun) run(cmd *cobra.Command, args []string) error {
	address, err := sip.ParseURI(args[0])
	if err != nil {
		return wrongCall("%w", err)
	}
	if r.ring < 0 {
		return wrongCall("--ring cannot be negative")
	}
	l, err := newLine(cmd, &r.callFlags)
	if err != nil {
		return err
	}
	defer l.close()
	ctx, err := l.open(cmd)
	if err != nil {
		return err
	}
	target, err := r.connect(ctx, l, address)
	if err != nil {
		return err
	}
	note(l.console, "calling %v", address)
	return l.converse(ctx, 1, target.Hop.Addr(), func(config phone.Config) (*phone.Call, error) { return r.dial(ctx, l, target, config) })
}

// connect opens the endpoint, registers if asked to, and finds the way to the address.
func (r *callRun) connect(ctx context.Context, l *line, address sip.URI) (sip.Target, error) {
	target, err := sip.Resolve(ctx, address, l.hop(address))
	if err != nil {
		return target, err
	}
	config := sip.Config{Listen: netip.AddrPortFrom(hostToward(target.Hop.Addr()), 0)}
	if r.listen != "" {
		if config.Listen, err = parseListen(r.listen, config.Listen); err != nil {
			return target, err
		}
	}
	if config.Password, err = r.password(); err != nil {
		return target, err
	}
	if err := l.listenFor(config, l.hop(address).Host()); err != nil || l.registrar == nil {
		return target, err
	}
	registrar, err := sip.Resolve(ctx, *l.registrar, l.hop(*l.registrar))
	if err != nil {
		return target, err
	}
	return target, l.registerWith(ctx, registrar)
}

func (r *callRun) dial(ctx context.Context, l *line, target sip.Target, config phone.Config) (*phone.Call, error) {
	ringing := ctx
	if r.ring > 0 {
		var cancel context.CancelFunc
		ringing, cancel = context.WithTimeoutCause(ctx, r.ring, fmt.Errorf("no answer in %v", r.ring))
		defer cancel()
	}
	var last sip.Status
	call, err := phone.Dial(ringing, l.endpoint, target, config, func(status sip.Status) {
		if status.Code >= sip.StatusRinging.Code && status != last {
			note(l.console, "%s", printable(status.Error()))
		}
		last = status
	})
	switch {
	case err == nil:
		return call, nil
	case ctx.Err() != nil:
		return nil, errors.New("the call was cancelled before it was answered")
	}
	return nil, fmt.Errorf("cannot call %v: %s", target.URI, l.explain(err))
}

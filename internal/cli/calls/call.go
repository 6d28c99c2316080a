package calls

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"time"

	"github.com/spf13/cobra"

	"github.com/voxkeel/voxkeel/internal/call/phone"
	"github.com/voxkeel/voxkeel/internal/call/sip"
	"github.com/voxkeel/voxkeel/internal/cli/command"
	"github.com/voxkeel/voxkeel/internal/cli/flags"
	"github.com/voxkeel/voxkeel/internal/util/format"
)

type callRun struct {
	phoneRun
	ring time.Duration
}

// NewCall returns the call command.
func NewCall() *cobra.Command {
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
		Args:              command.OneArgument("the address to call, such as sip:ann@192.0.2.7"),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE:              r.RunE(r.run),
	}
	r.register(cmd)
	cmd.Flags().StringVar(&r.listen, "listen", "", "our own SIP `ADDR` (default any free port)")
	cmd.Flags().DurationVar(&r.ring, "ring", time.Minute, "cancel the call if it is not answered in this time; 0 for never")
	return flags.CompleteRest(cmd)
}

func (r *callRun) run(args []string) error {
	address, err := sip.ParseURI(args[0])
	if err != nil {
		return command.WrongCall("%w", err)
	}
	if r.ring < 0 {
		return command.WrongCall("--ring cannot be negative")
	}
	if err := r.check(); err != nil {
		return err
	}
	return r.operate(func(ctx context.Context) error { return r.call(ctx, address) })
}

// call finds the way to an address, opens the endpoint, and makes the call.
func (r *callRun) call(ctx context.Context, address sip.URI) error {
	target, err := sip.Resolve(ctx, address, r.hop(address))
	if err != nil {
		return err
	}
	listen, err := parseListen(r.listen, netip.AddrPortFrom(hostToward(target.Hop.Addr()), 0))
	if err != nil {
		return err
	}
	if err := r.listenFor(sip.Config{Listen: listen, Password: r.password}, r.hop(address).Host()); err != nil {
		return err
	}
	if err := r.keepRegistered(ctx); err != nil {
		return err
	}
	r.Note("calling %v", address)
	return r.runCall(ctx, 1, target.Hop.Addr(), func(config phone.Config) (*phone.Call, error) { return r.dial(ctx, target, config) })
}

func (r *callRun) dial(ctx context.Context, target sip.Target, config phone.Config) (*phone.Call, error) {
	ringing := ctx
	if r.ring > 0 {
		var cancel context.CancelFunc
		ringing, cancel = context.WithTimeoutCause(ctx, r.ring, fmt.Errorf("no answer in %v", r.ring))
		defer cancel()
	}
	var last sip.Status
	call, err := phone.Dial(ringing, r.endpoint, target, config, func(status sip.Status) {
		if status.Code >= sip.StatusRinging.Code && status != last {
			r.Note("%s", format.Printable(status.Error()))
		}
		last = status
	})
	switch {
	case err == nil:
		return call, nil
	case ctx.Err() != nil:
		return nil, errors.New("the call was cancelled before it was answered")
	}
	return nil, fmt.Errorf("cannot call %v: %s", target.URI, r.explain(err))
}

package cli

import (
	"context"
	"fmt"
	"io"
	"net/netip"
	"time"

	"github.com/spf13/cobra"

	"github.com/voxkeel/voxkeel/codec/opus"
	"github.com/voxkeel/voxkeel/internal/dtn/callstore"
)

// bundleFlags set up the embedded node of a command that has live calls, and their fallback.
type bundleFlags struct {
	fallbackFlags
	node   callstore.Config
	listen string
	wait   time.Duration
}

func (f *bundleFlags) register(cmd *cobra.Command) {
	f.fallbackFlags.register(cmd)
	flags := cmd.Flags()
	flags.StringVar(&f.node.Inbox, "inbox", "", "`DIR` for speech that was skipped or came after its call (default inbox beside the spool)")
	flags.StringVar(&f.node.Spool, "spool", "", "`FILE` that holds bundles (default one in the user's state folder)")
	flags.StringVar(&f.node.Via, "dtn-via", "", "hand bundles to the router at `ADDR`, written [ID=][tcp://|udp://]HOST[:PORT]")
	flags.StringArrayVar(&f.node.Neighbours, "dtn-neighbour", nil, "exchange all bundles with the carrier at `ADDR`; may be repeated")
	flags.StringVar(&f.listen, "dtn-listen", "", "TCP `ADDR` for bundles (default any free port)")
	flags.StringVar(&f.node.ID, "dtn-id", "", "our node's `ID`, dtn://NAME/ or ipn:NUMBER.0 (default the spool's, at first random)")
	flags.DurationVar(&f.wait, "dtn-wait", time.Minute, "before exiting, wait this long for speech to be delivered")
	_ = cmd.MarkFlagDirname("inbox") // it fails only for a flag that does not exist
	for _, name := range []string{"via", "neighbour", "listen", "id", "wait"} {
		complete(cmd, "dtn-"+name)
	}
}

// check finds a wrong call.
func (f *bundleFlags) check() error {
	if _, err := f.config(); err != nil {
		return err
	}
	if err := f.node.Check(); err != nil {
		return wrongCall("--dtn-via, --dtn-neighbour or --dtn-id: %w", err)
	}
	if _, err := parseListen(f.listen, netip.AddrPort{}); f.listen != "" && err != nil {
		return wrongCall("--dtn-listen: %q is not an IP address with a port, such as 192.0.2.7:4556 or :4556", f.listen)
	}
	if f.wait < 0 {
		return wrongCall("--dtn-wait cannot be negative")
	}
	return nil
}

// nodeConfig returns the settings of a node for calls whose signalling listens on a host.
func (f *bundleFlags) nodeConfig(host netip.Addr, console io.Writer) callstore.Config {
	config, listen := f.node, netip.AddrPortFrom(host, 0)
	if f.listen != "" {
		listen, _ = parseListen(f.listen, listen) // it has been checked
	}
	config.Listen = listen.String()
	for _, rate := range []int{usualCallRate, greatestCallRate} {
		if c, err := opus.New(opus.Config{SampleRate: rate}); err == nil {
			config.Codecs = append(config.Codecs, c)
		}
	}
	config.OnError = func(err error) { warn(console, "%s", printable(err.Error())) }
	config.OnMessage = func(m callstore.Message) { f.tellOf(m.Path, m.Length, m.CallBegan, console) }
	return config
}

func (f *bundleFlags) tellOf(path string, length time.Duration, call time.Time, console io.Writer) {
	note(console, "%.1f s of speech from the call of %s is in %s", length.Seconds(), call.Local().Format("2 Jan 15:04"), printable(path))
}

// cannotOpen explains that the node has not started. Calls go on without it, unless the user has set it up.
func (f *bundleFlags) cannotOpen(err error, console io.Writer) error {
	if n := f.node; n.Spool+n.Inbox+n.Via+n.ID+f.listen != "" || len(n.Neighbours) > 0 {
		return fmt.Errorf("cannot start the bundle node: %w", err)
	}
	warn(console, "calls will not outlast an outage, since the bundle node cannot start: %s; --spool FILE names another spool", printable(err.Error()))
	return nil
}

// linger gives undelivered speech some time to leave, unless ctx is done, and says what stays.
func (f *bundleFlags) linger(ctx context.Context, undelivered func() int, console io.Writer) {
	const poll = 100 * time.Millisecond
	if undelivered() == 0 {
		return
	}
	if ctx.Err() == nil && f.wait > 0 {
		note(console, "waiting up to %v for speech to be delivered; Ctrl-C leaves it for the next run", f.wait)
	}
	for end := time.Now().Add(f.wait); ctx.Err() == nil && time.Now().Before(end); time.Sleep(poll) {
		if undelivered() == 0 {
			note(console, "the speech is on its way, or has arrived")
			time.Sleep(5 * poll) // for the peer's own to follow
			return
		}
	}
	warn(console, "%s of speech will be sent when this command next runs", count(int64(undelivered()), "bundle"))
}

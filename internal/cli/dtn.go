package cli

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/voxkeel/voxkeel/internal/dtn/bundle"
	"github.com/voxkeel/voxkeel/internal/dtn/node"
	"github.com/voxkeel/voxkeel/internal/dtn/route"
	"github.com/voxkeel/voxkeel/internal/dtn/spool"
)

// A terabyte, which is far more records than fit in memory.
const maxSpoolMiB = 1 << 20

type dtnOptions struct {
	config      node.Config
	id, via     string
	neighbours  []string
	maxMiB      int64
	every, stop time.Duration
	queue, json bool
}

func newDTN() *cobra.Command {
	var o dtnOptions
	cmd := &cobra.Command{
		Use:   "dtn",
		Short: "Run a bundle node that carries other people's speech",
		Long: `Run a bundle node that carries other people's speech.

It keeps each bundle on disk, and gives a copy to every neighbour that it meets
until the bundle is delivered or its lifetime ends. It takes bundles only from
its neighbours' addresses. A neighbour is [ID=][tcp://|udp://]HOST[:PORT]; the
port is 4556 unless given, and with port 0 the node waits to be connected to.`,
		Example: `  voxkeel dtn --neighbour 127.0.0.1:0
  voxkeel dtn --listen :4556 --neighbour 192.0.2.1:0 --neighbour dtn://van/=192.0.2.7
  voxkeel dtn --queue`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return o.run(cmd) },
	}
	f := cmd.Flags()
	f.StringVar(&o.config.Listen, "listen", fmt.Sprintf("127.0.0.1:%d", node.DefaultPort), "the `address` to listen on")
	f.StringArrayVar(&o.neighbours, "neighbour", nil, "a `node` to exchange all bundles with; repeat for each")
	f.StringVar(&o.via, "dtn-via", "", "a `router` to hand bundles to, written as a neighbour")
	f.StringVar(&o.id, "id", "", "the node's `ID`, dtn://NAME/ or ipn:NUMBER.0 (default: the spool's, at first random)")
	f.StringVar(&o.config.Spool, "spool", "", "the `file` that holds the bundles (default: carrier.spool in the user's state folder)")
	f.Int64Var(&o.maxMiB, "max-size", route.DefaultMaxBytes>>20, "refuse bundles once the spool holds this many `MiB`")
	f.DurationVar(&o.config.MaxAge, "max-age", route.DefaultMaxAge, "hold no bundle longer than this")
	f.DurationVar(&o.config.Keepalive, "keepalive", time.Second, "replace a connection that is silent for three times this")
	f.DurationVar(&o.every, "every", 10*time.Second, "report the queue this often, if anything has changed")
	f.DurationVar(&o.stop, "duration", 0, "stop after this long (default: at Ctrl-C)")
	f.BoolVar(&o.queue, "queue", false, "report the queue of a node that is not running, and exit")
	f.BoolVar(&o.json, "json", false, "print each report as one line of JSON")
	return cmd
}

// check completes the configuration, and returns the neighbours.
func (o *dtnOptions) check() (neighbours []node.Neighbour, err error) {
	if o.config.ID, err = bundle.ParseEID(cmp.Or(o.id, bundle.EID{}.String())); err != nil {
		return nil, fmt.Errorf("--id: %w", err)
	}
	_, port, _ := net.SplitHostPort(o.config.Listen)
	_, portErr := strconv.ParseUint(port, 10, 16)
	switch id := o.config.ID; {
	case id != id.Node():
		return nil, fmt.Errorf("--id: %v is an endpoint; its node's ID is %v", id, id.Node())
	case portErr != nil:
		return nil, fmt.Errorf("--listen must be HOST:PORT or :PORT, not %q", o.config.Listen)
	case o.maxMiB < 1 || o.maxMiB > maxSpoolMiB:
		return nil, fmt.Errorf("--max-size must be from 1 to %d MiB, not %d", maxSpoolMiB, o.maxMiB)
	case o.config.MaxAge <= 0 || o.every <= 0 || o.stop < 0:
		return nil, errors.New("--max-age, --every and --duration must be positive")
	case o.config.Keepalive < time.Second:
		return nil, fmt.Errorf("--keepalive must be at least 1s, not %v", o.config.Keepalive)
	case !o.queue && len(o.neighbours) == 0 && o.via == "":
		return nil, errors.New("dtn takes bundles from its neighbours only, so it needs a --neighbour or --dtn-via")
	}
	o.config.MaxBytes = o.maxMiB << 20
	for _, text := range o.neighbours {
		nb, err := node.ParseNeighbour(text, route.Carrier)
		if err != nil {
			return nil, fmt.Errorf("--neighbour: %w", err)
		}
		neighbours = append(neighbours, nb)
	}
	if o.via != "" {
		nb, err := node.ParseNeighbour(o.via, route.Gateway)
		if err != nil {
			return nil, fmt.Errorf("--dtn-via: %w", err)
		}
		neighbours = append(neighbours, nb)
	}
	return neighbours, nil
}

func (o *dtnOptions) run(cmd *cobra.Command) error {
	neighbours, err := o.check()
	if err != nil {
		return wrongCall("%w", err)
	}
	if o.config.Spool == "" {
		folder, err := node.Folder()
		if err != nil {
			return fmt.Errorf("%w; name one with --spool", err)
		}
		o.config.Spool = filepath.Join(folder, "carrier.spool")
	}
	if o.queue {
		return o.reportStopped(cmd.OutOrStdout())
	}
	return o.carry(cmd, neighbours)
}

func (o *dtnOptions) reportStopped(out io.Writer) error {
	if info, err := os.Stat(o.config.Spool); err != nil || info.Size() == 0 {
		return fmt.Errorf("there is no spool at %s", o.config.Spool)
	}
	store, err := spool.Open(o.config.Spool, bundle.EID{})
	if errors.Is(err, spool.ErrInUse) {
		return fmt.Errorf("%w; a running node reports its own queue", err)
	} else if err != nil {
		return err
	}
	router, err := route.New(route.Config{ID: store.Node(), Store: store})
	if err == nil {
		err = newQueueReport(store.Node(), node.Status{Stats: router.Stats(), Queue: router.Queue()}, time.Now()).print(out, o.json, false)
	}
	return errors.Join(err, store.Close())
}

func (o *dtnOptions) carry(cmd *cobra.Command, neighbours []node.Neighbour) error {
	ctx, stop := interruptible(cmd)
	defer stop()
	if o.stop > 0 {
		defer time.AfterFunc(o.stop, stop).Stop()
	}
	var printing sync.Mutex
	say := func(format string, args ...any) {
		printing.Lock()
		defer printing.Unlock()
		note(cmd.ErrOrStderr(), format, args...)
	}
	o.config.OnEvent = func(event route.Event) { say("%s %v", time.Now().Format(time.TimeOnly), event) }
	n, err := node.Open(o.config)
	if err != nil {
		return err
	}
	say("%v listens on %v, with the spool %s", n.ID(), n.Addr(), o.config.Spool)
	for _, nb := range neighbours {
		if _, err := n.AddNeighbour(nb); err != nil {
			return errors.Join(err, n.Close())
		}
	}
	report := func(status node.Status) error {
		printing.Lock()
		defer printing.Unlock()
		return newQueueReport(n.ID(), status, time.Now()).print(cmd.OutOrStdout(), o.json, true)
	}
	status := n.Status()
	err = report(status)
	for ticks := time.Tick(o.every); err == nil && ctx.Err() == nil; {
		select {
		case <-ticks:
			if now := n.Status(); changed(status, now) {
				status, err = now, report(now)
			}
		case <-ctx.Done():
		}
	}
	// The neighbours as they were, and the queue as it is left.
	last := n.Status().Neighbours
	if err := errors.Join(err, n.Close()); err != nil {
		return err
	}
	status = n.Status()
	status.Neighbours = last
	return report(status)
}

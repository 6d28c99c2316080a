package cli

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"os"
	"os/signal"
	"sync"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/voxkeel/voxkeel/internal/call/relay"
	"github.com/voxkeel/voxkeel/internal/dtn/callstore"
)

// No scraper needs longer, and an idle one must not keep a socket from the calls.
const httpTimeout = 10 * time.Second

func newRelay() *cobra.Command {
	f := &relayFlags{}
	cmd := &cobra.Command{
		Use:   "relay --to SIP-URI",
		Short: "Protect ordinary phones' calls across a bad link",
		Long: `Protect ordinary phones' calls across a bad link.

It takes SIP calls and passes each to one fixed next hop. Put one at each end of
the link. It prints one line of JSON for each call. SIGTERM lets the calls end
and then exits; Ctrl-C or a second SIGTERM hangs up.

It listens on loopback unless told otherwise, and on any other address it needs a
password, --allow or --allow-anyone. Each flag can also come from the
environment: --max-calls from $VOXKEEL_MAX_CALLS, and so on.`,
		Example: `  voxkeel relay --listen 127.0.0.1:5070 --to sip:127.0.0.1:5060
  voxkeel relay --listen :5060 --allow 192.0.2.10 --to sip:198.51.100.1 --metrics 127.0.0.1:9464`,
		Args:              cobra.NoArgs,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE:              func(cmd *cobra.Command, _ []string) error { return runRelay(cmd, f) },
	}
	f.register(cmd)
	return cmd
}

// A relayLog keeps the lines of many calls apart.
type relayLog struct {
	mu             sync.Mutex
	stdout, stderr io.Writer
	failure        error
}

// Write writes to standard error.
func (l *relayLog) Write(line []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.stderr.Write(line)
}

// record prints a call's record. The calls go on if that fails, and the record goes to the log instead.
func (l *relayLog) record(r relay.Record) {
	l.mu.Lock()
	defer l.mu.Unlock()
	encoder := json.NewEncoder(l.stdout)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(r); err != nil {
		l.failure = fmt.Errorf("cannot write the records: %w", withoutPath(err))
		text, _ := json.Marshal(r) // it has no value that JSON lacks
		warn(l.stderr, "%v: %s", l.failure, text)
	}
}

func runRelay(cmd *cobra.Command, f *relayFlags) (err error) {
	if err := fromEnvironment(cmd); err != nil {
		return err
	}
	config, err := f.config(cmd.Context())
	if err != nil {
		return err
	}
	log := &relayLog{stdout: cmd.OutOrStdout(), stderr: cmd.ErrOrStderr()}
	config.OnRecord = log.record
	config.SIP.OnRefusal = func(from netip.AddrPort, why string) { note(log, "refused a call from %v: %s", from, why) }
	signals := make(chan os.Signal, 2)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM)
	defer signal.Stop(signals)
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE) // a closed pipe must not end the calls

	var scrapers net.Listener
	if f.metricsAt.IsValid() {
		if scrapers, err = net.Listen("tcp", f.metricsAt.String()); err != nil {
			return fmt.Errorf("cannot serve the metrics: %w", err)
		}
		defer func() { _ = scrapers.Close() }()
	}
	if err := f.openStore(cmd, &config, log); err != nil {
		return err
	}
	if config.Outage.Store != nil {
		defer func() { err = errors.Join(err, config.Outage.Store.Close()) }()
	}
	config.Loops = relay.TuneProcess()
	r, err := relay.Start(config)
	if err != nil {
		return err
	}
	if scrapers != nil {
		server := &http.Server{Handler: r.Handler(), ReadTimeout: httpTimeout, WriteTimeout: httpTimeout}
		defer func() { _ = server.Close() }()
		go func() { _ = server.Serve(scrapers) }()
		note(log, "metrics at http://%v/metrics, health at /healthz", scrapers.Addr())
	}
	note(log, "listening on %v for %s; calls go to %v", r.Addr(), transportsOf(config.SIP), config.To.URI)
	patient := awaitStop(cmd.Context(), r, signals, f.drain, log)
	if r.Close(); config.Outage.Store != nil {
		ctx, stop := interruptible(cmd)
		defer stop()
		if !patient {
			stop()
		}
		f.bundles.linger(ctx, config.Outage.Store.Undelivered, log)
	}
	return log.failure
}

// openStore starts the bundle node, unless there is to be none.
func (f *relayFlags) openStore(cmd *cobra.Command, config *relay.Config, log io.Writer) error {
	settings, err := f.bundles.config()
	if settings == nil {
		return err
	}
	if config.Outage.Fallback, config.Outage.Outlast = *settings, longestOutage; cmd.Flags().Changed("give-up") {
		config.Outage.Outlast = f.giveUp
	}
	if config.Outage.Store, err = callstore.Open(f.bundles.nodeConfig(config.SIP.Listen.Addr(), log)); err != nil {
		return f.bundles.cannotOpen(err, log)
	}
	return nil
}

// awaitStop returns when it is time to hang up on whatever calls are left. It reports false if the user is in a hurry.
func awaitStop(ctx context.Context, r *relay.Relay, signals <-chan os.Signal, drain time.Duration, log io.Writer) (patient bool) {
	select {
	case <-ctx.Done():
		return false
	case s := <-signals:
		if s != syscall.SIGTERM {
			return false
		}
	}
	drained := r.Drain()
	note(log, "draining %s for up to %v", count(int64(r.Calls()), "call"), drain)
	select {
	case <-drained:
		return true
	case <-time.After(drain):
		patient = true
	case <-signals:
	case <-ctx.Done():
	}
	note(log, "hanging up on %s", count(int64(r.Calls()), "call"))
	return patient
}

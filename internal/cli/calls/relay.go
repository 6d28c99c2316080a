package calls

import (
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/voxkeel/voxkeel/internal/call/relay"
	"github.com/voxkeel/voxkeel/internal/cli/flags"
	"github.com/voxkeel/voxkeel/internal/util/format"
)

// No scraper needs longer, and an idle one must not keep a socket from the calls.
const httpTimeout = 10 * time.Second

// NewRelay returns the relay command.
func NewRelay() *cobra.Command {
	r := &relayRun{}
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
		RunE:              r.RunE(r.run),
	}
	r.register(cmd)
	return flags.CompleteRest(cmd)
}

func (r *relayRun) run([]string) (err error) {
	if err := fromEnvironment(r.Cmd); err != nil {
		return err
	}
	config, err := r.config(r.Cmd.Context())
	if err != nil {
		return err
	}
	config.OnRecord = r.printRecord
	signals := make(chan os.Signal, 2)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM)
	defer signal.Stop(signals)
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE) // a closed pipe must not end the calls

	var scrapers net.Listener
	if r.metrics != "" {
		if scrapers, err = net.Listen("tcp", r.metricsAt.String()); err != nil {
			return fmt.Errorf("cannot serve the metrics: %w", err)
		}
		defer func() { _ = scrapers.Close() }()
	}
	if err := r.openStore(config.SIP.Listen.Addr()); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, r.closeStore()) }()
	config.Outage, config.Loops = r.outage, relay.TuneProcess()
	running, err := relay.Start(config)
	if err != nil {
		return err
	}
	if scrapers != nil {
		server := &http.Server{Handler: running.Handler(), ReadTimeout: httpTimeout, WriteTimeout: httpTimeout}
		defer func() { _ = server.Close() }()
		go func() { _ = server.Serve(scrapers) }()
		r.Note("metrics at http://%v/metrics, health at /healthz", scrapers.Addr())
	}
	r.Note("listening on %v for %s; calls go to %v", running.Addr(), transportsOf(config.SIP), config.To.URI)
	graceful := r.awaitStop(running, signals)
	running.Close()
	ctx, stop := r.Interruptible()
	defer stop()
	if !graceful {
		stop()
	}
	r.awaitDelivery(ctx)
	return r.failure
}

// printRecord prints a call's record. The calls go on if that fails, and the record goes to standard error instead.
func (r *relayRun) printRecord(record relay.Record) {
	r.mu.Lock()
	defer r.mu.Unlock()
	encoder := json.NewEncoder(r.Stdout)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(record); err != nil {
		r.failure = fmt.Errorf("cannot write the records: %w", format.WithoutPath(err))
		text, _ := json.Marshal(record) // it has no value that JSON lacks
		r.Warn("%v: %s", r.failure, text)
	}
}

// awaitStop returns when it is time to hang up on whatever calls are left. It reports false if the user wants no more waiting.
func (r *relayRun) awaitStop(running *relay.Relay, signals <-chan os.Signal) (graceful bool) {
	select {
	case <-r.Cmd.Context().Done():
		return false
	case s := <-signals:
		if s != syscall.SIGTERM {
			return false
		}
	}
	drained := running.Drain()
	r.Note("draining %s for up to %v", format.Count(running.Calls(), "call"), r.drain)
	select {
	case <-drained:
		return true
	case <-time.After(r.drain):
		graceful = true
	case <-signals:
	case <-r.Cmd.Context().Done():
	}
	r.Note("hanging up on %s", format.Count(running.Calls(), "call"))
	return graceful
}

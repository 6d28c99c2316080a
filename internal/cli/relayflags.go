package cli

import (
	"cmp"
	"context"
	"crypto/tls"
	"fmt"
	"net/netip"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/internal/call/offer"
	"github.com/voxkeel/voxkeel/internal/call/relay"
	"github.com/voxkeel/voxkeel/internal/call/relay/ports"
	"github.com/voxkeel/voxkeel/internal/call/sip"
	"github.com/voxkeel/voxkeel/playout"
)

const (
	variablePrefix     = "VOXKEEL_"
	toPasswordVariable = variablePrefix + "TO_PASSWORD"

	// The usual port of an exporter that has none of its own, for a --metrics that names only a host.
	metricsPort = 9464

	// More than one socket's reader could take.
	mostSIPRate = 1_000_000
)

// relayFlags take their meanings, and their checks, from those of answer.
type relayFlags struct {
	answerRun
	to, toUser, toPasswordFile string
	mediaPorts, metrics        string
	sipRate                    int
	drain                      time.Duration

	metricsAt netip.AddrPort
	answer    *cobra.Command // holds the flags that a relay has no use for
}

func (f *relayFlags) register(cmd *cobra.Command) {
	f.answer = new(cobra.Command)
	f.callFlags.register(f.answer)
	f.bundles.register(cmd)
	flags := cmd.Flags()
	for _, name := range []string{
		"user", "password-file", "tls-ca", "codec", "srtp", "give-up",
		"policy", "profile", "conceal", "min-delay", "max-delay", "fec", "method", "utility", "min-rate", "max-rate",
	} {
		flags.AddFlag(f.answer.Flags().Lookup(name))
	}
	flags.Lookup("user").Usage = "the `NAME` that callers must give with the password (default any)"
	flags.Lookup("password-file").Usage = "`FILE` whose first line is the password that callers must prove (default $" + passwordVariable + ")"
	flags.Lookup("codec").Usage = "the codecs to agree to, as `NAME,...`; the phones choose among them"
	flags.StringVar(&f.listen, "listen", "", "`ADDR` for UDP and TCP, such as :5060 for all addresses (default 127.0.0.1:5060, and port 5061 for TLS)")
	flags.StringVar(&f.to, "to", "", "the next hop, as a `SIP-URI`; without a user, each call keeps the one that was dialled")
	flags.StringVar(&f.toUser, "to-user", "", "our `NAME` when the next hop asks for a password")
	flags.StringVar(&f.toPasswordFile, "to-password-file", "", "`FILE` whose first line is that password (default $"+toPasswordVariable+")")
	flags.StringSliceVar(&f.allow, "allow", nil, "take calls only from these, as `ADDRESS[/BITS],...`")
	flags.BoolVar(&f.allowAnyone, "allow-anyone", false, "let anyone who can reach the address call the next hop")
	flags.StringVar(&f.tlsCert, "tls-cert", "", "listen for TLS alone, with the certificate in this PEM `FILE`")
	flags.StringVar(&f.tlsKey, "tls-key", "", "PEM `FILE` of its private key (default the same file)")
	flags.IntVar(&f.maxCalls, "max-calls", 500, "how many `CALLS` to have at once; the rest are told 503")
	flags.IntVar(&f.sipRate, "sip-rate", 2000, "how many SIP `MESSAGES` a second to take from one host")
	flags.StringVar(&f.mediaPorts, "media-ports", "16384-32767", "the UDP ports for audio, as `FIRST-LAST`; a call takes four")
	flags.StringVar(&f.metrics, "metrics", "", "serve /metrics and /healthz over HTTP at `ADDR`, such as 127.0.0.1:9464")
	flags.DurationVar(&f.drain, "drain", 5*time.Minute, "how long SIGTERM waits for calls to end before it hangs up")
	for _, name := range []string{"listen", "to", "to-user", "allow", "max-calls", "sip-rate", "media-ports", "metrics", "drain"} {
		complete(cmd, name)
	}
}

// fromEnvironment sets each flag that was not given from its variable, unless that is empty.
func fromEnvironment(cmd *cobra.Command) (err error) {
	cmd.Flags().VisitAll(func(flag *pflag.Flag) {
		name := variablePrefix + strings.ToUpper(strings.ReplaceAll(flag.Name, "-", "_"))
		if value := os.Getenv(name); value != "" && !flag.Changed && err == nil {
			if bad := cmd.Flags().Set(flag.Name, value); bad != nil {
				err = wrongCall("$%s: %w", name, bad)
			}
		}
	})
	return err
}

// config returns the relay's settings, or refuses those that are wrong or not safe.
func (f *relayFlags) config(ctx context.Context) (config relay.Config, err error) {
	config = relay.Config{MaxCalls: f.maxCalls}
	config.Outage.GiveUp = f.giveUp
	if config.Offer, err = f.check(f.answer); err != nil {
		return config, err
	}
	// What is concealed is encoded again, and the encoder has no wider band.
	config.Offer.SampleRate = 16000
	if config.Ports, err = parsePorts(f.mediaPorts); err != nil {
		return config, err
	}
	to, err := optionalURI("to", f.to)
	switch most := config.Ports.Pairs() / 2; {
	case err != nil:
		return config, err
	case to == nil:
		return config, wrongCall("relay needs --to, the SIP address of the next hop")
	case f.maxCalls < 1 || f.maxCalls > most:
		return config, wrongCall("--max-calls must be from 1 to the %d that --media-ports has room for, not %d", most, f.maxCalls)
	case f.sipRate < 1 || f.sipRate > mostSIPRate:
		return config, wrongCall("--sip-rate must be from 1 to %d, not %d", mostSIPRate, f.sipRate)
	case f.drain < 0:
		return config, wrongCall("--drain cannot be negative")
	}
	if f.metrics != "" {
		if f.metricsAt, err = parseListen(f.metrics, netip.AddrPortFrom(loopback, metricsPort)); err != nil {
			return config, wrongCall("--metrics: %q is not an IP address with a port, such as 127.0.0.1:%d", f.metrics, metricsPort)
		}
	}
	if config.SIP, err = f.endpoint(*to); err != nil {
		return config, err
	}
	if config.To, err = sip.Resolve(ctx, *to, *to); err != nil {
		return config, err
	}
	if own, hop := config.SIP.Listen, config.To.Hop; own.Addr().IsLoopback() && !hop.Addr().IsLoopback() {
		return config, wrongCall("%s cannot reach loopback: add --listen :%d", to.Host(), own.Port())
	} else if own == hop {
		return config, wrongCall("--to is the relay's own address, %v", own)
	}
	config.Session = f.sessions(config.Offer)
	return config, nil
}

// endpoint returns the settings of the signalling.
func (f *relayFlags) endpoint(to sip.URI) (config sip.Config, err error) {
	config = sip.Config{Listen: netip.AddrPortFrom(loopback, sipPort), Rate: f.sipRate, User: f.toUser}
	switch {
	case f.tlsKey != "" && f.tlsCert == "":
		return config, wrongCall("--tls-key needs --tls-cert")
	case f.tlsCert != "" && !to.Encrypted() && !strings.Contains(strings.ToLower(to.String()), "transport=tcp"):
		return config, wrongCall("a relay that listens for TLS has no UDP: add ;transport=tcp or ;transport=tls to --to")
	case f.allowAnyone && len(f.allow) > 0:
		return config, wrongCall("--allow-anyone cannot go with --allow")
	case f.toUser != (sip.Target{}).For(f.toUser).URI.User():
		return config, wrongCall("--to-user %q has a character that a SIP user name cannot", f.toUser)
	case f.tlsCert != "":
		certificate, err := tls.LoadX509KeyPair(f.tlsCert, cmp.Or(f.tlsKey, f.tlsCert))
		if err != nil {
			return config, fmt.Errorf("cannot use the certificate: %w", err)
		}
		config.Certificate, config.Listen = &certificate, netip.AddrPortFrom(loopback, sipTLSPort)
	}
	if f.listen != "" {
		if config.Listen, err = parseListen(f.listen, config.Listen); err != nil {
			return config, err
		}
	}
	if config.Guard.Allow, err = parseNetworks(f.allow); err != nil {
		return config, err
	}
	if config.Guard.Password, err = f.password(); err != nil {
		return config, err
	}
	if config.Guard.User = f.user; f.exposed(config) {
		return config, wrongCall("anyone who can reach %v could call %v: give a password in $%s or --password-file, or --allow ADDRESS, or --allow-anyone",
			config.Listen, to, passwordVariable)
	}
	if config.Password = os.Getenv(toPasswordVariable); f.toPasswordFile != "" {
		if config.Password, err = (&callFlags{passwordFile: f.toPasswordFile}).password(); err != nil {
			return config, err
		}
	}
	config.TLS, err = f.clientTLS(to.Host())
	return config, err
}

func transportsOf(config sip.Config) string {
	if config.Certificate != nil {
		return "TLS"
	}
	return "UDP and TCP"
}

// sessions returns the maker of each leg's settings, from flags that have been checked.
func (f *relayFlags) sessions(media offer.Config) func() voxkeel.SessionConfig {
	sender, _ := f.sender.config(offer.Cheapest(media.Codecs))
	receiver, _ := f.receiver.config()
	return func() voxkeel.SessionConfig {
		config := voxkeel.SessionConfig{Sender: sender, Receiver: receiver}
		if config.Receiver.Policy = nil; f.receiver.policy != playout.Names()[0] {
			config.Receiver.Policy, _ = playout.Parse(f.receiver.policy, receiver.Profile)
		}
		return config
	}
}

func parsePorts(text string) (*ports.Range, error) {
	var ends []uint16
	for part := range strings.SplitSeq(text, "-") {
		port, err := strconv.ParseUint(part, 10, 16)
		if ends = append(ends, uint16(port)); err != nil {
			ends = append(ends, 0)
		}
	}
	if len(ends) != 2 || slices.Contains(ends, 0) || ends[0] > ends[1] {
		return nil, wrongCall("--media-ports: %q is not a range of ports, such as 16384-32767", text)
	}
	return ports.NewRange(ends[0], ends[1]), nil
}

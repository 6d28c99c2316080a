// Package calls has the commands that make, answer and relay SIP calls.
package calls

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io"
	"net/netip"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/voxkeel/voxkeel"
	"github.com/voxkeel/voxkeel/internal/call/offer"
	"github.com/voxkeel/voxkeel/internal/call/outage"
	"github.com/voxkeel/voxkeel/internal/call/sip"
	"github.com/voxkeel/voxkeel/internal/cli/command"
	"github.com/voxkeel/voxkeel/internal/cli/flags"
)

const (
	passwordVariable    = "VOXKEEL_PASSWORD"
	sipPort, sipTLSPort = 5060, 5061
)

var loopback = netip.AddrFrom4([4]byte{127, 0, 0, 1})

// A sipRun is what call, answer and relay share.
type sipRun struct {
	command.Env
	receiver flags.Receiver
	sender   flags.Sender
	bundleFlags

	listen, user, passwordFile string
	tlsCA, srtp                string
	codecs                     []string

	// These are the flags of a command that takes calls.
	allow           []string
	allowAnyone     bool
	tlsCert, tlsKey string
	maxCalls        int

	offer    offer.Config
	outage   outage.Config
	password string
}

func (r *sipRun) register(cmd *cobra.Command) {
	r.bundleFlags.register(cmd)
	set := cmd.Flags()
	set.StringVar(&r.user, "user", "", "our `NAME` in SIP and in authentication")
	set.StringVar(&r.passwordFile, "password-file", "", "`FILE` whose first line is the password (default $"+passwordVariable+")")
	set.StringVar(&r.tlsCA, "tls-ca", "", "PEM `FILE` of the certificates to trust (default the system's)")
	set.StringSliceVar(&r.codecs, "codec", offer.CodecNames(), "the codecs to agree to, as `NAME,...` in the order of preference")
	set.StringVar(&r.srtp, "srtp", offer.SRTPNames[0], "`WHEN` to encrypt the audio: optional (if the peer can), required or off")
	set.DurationVar(&r.outage.GiveUp, "give-up", time.Minute, "hang up on a peer that is silent this long and answers no request; 0 for never; unless given, 30m in a call that can fall back on bundles")
	flags.Complete(cmd, "codec", offer.CodecNames()...)
	flags.Complete(cmd, "srtp", offer.SRTPNames...)
}

// registerServer adds the flags of a command that takes calls. risk is what a caller can do.
func (r *sipRun) registerServer(cmd *cobra.Command, risk string) {
	set := cmd.Flags()
	set.StringVar(&r.listen, "listen", "", "`ADDR` for UDP and TCP, such as :5060 for all addresses (default 127.0.0.1:5060, and port 5061 for TLS)")
	set.StringSliceVar(&r.allow, "allow", nil, "take calls only from these, as `ADDRESS[/BITS],...`")
	set.BoolVar(&r.allowAnyone, "allow-anyone", false, "let anyone who can reach the address "+risk)
	set.StringVar(&r.tlsCert, "tls-cert", "", "listen for TLS alone, with the certificate in this PEM `FILE`")
	set.StringVar(&r.tlsKey, "tls-key", "", "PEM `FILE` of its private key (default the same file)")
}

// check finds a wrong call, and sets what to offer and the password.
func (r *sipRun) check() error {
	r.offer = offer.Config{SRTP: offer.SRTP(slices.Index(offer.SRTPNames, r.srtp)), SampleRate: r.receiver.Base.SampleRate}
	for _, name := range r.codecs {
		known := strings.ToLower(strings.ReplaceAll(strings.TrimSpace(name), ".", ""))
		if r.offer.Codecs = append(r.offer.Codecs, known); !slices.Contains(offer.CodecNames(), known) {
			return command.WrongCall("--codec: unknown codec %q: want %s", name, strings.Join(offer.CodecNames(), ", "))
		}
	}
	switch {
	case r.offer.SRTP < 0:
		return command.WrongCall("--srtp: unknown choice %q: want optional, required or off", r.srtp)
	case len(r.offer.Codecs) == 0:
		return command.WrongCall("--codec needs a codec")
	case r.outage.GiveUp < 0:
		return errNegativeTime
	case strings.ContainsFunc(r.user, func(r rune) bool { return r <= ' ' || r > '~' || strings.ContainsRune(`"<>@:\`, r) }):
		return command.WrongCall("--user %q has a character that a SIP user name cannot", r.user)
	}
	// The cheapest codec that is allowed must fit under --max-rate.
	_, err := r.session(offer.Cheapest(r.offer.Codecs))
	if err = cmp.Or(r.bundleFlags.check(), err); err == nil {
		r.password, err = readPassword(r.passwordFile, passwordVariable)
	}
	return err
}

var errNegativeTime = command.WrongCall("--duration and --give-up cannot be negative")

func (r *sipRun) session(media voxkeel.Media) (voxkeel.SessionConfig, error) {
	return flags.Session(&r.sender, &r.receiver, media)
}

// serverConfig returns the settings of an endpoint that takes calls, and asks callers for the password if there is one.
func (r *sipRun) serverConfig() (config sip.Config, err error) {
	config.Listen = netip.AddrPortFrom(loopback, sipPort)
	config.OnRefusal = func(from netip.AddrPort, why string) { r.Note("refused a call from %v: %s", from, why) }
	if r.tlsKey != "" && r.tlsCert == "" {
		return config, command.WrongCall("--tls-key needs --tls-cert")
	}
	if r.tlsCert != "" {
		certificate, err := tls.LoadX509KeyPair(r.tlsCert, cmp.Or(r.tlsKey, r.tlsCert))
		if err != nil {
			return config, fmt.Errorf("cannot use the certificate: %w", err)
		}
		config.Certificate, config.Listen = &certificate, netip.AddrPortFrom(loopback, sipTLSPort)
	}
	if config.Listen, err = parseListen(r.listen, config.Listen); err != nil {
		return config, err
	}
	config.Guard.Allow, err = parseNetworks(r.allow)
	config.Guard.User, config.Guard.Password = r.user, r.password
	return config, err
}

// exposed reports whether anyone on the network could call, although the user has not said that they may.
func (r *sipRun) exposed(config sip.Config) bool {
	return !config.Listen.Addr().IsLoopback() && config.Guard.Open() && !r.allowAnyone
}

func exposedError(config sip.Config, risk string) error {
	return command.WrongCall("anyone who can reach %v could %s: give a password in $%s or --password-file, or --allow ADDRESS, or --allow-anyone",
		config.Listen, risk, passwordVariable)
}

// checkReach fails if a server that we depend on could not reach the address that we listen on.
func checkReach(config sip.Config, server sip.Target, name string) error {
	if config.Listen.Addr().IsLoopback() && !server.Hop.Addr().IsLoopback() {
		return command.WrongCall("%s cannot reach loopback: add --listen :%d", name, config.Listen.Port())
	}
	return nil
}

func transportsOf(config sip.Config) string {
	if config.Certificate != nil {
		return "TLS"
	}
	return "UDP and TCP"
}

// readPassword returns the first line of the file at path, or for no path the value of an environment variable.
func readPassword(path, variable string) (string, error) {
	const longest = 1024
	if path == "" {
		return os.Getenv(variable), nil
	}
	file, err := os.Open(path)
	if err != nil {
		return "", command.CannotRead(path, err)
	}
	defer func() { _ = file.Close() }()
	text, err := io.ReadAll(io.LimitReader(file, longest+1))
	if err != nil {
		return "", command.CannotRead(path, err)
	}
	line, _, _ := strings.Cut(string(text), "\n")
	if line = strings.TrimSuffix(line, "\r"); line == "" || len(line) > longest {
		return "", fmt.Errorf("the first line of %s must be a password of 1 to %d bytes", path, longest)
	}
	return line, nil
}

// clientTLS returns the settings for connections to a host, or to any for no name.
func (r *sipRun) clientTLS(host string) (*tls.Config, error) {
	config := &tls.Config{ServerName: host}
	if r.tlsCA == "" {
		return config, nil
	}
	text, err := os.ReadFile(r.tlsCA)
	if err != nil {
		return nil, command.CannotRead(r.tlsCA, err)
	}
	if config.RootCAs = x509.NewCertPool(); !config.RootCAs.AppendCertsFromPEM(text) {
		return nil, fmt.Errorf("%s has no PEM certificate", r.tlsCA)
	}
	return config, nil
}

// optionalURI reads the address in a flag, or returns nil if there is none.
func optionalURI(flag, text string) (*sip.URI, error) {
	if text == "" {
		return nil, nil
	}
	uri, err := sip.ParseURI(text)
	if err != nil {
		return nil, command.WrongCall("--%s: %w", flag, err)
	}
	return &uri, nil
}

// parseListen reads HOST:PORT, HOST, :PORT for all addresses, or PORT for the usual host. No text means the usual address.
func parseListen(text string, usual netip.AddrPort) (netip.AddrPort, error) {
	if text == "" {
		return usual, nil
	}
	full := strings.Replace(text, "localhost", "127.0.0.1", 1)
	if port, err := strconv.ParseUint(full, 10, 16); err == nil {
		return netip.AddrPortFrom(usual.Addr(), uint16(port)), nil
	}
	if host, err := netip.ParseAddr(strings.Trim(full, "[]")); err == nil {
		return netip.AddrPortFrom(host.Unmap(), usual.Port()), nil
	}
	if strings.HasPrefix(full, ":") {
		full = "[::]" + full
	}
	address, err := netip.ParseAddrPort(full)
	if err != nil {
		return usual, command.WrongCall("--listen: %q is not an IP address with a port, such as 192.0.2.7:5060 or :5060", text)
	}
	return netip.AddrPortFrom(address.Addr().Unmap(), address.Port()), nil
}

func parseNetworks(texts []string) (networks []netip.Prefix, err error) {
	for _, text := range texts {
		network, err := netip.ParsePrefix(strings.TrimSpace(text))
		if host, notHost := netip.ParseAddr(strings.TrimSpace(text)); notHost == nil {
			network, err = host.Unmap().Prefix(host.Unmap().BitLen())
		}
		if err != nil {
			return nil, command.WrongCall("--allow: %q is not an IP address or a network, such as 192.0.2.0/24", text)
		}
		networks = append(networks, network)
	}
	return networks, nil
}
